import {mkdir} from 'node:fs/promises'
import {formatFor, type Layout} from '../../src/backends/rocksdb/write/layout.js'
import {numberFamilies, writeManifest, type WrittenFamily} from '../../src/backends/rocksdb/write/manifest.js'
import {writeTables, type RowSource} from '../../src/backends/rocksdb/write/tables.js'

/** The rows of each column family, with keys that strictly ascend. */
type FamilyRows = ReadonlyMap<string, RowSource>

/** Creates a database in a new directory, with statectl's own writer. */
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
