import {mapConcurrently} from '../../lib/model/collections.js'
import {sum} from '../../lib/model/quantities.js'
import type {TableEstimate} from '../../lib/model/table.js'
import type {ColumnFamily} from './column-family.js'
import type {Memtable} from './log/memtable.js'
import type {TableProperties} from './table/properties.js'

const CONCURRENT_FAMILIES = 4

/** Summed over a family's files and memtable. Blobs count as they are stored, and `NoCompression` is left out. */
export type FamilyStatistics = Pick<
  TableProperties,
  'entries' | 'deletions' | 'mergeOperands' | 'rawBytes' | 'compressions'
>

export function summariseFamily(
  all: readonly TableProperties[],
  blobFiles: readonly {liveBytes: number; compression: string}[],
  memtable: Memtable | undefined,
): FamilyStatistics {
  const compressions = [...all.flatMap((table) => table.compressions), ...blobFiles.map((file) => file.compression)]
  return {
    entries: sum(all, ({entries}) => entries) + (memtable?.entries ?? 0),
    deletions: sum(all, ({deletions}) => deletions) + (memtable?.deletions ?? 0),
    mergeOperands: sum(all, ({mergeOperands}) => mergeOperands) + (memtable?.mergeOperands ?? 0),
    rawBytes: sum(all, ({rawBytes}) => rawBytes) + sum(blobFiles, ({liveBytes}) => liveBytes) + (memtable?.bytes ?? 0),
    compressions: [...new Set(compressions)].sort().filter((name) => name !== 'NoCompression'),
  }
}

/** As RocksDB estimates: each deletion hides one value. Only a count of the rows tells overwritten values from live ones. */
export async function estimateOf(families: readonly ColumnFamily[], exact = false): Promise<Required<TableEstimate>> {
  const all = await mapConcurrently(families, CONCURRENT_FAMILIES, (family) => family.statistics())
  const entries = sum(all, (family) => family.entries)
  const tombstones = sum(all, (family) => family.deletions)
  const counts = exact ? await mapConcurrently(families, 1, (family) => family.countRows()) : [entries - 2 * tombstones]
  const records = Math.max(
    sum(counts, (count) => count),
    0,
  )
  // Merge operands are many entries to a row, and all are alive.
  const alive = records + (exact ? sum(all, (family) => family.mergeOperands) : 0)
  return {records, tombstones, deadShare: alive >= entries ? 0 : 1 - alive / entries}
}
