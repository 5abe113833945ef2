import {sum} from '../../lib/model/quantities.js'
import type {TableEstimate} from '../../lib/model/table.js'
import type {Memtable} from './log/memtable.js'
import type {ChecksumName} from './table/checksum.js'
import type {Footer} from './table/footer.js'
import type {TableProperties} from './table/properties.js'

export interface FamilyStatistics {
  /** Stored entries of every type, with overwritten values and deletions. */
  readonly entries: number
  /** Range deletions among them. */
  readonly deletions: number
  readonly rangeDeletions: number
  readonly mergeOperands: number
  /** Of the stored keys and values, before compression; but blobs count as they are stored. */
  readonly rawBytes: number
  /** Those in use, as RocksDB spells them: `Snappy`, `LZ4`, `ZSTD`. Empty when no file is compressed. */
  readonly compressions: readonly string[]
  readonly formatVersions: readonly number[]
  readonly checksums: readonly ChecksumName[]
}

export function summariseFamily(
  tables: readonly {properties: TableProperties; footer: Footer}[],
  blobFiles: readonly {liveBytes: number; compression: string}[],
  memtable: Memtable | undefined,
): FamilyStatistics {
  const all = tables.map(({properties}) => properties)
  const distinct = <T>(values: T[]): T[] => [...new Set(values)].sort()
  return {
    entries: sum(all, ({entries}) => entries) + (memtable?.entries ?? 0),
    deletions: sum(all, ({deletions}) => deletions) + (memtable?.deletions ?? 0),
    rangeDeletions: sum(all, ({rangeDeletions}) => rangeDeletions) + (memtable?.tombstones.length ?? 0),
    mergeOperands: sum(all, ({mergeOperands}) => mergeOperands),
    rawBytes: sum(all, ({rawBytes}) => rawBytes) + sum(blobFiles, ({liveBytes}) => liveBytes) + (memtable?.bytes ?? 0),
    compressions: distinct([
      ...all.flatMap(({compressions}) => compressions),
      ...blobFiles.map(({compression}) => compression),
    ]).filter((name) => name !== 'NoCompression'),
    formatVersions: distinct(tables.map(({footer}) => footer.formatVersion)),
    checksums: distinct(tables.map(({footer}) => footer.checksum)),
  }
}

/** As RocksDB estimates: each deletion hides one value. Overwritten values cannot be told from live ones. */
export function estimateOf(families: readonly FamilyStatistics[]): Required<TableEstimate> {
  const entries = sum(families, (family) => family.entries)
  const tombstones = sum(families, (family) => family.deletions)
  const records = Math.max(entries - 2 * tombstones, 0)
  return {records, tombstones, deadShare: entries === 0 ? 0 : 1 - records / entries}
}
