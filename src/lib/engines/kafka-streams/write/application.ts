import {statSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {refused} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import {statsOf} from '../../../system/local-tree.js'
import type {Layout} from '../layout.js'
import {isWritable} from '../../../system/permissions.js'

/** An application's directory on a local disk. */
export interface Application {
  readonly name: string
  readonly location: Location
  readonly path: string
  /** The directory that has, or will have, `.statectl/`. */
  readonly top: string
}

export function applicationNamed(layout: Layout, name: string | undefined): Application {
  const location = layout.applications.find((application) => application.name === name)
  if (!location) {
    throw refused(
      `${layout.top.toString()} is a task outside any application's directory`,
      'Put it back as STATE_DIR/APPLICATION/SUBTOPOLOGY_PARTITION, such as state/shop/0_1.',
    )
  }
  const path = location.localPath!
  return {name: location.name, location, path, top: topOf(path)}
}

/** The `state.dir`, unless a rename cannot get from there to the application's files. */
function topOf(path: string): string {
  const stateDir = dirname(path)
  if (statsOf(join(path, WORK_DIRECTORY)) || statSync(stateDir).dev !== statSync(path).dev) return path
  if (statsOf(path)?.isSymbolicLink()) return path
  return statsOf(join(stateDir, WORK_DIRECTORY)) || isWritable(stateDir) ? stateDir : path
}
