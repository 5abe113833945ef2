import {mkdir} from 'node:fs/promises'
import {formatFor, type Layout} from './layout.js'
import {writeManifest, type WrittenFamily} from './manifest.js'
import type {FamilyId} from './properties.js'
import {writeTables, type RowSource} from './tables.js'

/** The rows of each column family, with keys that strictly ascend. */
export type FamilyRows = ReadonlyMap<string, RowSource>

/** Every database has `default`, and it comes first. */
export function numberFamilies(names: Iterable<string>): FamilyId[] {
  return [...new Set(['default', ...names])].map((name, id) => ({id, name}))
}

/**
 * Creates a database in a new directory, with every row in a table file and none in the log. The same rows give the
 * same bytes. One that replaces another needs that one's `layoutOf`. It gets no OPTIONS file, which RocksDB writes
 * anew at each start, and which an older release's tools would refuse. Syncs nothing.
 */
export async function writeDatabase(directory: string, rows: FamilyRows, layout?: Layout): Promise<WrittenFamily[]> {
  await mkdir(directory)
  let number = layout?.firstNumber ?? 1
  const families: WrittenFamily[] = []
  for (const family of numberFamilies(rows.keys())) {
    const destination = {directory, family, format: formatFor(family.name, layout), nextNumber: () => number++}
    families.push({...family, tables: await writeTables(destination, rows.get(family.name) ?? [])})
  }
  await writeManifest(directory, families, layout)
  return families
}
