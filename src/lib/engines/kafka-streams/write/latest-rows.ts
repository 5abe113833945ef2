import {viewOf} from '../../../model/bytes.js'
import type {Int64} from '../../../model/json.js'
import type {RecordBatch} from '../../../model/records.js'
import {copyRange} from '../../../system/sort/packed.js'
import {LATEST_PREFIX} from '../records/versioned.js'

export const TIMESTAMP_BYTES = 8

export type TimedBatch = RecordBatch & {readonly timestamps: readonly Int64[]}

/** The rows in which a versioned store keeps these records as current versions: `FF`x8 + key to timestamp + value. */
export function latestRows(records: TimedBatch): RecordBatch {
  return {count: records.count, ...prefixedKeys(records), ...(valuesInPlace(records) ?? prefixedValues(records))}
}

type Values = Pick<RecordBatch, 'values' | 'valueStarts' | 'valueEnds'>

function prefixedKeys({
  count,
  keys: source,
  keyStarts: starts,
  keyEnds: ends,
}: RecordBatch): Omit<RecordBatch, keyof Values | 'count'> {
  const bounds = boundsOf(count, starts, ends, LATEST_PREFIX.length)
  const keys = Buffer.allocUnsafe(bounds[count]).fill(LATEST_PREFIX[0])
  const [from, to, gap] = [viewOf(source), viewOf(keys), LATEST_PREFIX.length]
  for (let index = 0; index < count; index++) copyRange(from, starts[index], ends[index], to, bounds[index] + gap)
  return {keys, keyStarts: bounds, keyEnds: bounds.subarray(1)}
}

/** A timestamped store has the right bytes just before each value, which saves copying them. */
function valuesInPlace({count, values, valueStarts: starts, valueEnds, timestamps}: TimedBatch): Values | undefined {
  const valueStarts = new Uint32Array(count)
  const words = viewOf(values)
  for (let index = 0; index < count; index++) {
    const start = starts[index] - TIMESTAMP_BYTES
    if (start < 0) return undefined
    // A time too large for a number is a bigint, and so equals none.
    if (words.getInt32(start) * 2 ** 32 + words.getUint32(start + 4) !== timestamps[index]) return undefined
    valueStarts[index] = start
  }
  return {values, valueStarts, valueEnds}
}

function prefixedValues({count, values: source, valueStarts: starts, valueEnds: ends, timestamps}: TimedBatch): Values {
  const bounds = boundsOf(count, starts, ends, TIMESTAMP_BYTES)
  const values = Buffer.allocUnsafe(bounds[count])
  const [from, words] = [viewOf(source), viewOf(values)]
  for (let index = 0; index < count; index++) {
    words.setBigInt64(bounds[index], BigInt(timestamps[index]))
    copyRange(from, starts[index], ends[index], words, bounds[index] + TIMESTAMP_BYTES)
  }
  return {values, valueStarts: bounds, valueEnds: bounds.subarray(1)}
}

/** Where each range starts, and the last one ends, when they are laid end to end with `gap` bytes before each. */
function boundsOf(count: number, starts: Uint32Array, ends: Uint32Array, gap: number): Uint32Array {
  const bounds = new Uint32Array(count + 1)
  for (let index = 0; index < count; index++) bounds[index + 1] = bounds[index] + gap + ends[index] - starts[index]
  return bounds
}
