import type {ColumnFamily} from '../../../../backends/rocksdb/column-family.js'
import {TRAILER_BYTES} from '../../../../backends/rocksdb/entries.js'
import {formatFor, type Layout} from '../../../../backends/rocksdb/write/layout.js'
import {sum} from '../../../model/quantities.js'
import {treeEntries} from '../../../system/local-tree.js'

// A row's sequence number, lengths, and share of the filter and index.
const ROW_OVERHEAD_BYTES = 13
// The MANIFEST, and a table's properties.
const DATABASE_OVERHEAD_BYTES = 1500

/** About what a new database of these rows takes. Keys that share a prefix make it less. */
export function databaseBytes(rows: number, payload: number): number {
  return DATABASE_OVERHEAD_BYTES + payload + rows * ROW_OVERHEAD_BYTES
}

/** By how much a rewritten family's compression will shrink that, going by its present files. */
export async function compressedShare(family: ColumnFamily, layout: Layout): Promise<number> {
  const {entries, rawBytes, compressions} = await family.statistics()
  if (compressions.length === 0 || formatFor(family.name, layout).compression === 'NoCompression') return 1
  return Math.min(family.diskBytes / databaseBytes(entries, rawBytes - entries * TRAILER_BYTES), 1)
}

export function bytesOnDisk(path: string): number {
  return sum(treeEntries(path), ({stats}) => (stats.isFile() ? stats.size : 0))
}
