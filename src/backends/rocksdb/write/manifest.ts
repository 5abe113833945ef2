import {writeFile} from 'node:fs/promises'
import {join} from 'node:path'
import {frameLogRecords} from '../log/records.js'
import {FIELD, TAG} from '../log/version-edit.js'
import {BYTEWISE} from '../version.js'
import {sized, varints} from './encoding.js'
import type {Layout} from './layout.js'
import type {FamilyId} from './properties.js'
import {writingTo, type WrittenTable} from './tables.js'

export interface WrittenFamily extends FamilyId {
  readonly tables: readonly WrittenTable[]
}

/** Every database has `default`, and it comes first. */
export function numberFamilies(names: Iterable<string>): FamilyId[] {
  return [...new Set(['default', ...names])].map((name, id) => ({id, name}))
}

/**
 * What makes a database of table files, by name: a MANIFEST, CURRENT and an empty log. There is no OPTIONS file:
 * RocksDB writes one at each start, and an older release's tools would refuse it.
 */
export function describingFiles(families: readonly WrittenFamily[], layout?: Layout): Map<string, Buffer> {
  const tables = families.flatMap((family) => family.tables)
  const log = tables.reduce((least, {number}) => Math.max(least, number + 1), layout?.firstNumber ?? 1)
  const [logName, manifestName] = [0, 1].map((step) => String(log + step).padStart(6, '0'))
  const lastSequence = tables.reduce((last, {sequence}) => Math.max(last, sequence), 0)
  const highestFamily = Math.max(0, ...families.map(({id}) => id))
  const records = [
    ...families.flatMap((family) => familyRecords(family, log)),
    Buffer.concat([
      varints(TAG.previousLogNumber, 0, TAG.nextFileNumber, log + 2),
      varints(TAG.lastSequence, lastSequence, TAG.highestFamily, highestFamily),
    ]),
  ]
  const files = new Map<string, Buffer>([[`${logName}.log`, Buffer.alloc(0)]])
  files.set(`MANIFEST-${manifestName}`, frameLogRecords(records))
  return files.set('CURRENT', Buffer.from(`MANIFEST-${manifestName}\n`))
}

/** Into a directory that holds the tables and nothing else. `families` must include `default`. Syncs nothing. */
export async function writeManifest(
  directory: string,
  families: readonly WrittenFamily[],
  layout?: Layout,
): Promise<void> {
  for (const [name, data] of describingFiles(families, layout)) {
    const path = join(directory, name)
    await writingTo(path, writeFile(path, data, {flag: 'wx'}))
  }
}

/** RocksDB takes no files from the record that adds a family, so they follow in one of their own. */
function familyRecords({id, name, tables}: WrittenFamily, log: number): Buffer[] {
  const own = id === 0 ? [] : [varints(TAG.family, id)]
  const added = id === 0 ? [] : [varints(TAG.addFamily), sized(name)]
  return [
    Buffer.concat([varints(TAG.comparator), sized(BYTEWISE), ...own, ...added]),
    Buffer.concat([varints(TAG.logNumber, log), ...tables.flatMap(tableFields), ...own]),
  ]
}

export function tableFields({level, number, bytes, smallest, largest, sequence}: WrittenTable): Buffer[] {
  return [
    varints(TAG.tableWithFields, level, number, bytes),
    sized(Buffer.from(smallest, 'hex')),
    sized(Buffer.from(largest, 'hex')),
    varints(sequence, sequence, FIELD.end),
  ]
}
