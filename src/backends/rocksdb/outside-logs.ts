import {isAbsolute, resolve} from 'node:path'
import {survivable} from '../../lib/model/errors.js'
import {Location} from '../../lib/model/location.js'
import type {Entry} from '../../lib/model/storage.js'
import {LOG_NAME} from './log/write-ahead.js'
import {StoredOptions} from './options.js'
import type {Version} from './version.js'

/** The write-ahead logs in the `wal_dir` of a local database, if they carry on from where its MANIFEST stands. */
export async function outsideLogs(
  {storage, localPath}: Location,
  {source, manifest}: Version,
): Promise<{directory: Location; logs: Entry[]} | undefined> {
  const path = localPath === undefined ? undefined : (await StoredOptions.of(source)).ofDatabase('wal_dir')
  if (path === undefined || !isAbsolute(path)) return undefined
  const directory = new Location(storage, resolve(Buffer.from(path, 'latin1').toString()).slice(1))
  const entries = (await directory.list().catch((error: unknown) => void survivable(error))) ?? []
  // Old releases record the database's own directory, so a copy would point at its original.
  if (entries.some(({name}) => name === 'CURRENT')) return undefined
  const logs = entries.filter(({name}) => LOG_NAME.test(name))
  const known = [
    Number(manifest.name.split('-')[1]),
    ...[...manifest.families.values()].map(({logNumber}) => logNumber),
  ]
  return logs.some(({name}) => parseInt(name, 10) <= Math.max(...known)) ? {directory, logs} : undefined
}
