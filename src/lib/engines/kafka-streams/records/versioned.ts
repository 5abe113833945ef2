import {crc32} from 'node:zlib'
import type {ColumnFamily, Database} from '../../../../backends/rocksdb/database.js'
import {intersect} from '../../../../backends/rocksdb/splits.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import {afterPrefix, EMPTY} from '../../../model/bytes.js'
import {StatectlError} from '../../../model/errors.js'
import {readInt64, type Int64} from '../../../model/json.js'
import {filterRecords, keyAt, type RecordBatch} from '../../../model/records.js'
import type {ScanQuery} from '../../../model/table.js'
import {FAMILY} from './families.js'
import {readTimestamp, TIMESTAMPED, unwrapValues} from './values.js'

const SEGMENT_ID_BYTES = 8
export const ROW_HEADER_BYTES = 16
export const ENTRY_BYTES = 12
/** More are taken a share of the keys at a time. */
const MOST_HELD_TOMBSTONES = 500_000

type OnTombstone = (key: Buffer, validFrom: Int64, validTo: Int64) => void

/** Segment -1, which sorts last and holds each key's current version. */
export const LATEST_PREFIX: Buffer = Buffer.alloc(SEGMENT_ID_BYTES, 0xff)

export function isLatestRow({keys, keyStarts, keyEnds, valueStarts, valueEnds}: RecordBatch, index: number): boolean {
  const start = keyStarts[index]
  if (keyEnds[index] - start < SEGMENT_ID_BYTES || valueEnds[index] - valueStarts[index] < 8) return false
  return keys.readInt32BE(start) === -1 && keys.readInt32BE(start + 4) === -1
}

/**
 * How many versions and deletes a row of history lists, or 0 if it is no such row. The count is not stored, and
 * only the row's length settles it: a late write after a restart can leave the times out of order.
 */
export function countHistoryEntries(batch: RecordBatch, index: number): number {
  const {keys, keyStarts, keyEnds, values, valueStarts, valueEnds} = batch
  if (keyEnds[index] - keyStarts[index] < SEGMENT_ID_BYTES || keys[keyStarts[index]] >= 0x80) return 0
  let at = valueStarts[index] + ROW_HEADER_BYTES
  let valuesStart = valueEnds[index]
  for (; at + ENTRY_BYTES <= valuesStart; at += ENTRY_BYTES) valuesStart -= Math.max(values.readInt32BE(at + 8), 0)
  return at === valuesStart ? (at - valueStarts[index] - ROW_HEADER_BYTES) / ENTRY_BYTES : 0
}

export async function* scanVersioned(database: Database, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {split, deletes} = query
  let tombstones = 0
  const count = (): void => void tombstones++
  for await (const batch of storedRows(database, query)) yield* decodeRows(batch, database.address, count)
  // Deletes take all the rows to find, and come after them all.
  if (!deletes || split?.before) return
  const earlier = split?.from && intersect({before: split.from}, {before: LATEST_PREFIX})
  for await (const batch of earlier ? storedRows(database, {...query, split: earlier}) : [])
    Array.from(decodeRows(batch, database.address, count))
  const whole = {...query, split: undefined, deletes: false}
  const shares = Math.ceil(tombstones / MOST_HELD_TOMBSTONES)
  for (let share = 0; share < shares; share++) {
    const gaps = new Map<string, Int64[]>()
    const hold: OnTombstone = (key, ...times) => {
      if (crc32(key) % shares !== share) return
      const name = key.toString('latin1')
      if (!gaps.get(name)?.push(...times)) gaps.set(name, times)
    }
    for await (const batch of storedRows(database, whole)) Array.from(decodeRows(batch, database.address, hold))
    yield* bareDeletes(gaps, scanVersioned(database, whole))
  }
}

async function* storedRows(database: Database, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {from = EMPTY, to, reverse, expected, allVersions, split} = query
  const family = database.families.get(FAMILY.plain)!
  if (allVersions && !query.from && !to) {
    yield* family.scan({reverse, expected, split})
    return
  }
  const ids = [...(allVersions ? await historySegments(family, database.address) : []), LATEST_PREFIX]
  for (const id of reverse ? ids.reverse() : ids) {
    const bounds = {from: Buffer.concat([id, from]), to: to && Buffer.concat([id, to]), before: afterPrefix(id)}
    yield* family.scan({...bounds, reverse, expected, split})
  }
}

