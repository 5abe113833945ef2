import {MEMTABLE_BYTES} from '../../../../backends/rocksdb/writer.js'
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

/** While a database is written, its log holds a second copy of the rows that are not yet in a table. */
export function logBytes(databaseBytes: number): number {
  return Math.min(databaseBytes, 3 * MEMTABLE_BYTES)
}

export function bytesOnDisk(path: string, isCounted: (name: string) => boolean = () => true): number {
  return sum(treeEntries(path), ({path, stats}) => (stats.isFile() && isCounted(path) ? stats.size : 0))
}
