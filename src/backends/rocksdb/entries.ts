import type {BatchBuilder} from '../../lib/model/batch-builder.js'
import {compareBytes} from '../../lib/model/bytes.js'
import type {RecordBatch} from '../../lib/model/records.js'

/**
 * Stored entries, by key and then newest first, at ascending offsets. Each key is followed in `keys` by RocksDB's
 * trailer: a type byte and a 7-byte sequence number. A run that holds only live values is thus a batch as it stands.
 */
export type Run = RecordBatch

export const TRAILER_BYTES = 8

export const DELETE = 0
export const PUT = 1
export const MERGE = 2
export const SINGLE_DELETE = 7
export const RANGE_DELETE = 15
export const BLOB_INDEX = 17

/** Keys in `[from, before)`. */
export interface KeyRange {
  readonly from?: Buffer
  readonly before?: Buffer
}

/** Deletes the entries in `[from, before)` that are older than it. */
export interface RangeTombstone extends Required<KeyRange> {
  readonly sequence: number
}

export function readSequence(keys: Buffer, trailer: number): number {
  return keys.readUInt32LE(trailer + 4) * 0x100_0000 + keys.readUIntLE(trailer + 1, 3)
}

export function writeSequence(keys: Buffer, trailer: number, sequence: number): void {
  keys.writeUIntLE(sequence % 0x100_0000, trailer + 1, 3)
  keys.writeUInt32LE(Math.floor(sequence / 0x100_0000) >>> 0, trailer + 4)
}

/** The least number below `count` that passes a test which all later ones pass too, or else `count`. */
export function firstWhere(count: number, passes: (index: number) => boolean): number {
  let low = 0
  for (let high = count; low < high;) {
    const middle = (low + high) >>> 1
    if (passes(middle)) high = middle
    else low = middle + 1
  }
  return low
}

/** How many of a run's entries are below `key`. */
export function countBelow({count, keys, keyStarts, keyEnds}: Run, key: Buffer): number {
  return firstWhere(count, (index) => compareBytes(keys, keyStarts[index], keyEnds[index], key, 0, key.length) >= 0)
}

export function sliceRun(run: Run, start: number, end: number): Run {
  if (start === 0 && end === run.count) return run
  return {
    count: Math.max(end - start, 0),
    keys: run.keys,
    keyStarts: run.keyStarts.subarray(start, end),
    keyEnds: run.keyEnds.subarray(start, end),
    values: run.values,
    valueStarts: run.valueStarts.subarray(start, end),
    valueEnds: run.valueEnds.subarray(start, end),
  }
}

export function clipRun(run: Run, {from, before}: KeyRange): Run {
  return sliceRun(run, from ? countBelow(run, from) : 0, before ? countBelow(run, before) : run.count)
}

/** A batch whose offsets are still to be filled in. */
export function blankBatch(count: number, keys: Buffer, values: Buffer): RecordBatch {
  const columns = new Uint32Array(Buffer.allocUnsafeSlow(16 * count).buffer, 0, 4 * count)
  const column = (index: number): Uint32Array => columns.subarray(index * count, (index + 1) * count)
  return {count, keys, keyStarts: column(0), keyEnds: column(1), values, valueStarts: column(2), valueEnds: column(3)}
}

/** From a builder whose keys were added with their trailers. */
export function takeRun(builder: BatchBuilder): Run {
  const batch = builder.take()
  return {...batch, keyEnds: batch.keyEnds.map((end) => end - TRAILER_BYTES)}
}

/** Puts runs, none of them empty, end to end. Each costs two bulk copies. */
export function joinRuns(runs: readonly Run[]): Run {
  const keys = runs.map((run) => run.keys.subarray(run.keyStarts[0], run.keyEnds[run.count - 1] + TRAILER_BYTES))
  const values = runs.map((run) => run.values.subarray(run.valueStarts[0], run.valueEnds[run.count - 1]))
  const count = runs.reduce((total, run) => total + run.count, 0)
  const joined = blankBatch(count, Buffer.concat(keys), Buffer.concat(values))
  let [at, keysAt, valuesAt] = [0, 0, 0]
  for (const [index, run] of runs.entries()) {
    const keyShift = keysAt - run.keyStarts[0]
    const valueShift = valuesAt - run.valueStarts[0]
    copyShifted(run.keyStarts, run.count, keyShift, joined.keyStarts, at)
    copyShifted(run.keyEnds, run.count, keyShift, joined.keyEnds, at)
    copyShifted(run.valueStarts, run.count, valueShift, joined.valueStarts, at)
    copyShifted(run.valueEnds, run.count, valueShift, joined.valueEnds, at)
    at += run.count
    keysAt += keys[index].length
    valuesAt += values[index].length
  }
  return joined
}

function copyShifted(source: Uint32Array, count: number, shift: number, target: Uint32Array, at: number): void {
  for (let index = 0; index < count; index++) target[at + index] = source[index] + shift
}

/** Compares from the end, where neighbours in key order differ. */
export function haveSameKey({keys, keyStarts, keyEnds}: Run, a: number, b: number): boolean {
  const aStart = keyStarts[a]
  const bStart = keyStarts[b]
  const length = keyEnds[a] - aStart
  if (length !== keyEnds[b] - bStart) return false
  for (let at = length - 1; at >= 0; at--) if (keys[aStart + at] !== keys[bStart + at]) return false
  return true
}

/** By key, then newest first. */
export function compareEntries({keys, keyStarts, keyEnds}: Run, a: number, b: number): number {
  return (
    compareBytes(keys, keyStarts[a], keyEnds[a], keys, keyStarts[b], keyEnds[b]) ||
    readSequence(keys, keyEnds[b]) - readSequence(keys, keyEnds[a])
  )
}
