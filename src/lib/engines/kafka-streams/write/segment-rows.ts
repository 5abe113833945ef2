import {copyRange} from '../../../system/sort/packed.js'
import {ENTRY_BYTES, ROW_HEADER_BYTES} from '../records/versioned.js'

export const TOMBSTONE = -1

/** Up to which history retention Kafka divides it by what, and the least interval that it then takes. */
const DEFAULT_INTERVALS = [
  {upTo: 60_000, parts: 3, least: 2000},
  {upTo: 300_000, parts: 5, least: 20_000},
  {upTo: 3_600_000, parts: 12, least: 60_000},
  {upTo: Infinity, parts: 24, least: 300_000},
]

/** A put, whose value lies in a buffer that its key's writes share, or a delete, whose `bytes` is `TOMBSTONE`. */
export interface Write {
  readonly timestamp: number
  readonly start: number
  readonly bytes: number
}

/** What one key had in one segment. An entry is valid up to the one after it, and the last up to `next`. */
export interface SegmentRow {
  readonly segment: number
  /** Oldest first. */
  readonly entries: Write[]
  next: number
}

export function defaultSegmentInterval(historyRetention: number): number {
  const {parts, least} = DEFAULT_INTERVALS.find(({upTo}) => historyRetention <= upTo)!
  return Math.max(Math.floor(historyRetention / parts), least)
}

/**
 * The history that Kafka's versioned store has after these writes to one key, whose times must strictly ascend.
 * A version is filed under the segment of the time at which it ends.
 */
export function segmentRows(writes: readonly Write[], interval: number): SegmentRow[] {
  const rows: SegmentRow[] = []
  let current: Write | undefined
  for (const write of writes) {
    const {timestamp} = write
    const ended = current
    current = write.bytes === TOMBSTONE ? undefined : write
    if (!ended && current) continue
    const segment = Math.floor(timestamp / interval)
    const row = rows.at(-1)
    if (row?.segment !== segment) {
      // A delete that ends nothing is kept too, so that a late put cannot bring the key back.
      rows.push({segment, entries: [ended ?? write], next: timestamp})
      continue
    }
    const hasGap = ended?.timestamp !== row.next
    const isGapListed = row.entries[0].timestamp === row.next
    if (hasGap && !isGapListed) row.entries.push({timestamp: row.next, start: 0, bytes: TOMBSTONE})
    if (ended) row.entries.push(ended)
    row.next = timestamp
  }
  return rows
}

export function rowBytes({entries}: SegmentRow): number {
  let bytes = ROW_HEADER_BYTES
  for (const entry of entries) bytes += ENTRY_BYTES + Math.max(entry.bytes, 0)
  return bytes
}

/** Entries run from the newest, and their values from the oldest. */
export function writeRow({entries, next}: SegmentRow, values: DataView, target: DataView, at: number): void {
  at = writeLong(target, writeLong(target, at, next), entries[0].timestamp)
  for (let index = entries.length - 1; index >= 0; index--, at += ENTRY_BYTES)
    target.setInt32(writeLong(target, at, entries[index].timestamp), entries[index].bytes)
  for (const {start, bytes} of entries) if (bytes > 0) at = copyRange(values, start, start + bytes, target, at)
}

/** For times and segments, which are never negative. Returns the offset after it. */
export function writeLong(target: DataView, at: number, value: number): number {
  target.setUint32(at, value / 2 ** 32)
  target.setUint32(at + 4, value >>> 0)
  return at + 8
}
