import {accessSync, constants, statSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {refused, StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import {statsOf} from '../../../system/local-tree.js'
import {isLocked, tryLockFile, type FileLock} from '../../../system/locks.js'
import {giveToOwnerOf} from '../../../system/permissions.js'
import {discover, type Layout, type TaskDirectory} from '../layout.js'
import {listStores} from '../store-directories.js'

const LOCK_FILE = '.lock'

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

/** All of them, as they are now, whichever level was pointed at. */
export async function tasksOf({location}: Pick<Application, 'location'>): Promise<readonly TaskDirectory[]> {
  const entry = await location.stat()
  const layout = entry && (await discover({location, entry, children: await location.list()}))
  return layout?.tasks ?? []
}

/** Keeps Kafka Streams from starting. A `shared` lock is for work that only reads, and changes no file. */
export async function lockApplication(application: Application, {shared}: {shared: boolean}): Promise<FileLock> {
  const lock = await lockDirectory(application.path, shared)
  if (!lock) throw inUse(`The application ${application.name} is running, or another statectl is at work on it`)
  try {
    // Tools such as ldb lock only the database.
    for (const {location} of await tasksOf(application)) {
      const {stores} = await listStores(location, await location.list())
      const open = stores
        .flatMap(({databases}) => databases)
        .find((database) => isLocked(join(database.location.localPath!, 'LOCK')))
      if (open) throw inUse(`${open.location.toString()} is open in another process`)
    }
    return lock
  } catch (error) {
    lock.release()
    throw error
  }
}

export async function withLock<T>(
  application: Application,
  how: {shared: boolean},
  work: () => Promise<T>,
): Promise<T> {
  const lock = await lockApplication(application, how)
  try {
    return await work()
  } finally {
    lock.release()
  }
}

/** A lock file that root leaves behind must not keep the application's own user out. */
async function lockDirectory(path: string, shared: boolean): Promise<FileLock | undefined> {
  const file = join(path, LOCK_FILE)
  const isNew = !shared && !statsOf(file)
  const lock = tryLockFile(file, {shared})
  if (lock && isNew) giveToOwnerOf(path, file)
  return lock
}

function inUse(message: string): StatectlError {
  return new StatectlError('IN_USE', message, {hint: 'Stop it cleanly, and try again.'})
}

/** The `state.dir`, unless a rename cannot get from there to the application's files. */
function topOf(path: string): string {
  const stateDir = dirname(path)
  if (statsOf(join(path, WORK_DIRECTORY)) || statSync(stateDir).dev !== statSync(path).dev) return path
  if (statsOf(path)?.isSymbolicLink()) return path
  if (statsOf(join(stateDir, WORK_DIRECTORY))) return stateDir
  try {
    accessSync(stateDir, constants.W_OK)
    return stateDir
  } catch {
    return path
  }
}
