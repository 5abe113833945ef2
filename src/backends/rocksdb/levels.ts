import {readFile, writeFile} from 'node:fs/promises'
import {join} from 'node:path'
import {unsupported} from '../../lib/model/errors.js'
import type {Database} from './database.js'
import {frameLogRecords, readLogRecords} from './log/records.js'
import {parseVersionEdit} from './log/version-edit.js'

/**
 * How many levels a database that replaces this one may use: RocksDB refuses to open one with a file beyond its
 * `num_levels`. Throws UNSUPPORTED for settings that no database of ours would suit.
 */
export async function usableLevels(database: Database): Promise<number> {
  const options = await database.options()
  const reserved = Number(options.ofDatabase('allow_ingest_behind') === 'true')
  const limits = [...database.families.keys()].map((family) => {
    const setting = (name: string): string | undefined => options.ofFamily(family, name)
    if (setting('compaction_style') === 'kCompactionStyleFIFO') {
      const hint = 'It drops its oldest files, and would take rewritten ones for new.'
      throw unsupported(database.address, 'rewriting a database with FIFO compaction', hint)
    }
    const tables = setting('table_factory')
    if (tables !== undefined && !tables.includes('BlockBasedTable')) {
      throw unsupported(database.address, `writing the table format ${tables}`)
    }
    // With no OPTIONS file, the levels in use are the only ones that are sure to exist.
    const levels = Number(setting('num_levels')) - (reserved || Number(setting('cf_allow_ingest_behind') === 'true'))
    return Number.isSafeInteger(levels) ? levels : database.deepestLevel + 1
  })
  return Math.max(Math.min(...limits), 1)
}

/** Lists every table of a closed database in level 0, since rocksdb-native will not make do with one level. */
export async function flattenLevels(directory: string): Promise<void> {
  const manifest = join(directory, (await readFile(join(directory, 'CURRENT'), 'latin1')).trim())
  const {records} = readLogRecords(await readFile(manifest), manifest)
  for (const record of records) for (const at of parseVersionEdit(record, manifest).levelsAt) record[at] = 0
  await writeFile(manifest, frameLogRecords(records))
}
