import {writeFile} from 'node:fs/promises'
import {join} from 'node:path'
import {unsupported} from '../../../lib/model/errors.js'
import type {Location} from '../../../lib/model/location.js'
import {readDirectory} from '../directory.js'
import {fileName} from '../files.js'
import {frameLogRecords, readLogRecords} from '../log/records.js'
import {parseVersionEdit, TAG} from '../log/version-edit.js'
import {varints} from './encoding.js'
import {overlayFormat} from './layout.js'
import {tableFields} from './manifest.js'
import {writeTables, writingTo, type RowSource} from './tables.js'

/**
 * Begins a copy of a closed database in which one small column family has other rows: writes its table and the MANIFEST
 * into `directory`. Returns the names of the original's files that the copy must not take. Syncs nothing.
 */
export async function replaceFamily(
  original: Location,
  directory: string,
  name: string,
  rows: RowSource,
): Promise<string[]> {
  const {manifest, families, logs} = await readDirectory(original)
  if (logs.some(({file}) => file.bytes > 0)) throw unsupported(original, 'changing a database that has rows in its log')
  const {id, tables: old} = families.find((family) => family.name === name)!
  const {records} = readLogRecords(await original.child(manifest.name).read(), manifest.address)
  const numbers = records.map((record) => parseVersionEdit(record, manifest.address).nextFileNumber ?? 0)
  // Files may have been made since the last record, such as a log or OPTIONS.
  for (const file of await original.list()) numbers.push(Number(/\d+/.exec(file.name.replace(/^LOG.*/, ''))?.[0] ?? 0))
  let next = numbers.reduce((a, b) => Math.max(a, b)) + 1
  // Every database has level 0, and the family's only file needs no sequence above another's.
  const destination = {directory, family: {id, name}, format: overlayFormat(0), nextNumber: () => next++}
  const written = await writeTables(destination, rows)
  const edit = Buffer.concat([
    ...old.map(({level, number}) => varints(TAG.removedTable, level, number)),
    ...written.flatMap(tableFields),
    varints(TAG.nextFileNumber, next, TAG.family, id),
  ])
  const path = join(directory, manifest.name)
  await writingTo(path, writeFile(path, frameLogRecords([...records, edit]), {flag: 'wx'}))
  return [manifest.name, ...old.map(({number}) => fileName(number, 'sst'))]
}
