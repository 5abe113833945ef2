import {ENTRY_BYTES, ROW_HEADER_BYTES} from '../records/versioned.js'

const TOMBSTONE = -1

/** Up to which history retention Kafka divides it by what, and the least interval that it then takes. */
const DEFAULT_INTERVALS = [
  {upTo: 60_000, parts: 3, least: 2000},
  {upTo: 300_000, parts: 5, least: 20_000},
  {upTo: 3_600_000, parts: 12, least: 60_000},
  {upTo: Infinity, parts: 24, least: 300_000},
]

/** A put, or with no value a delete. Bytes are Latin-1 text. */
export interface Write {
  readonly timestamp: number
  readonly value: string | null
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
    const [ended, {timestamp, value}] = [current, write]
    current = value === null ? undefined : write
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
    if (hasGap && !isGapListed) row.entries.push({timestamp: row.next, value: null})
    if (ended) row.entries.push(ended)
    row.next = timestamp
  }
  return rows
}

/** What goes before the key. */
export function segmentPrefix(segment: number): Buffer {
  const prefix = Buffer.allocUnsafe(8)
  prefix.writeBigInt64BE(BigInt(segment))
  return prefix
}

/** Entries run from the newest, and their values from the oldest. */
export function encodeRow({entries, next}: SegmentRow): string {
  const head = Buffer.allocUnsafe(ROW_HEADER_BYTES + entries.length * ENTRY_BYTES)
  let at = head.writeBigInt64BE(BigInt(entries[0].timestamp), head.writeBigInt64BE(BigInt(next)))
  for (const {timestamp, value} of entries.toReversed())
    at = head.writeInt32BE(value?.length ?? TOMBSTONE, head.writeBigInt64BE(BigInt(timestamp), at))
  return head.toString('latin1') + entries.map(({value}) => value ?? '').join('')
}