/** Where a tombstone's entry begins or ends is a delete of its own, unless a version in any segment reaches that time. */
async function* bareDeletes(
  gaps: Map<string, Int64[]>,
  versions: AsyncIterable<RecordBatch>,
): AsyncGenerator<RecordBatch> {
  for await (const batch of versions) {
    for (let index = 0; index < batch.count; index++) {
      const key = keyAt(batch, index).toString('latin1')
      const [from, to] = [batch.timestamps?.[index] ?? -1, batch.details?.[index]?.validTo ?? Infinity]
      const times = gaps.get(key)?.filter((time) => time < from || time > to)
      if (times) gaps.set(key, times)
    }
  }
  const builder = new BatchBuilder()
  for (const [key, times] of gaps) {
    for (const time of new Set(times)) builder.add(Buffer.from(key, 'latin1'), EMPTY, time, {validTo: time})
    if (builder.full) yield builder.take()
  }
  if (builder.count > 0) yield builder.take()
}

/** One seek for each segment that there is. */
async function historySegments(family: ColumnFamily, address: string): Promise<Buffer[]> {
  const ids: Buffer[] = []
  for (let from: Buffer | undefined = EMPTY; from;) {
    const rows = family.scan({from, before: LATEST_PREFIX, expected: 1})
    from = undefined
    for await (const batch of rows) {
      if (countHistoryEntries(batch, 0) === 0) throw notVersioned(batch, 0, address)
      const id = Buffer.from(keyAt(batch, 0).subarray(0, SEGMENT_ID_BYTES))
      ids.push(id)
      from = afterPrefix(id)
      break
    }
  }
  return ids
}

function* decodeRows(batch: RecordBatch, address: string, onTombstone: OnTombstone): Generator<RecordBatch> {
  const history = new BatchBuilder()
  const latest = filterRecords(batch, (index) => {
    if (isLatestRow(batch, index)) return true
    if (!addHistory(batch, index, history, onTombstone)) throw notVersioned(batch, index, address)
    return false
  })
  if (history.count > 0) yield history.take()
  if (latest.count === 0) return
  const keyStarts = latest.keyStarts.slice(0, latest.count)
  for (let index = 0; index < latest.count; index++) keyStarts[index] += SEGMENT_ID_BYTES
  yield unwrapValues({...latest, keyStarts}, TIMESTAMPED, TIMESTAMPED, address)
}

/** Entries run from the newest, and their values from the oldest. */
function addHistory(batch: RecordBatch, index: number, builder: BatchBuilder, onTombstone: OnTombstone): boolean {
  const {keys, keyStarts, keyEnds, values, valueStarts, valueEnds} = batch
  const entries = countHistoryEntries(batch, index)
  if (entries === 0) return false
  const keyStart = keyStarts[index] + SEGMENT_ID_BYTES
  let validTo: Int64 = readInt64(values, valueStarts[index])
  let valueEnd = valueEnds[index]
  for (let entry = 0; entry < entries; entry++) {
    const at = valueStarts[index] + ROW_HEADER_BYTES + entry * ENTRY_BYTES
    const size = values.readInt32BE(at + 8)
    if (size >= 0) {
      const validFrom = readTimestamp(values, at)
      builder.addRanges(keys, keyStart, keyEnds[index], values, valueEnd - size, valueEnd, validFrom, {validTo})
      valueEnd -= size
    } else onTombstone(keys.subarray(keyStart, keyEnds[index]), readInt64(values, at), validTo)
    validTo = readInt64(values, at)
  }
  return true
}

function notVersioned(batch: RecordBatch, index: number, address: string): StatectlError {
  const key = keyAt(batch, index).toString('hex', 0, 40)
  return new StatectlError('DAMAGED', `${address}: the row with key ${key} does not belong in a versioned store`, {
    hint: 'See the rows as they are stored with --kind key-value.',
    file: address,
  })
}
