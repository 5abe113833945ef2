import {statSync} from 'node:fs'
import {join} from 'node:path'
import {sum} from '../../../../model/quantities.js'
import type {Table} from '../../../../model/table.js'
import type {HoldContext, Job} from '../../../../model/writer.js'
import {backendOf, type OpenData} from '../directory.js'
import {DATA_DIRECTORY} from '../names.js'
import {durableFiles, viewData} from '../read-only.js'
import {storeTables} from '../table.js'

/** A location's data, as it is under the lock. */
export interface HeldStores extends OpenData {
  readonly root: string
  readonly bytes: number
  readonly tables: readonly Table[]
}

export function holdStores(root: string, context: HoldContext): HeldStores {
  const directory = join(root, DATA_DIRECTORY)
  const {backend, catalog, close} = viewData(directory)
  context.onRelease(close)
  const bytes = dataBytes(directory)
  const tables = storeTables({backend, now: Date.now(), address: root}, catalog.entries, bytes)
  return {root, backend, catalog, bytes, tables}
}

export function dataBytes(dataDirectory: string): number {
  const [, ...files] = durableFiles(backendOf(dataDirectory))
  return sum(files, (name) => statSync(join(dataDirectory, name), {throwIfNoEntry: false})?.size ?? 0)
}

export function jobOf(top: string, operation: Job['operation']): Job {
  return {top, operation, subject: 'the stores'}
}
