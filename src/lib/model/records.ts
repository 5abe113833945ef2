import type {Int64, Json} from './json.js'

export interface Header {
  readonly key: string
  readonly value: Buffer | null
}

/** What some formats keep beside a key, a value and a timestamp. */
export interface RecordDetails {
  /** When a version was superseded or deleted. Absent for the current one. */
  readonly validTo?: Int64
  readonly windowStart?: Int64
  readonly windowEnd?: Int64
  readonly seq?: number
  readonly sessionStart?: Int64
  readonly sessionEnd?: Int64
  readonly namespace?: Json
  readonly mapKey?: Json
  readonly expiresAt?: Int64
  readonly headers?: readonly Header[]
}

/** The details that, with the key, tell the records of one table apart. */
export const IDENTITY_FIELDS = [
  'windowStart',
  'windowEnd',
  'seq',
  'sessionStart',
  'sessionEnd',
  'namespace',
  'mapKey',
] as const satisfies (keyof RecordDetails)[]

/**
 * Thousands of records as ranges of two shared buffers, so that a pass needs no object per record.
 * Record `i` has the key `keys[keyStarts[i], keyEnds[i])`. Only the first `count` items of an array count.
 * Nothing changes a batch once it is handed on, so a consumer may keep it.
 */
export interface RecordBatch {
  readonly count: number
  readonly keys: Buffer
  readonly keyStarts: Uint32Array
  readonly keyEnds: Uint32Array
  readonly values: Buffer
  readonly valueStarts: Uint32Array
  readonly valueEnds: Uint32Array
  /** Present where the table keeps timestamps; null for a record that has none. */
  readonly timestamps?: readonly (Int64 | null)[]
  readonly details?: readonly (RecordDetails | undefined)[]
}

/** One record as an object, for paths that handle few. */
export interface StateRecord extends RecordDetails {
  readonly key: Buffer
  readonly value: Buffer
  readonly timestamp?: Int64 | null
}

export function keyAt(batch: RecordBatch, index: number): Buffer {
  return batch.keys.subarray(batch.keyStarts[index], batch.keyEnds[index])
}

export function valueAt(batch: RecordBatch, index: number): Buffer {
  return batch.values.subarray(batch.valueStarts[index], batch.valueEnds[index])
}

/** A delete that closed no version travels as an empty version that ends as it begins. */
export function isDelete(batch: RecordBatch, index: number): boolean {
  const validTo = batch.details?.[index]?.validTo
  return (
    validTo !== undefined &&
    validTo === batch.timestamps?.[index] &&
    batch.valueStarts[index] === batch.valueEnds[index]
  )
}

export function countDeletes(batch: RecordBatch): number {
  return batch.details ? filterRecords(batch, (index) => isDelete(batch, index)).count : 0
}

/** Of the keys and values. */
export function payloadBytes({count, keyStarts, keyEnds, valueStarts, valueEnds}: RecordBatch): number {
  let bytes = 0
  for (let index = 0; index < count; index++)
    bytes += keyEnds[index] - keyStarts[index] + valueEnds[index] - valueStarts[index]
  return bytes
}

export function recordAt(batch: RecordBatch, index: number): StateRecord {
  const timestamp = batch.timestamps && {timestamp: batch.timestamps[index]}
  return {key: keyAt(batch, index), value: valueAt(batch, index), ...timestamp, ...batch.details?.[index]}
}

/** The records at `indexes`, in that order, over the same buffers. */
export function pickRecords(batch: RecordBatch, indexes: readonly number[]): RecordBatch {
  const {timestamps, details} = batch
  const pick = (column: Uint32Array): Uint32Array => {
    const picked = new Uint32Array(indexes.length)
    for (let at = 0; at < indexes.length; at++) picked[at] = column[indexes[at]]
    return picked
  }
  return {
    count: indexes.length,
    keys: batch.keys,
    keyStarts: pick(batch.keyStarts),
    keyEnds: pick(batch.keyEnds),
    values: batch.values,
    valueStarts: pick(batch.valueStarts),
    valueEnds: pick(batch.valueEnds),
    timestamps: timestamps && indexes.map((index) => timestamps[index]),
    details: details && indexes.map((index) => details[index]),
  }
}

export function filterRecords(batch: RecordBatch, keep: (index: number) => boolean): RecordBatch {
  const kept: number[] = []
  for (let index = 0; index < batch.count; index++) if (keep(index)) kept.push(index)
  return kept.length === batch.count ? batch : pickRecords(batch, kept)
}
