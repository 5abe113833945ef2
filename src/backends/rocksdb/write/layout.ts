import {unsupported} from '../../../lib/model/errors.js'
import type {Database} from '../database.js'
import type {StoredOptions} from '../options.js'
import {WRITTEN_COMPRESSIONS, type Compression} from './compression.js'

/** How the table files of one column family are written. Their checksums are CRC32C, which every release reads. */
export interface TableFormat {
  /** Every release since 3.10 reads 2. Version 5, whose index is smaller, needs 6.6. */
  readonly formatVersion: 2 | 5
  readonly compression: Compression
  readonly compressionLevel?: number
  readonly blockBytes: number
  /** Of the Bloom filter. */
  readonly bitsPerKey: number
  /** RocksDB refuses to open a database with a file at or beyond its `num_levels`. */
  readonly level: number
  /** A file ends at about this size, unless it is in level 0. */
  readonly fileBytes: number
  /** Of every entry. */
  readonly sequence: number
}

/** What a database that replaces another takes over from it. Plain data. */
export interface Layout {
  readonly formats: ReadonlyMap<string, TableFormat>
  /** Above the old files' numbers, so that no old log, wherever it is kept, is replayed over the new tables. */
  readonly firstNumber: number
}

/** For a database whose settings are not known. Any RocksDB with two levels or more opens it. */
export const PORTABLE_FORMAT: TableFormat = {
  formatVersion: 2,
  compression: 'NoCompression',
  blockBytes: 4096,
  bitsPerKey: 10,
  level: 1,
  fileBytes: 64 << 20,
  sequence: 0,
}

const DEFAULT_COMPRESSION_LEVEL = 32767

/** For one more file, whose rows and tombstones override all of a lower sequence. Each needs a sequence of its own. */
export function overlayFormat(sequence: number, base = PORTABLE_FORMAT): TableFormat {
  return {...base, level: 0, sequence}
}

export function formatFor(family: string, layout?: Layout): TableFormat {
  return layout?.formats.get(family) ?? layout?.formats.get('default') ?? PORTABLE_FORMAT
}

/** Throws UNSUPPORTED for settings that no database of ours would suit. */
export async function layoutOf(database: Database): Promise<Layout> {
  const options = await database.options()
  const formats = new Map<string, TableFormat>()
  for (const family of database.families.keys()) {
    requireWritable(database.address, options, family)
    formats.set(family, {
      ...placement(database, options, family),
      ...(configuredCompression(options, family) ?? {compression: await compressionInUse(database)}),
      formatVersion: options.release === undefined || options.isBefore(6, 6) ? 2 : 5,
      blockBytes: within(options.ofTables(family, 'block_size'), 256, 4 << 20) ?? PORTABLE_FORMAT.blockBytes,
      bitsPerKey: bitsPerKey(options.ofTables(family, 'filter_policy')),
      fileBytes:
        within(options.ofFamily(family, 'target_file_size_base'), 1 << 20, 1 << 30) ?? PORTABLE_FORMAT.fileBytes,
    })
  }
  return {formats, firstNumber: database.highestFileNumber + 1}
}

function requireWritable(address: string, options: StoredOptions, family: string): void {
  if (options.ofFamily(family, 'compaction_style') === 'kCompactionStyleFIFO') {
    const hint = 'It drops its oldest files, and would take rewritten ones for new.'
    throw unsupported(address, 'rewriting a database with FIFO compaction', hint)
  }
  const tables = options.ofFamily(family, 'table_factory')
  if (tables !== undefined && !tables.includes('BlockBasedTable'))
    throw unsupported(address, `writing the table format ${tables}`)
}

/** Where a full compaction leaves its files. Ingesting behind needs the last level, and sequence 0, to itself. */
function placement(
  database: Database,
  options: StoredOptions,
  family: string,
): Pick<TableFormat, 'level' | 'sequence'> {
  const settings = [options.ofDatabase('allow_ingest_behind'), options.ofFamily(family, 'cf_allow_ingest_behind')]
  const reserved = Number(settings.includes('true'))
  const levels = Number(options.ofFamily(family, 'num_levels'))
  // With no OPTIONS file, only the levels in use are sure to exist, and another family may have more.
  const level = Number.isSafeInteger(levels)
    ? Math.max(levels - reserved - 1, 0)
    : database.families.get(family)!.deepestLevel
  return {level, sequence: reserved}
}

/** That of the last level. Undefined if the options name none, or one that we cannot write. */
function configuredCompression(
  options: StoredOptions,
  family: string,
): Pick<TableFormat, 'compression' | 'compressionLevel'> | undefined {
  const setting = (name: string): string | undefined => options.ofFamily(family, name)
  const bottom = setting('bottommost_compression')?.replace('kDisableCompressionOption', '')
  const name = bottom || (setting('compression_per_level')?.split(':').at(-1) ?? setting('compression'))
  const compression = WRITTEN_COMPRESSIONS.find((known) => name?.startsWith(`k${known}`))
  const bottomTuning = bottom ? setting('bottommost_compression_opts') : undefined
  const tuning = bottomTuning?.includes('enabled=true') ? bottomTuning : setting('compression_opts')
  const level = Number(/\blevel=(-?\d+)/.exec(tuning ?? '')?.[1] ?? DEFAULT_COMPRESSION_LEVEL)
  return compression && {compression, compressionLevel: level === DEFAULT_COMPRESSION_LEVEL ? undefined : level}
}

/** The strongest that its files have, which its RocksDB is sure to be built with. */
async function compressionInUse({families}: Database): Promise<Compression> {
  const used: string[] = []
  for (const family of families.values()) used.push(...(await family.statistics()).compressions)
  return WRITTEN_COMPRESSIONS.findLast((known) => used.some((name) => name.startsWith(known))) ?? 'NoCompression'
}

/** A policy reads like `bloomfilter:10:false`. Releases before 7.0 record only its name. */
function bitsPerKey(policy = ''): number {
  return within(/filter:([\d.]+)/i.exec(policy)?.[1], 1, 100) ?? PORTABLE_FORMAT.bitsPerKey
}

function within(setting: string | undefined, least: number, most: number): number | undefined {
  return Number(setting) > 0 ? Math.min(Math.max(Number(setting), least), most) : undefined
}
