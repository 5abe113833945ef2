import {Cursor, Malformed} from '../../../bytes/cursor.js'
import {damaged} from '../../../model/errors.js'
import {type Int64, readInt64} from '../../../model/json.js'
import type {Header, RecordBatch, RecordDetails} from '../../../model/records.js'

/** What precedes the application's own bytes in a stored value: headers, then a timestamp. */
export interface ValueFormat {
  readonly hasHeaders: boolean
  readonly hasTimestamp: boolean
}

export const BARE: ValueFormat = {hasHeaders: false, hasTimestamp: false}
export const TIMESTAMPED: ValueFormat = {hasHeaders: false, hasTimestamp: true}

const NO_TIMESTAMP = -1
const NO_HEADERS: RecordDetails = {headers: []}

/** Takes what is `stored` off the values. The batch gets all that the store `offers`, empty where a row predates it. */
export function unwrapValues(
  batch: RecordBatch,
  stored: ValueFormat,
  offers: ValueFormat,
  address: string,
): RecordBatch {
  if (!offers.hasHeaders && !offers.hasTimestamp) return batch
  const {count, keys, keyStarts, keyEnds, values, valueEnds} = batch
  const valueStarts = batch.valueStarts.slice(0, count)
  const details = offers.hasHeaders ? new Array<RecordDetails>(count).fill(NO_HEADERS) : undefined
  if (details && stored.hasHeaders) takeHeaders(batch, valueStarts, details, address)
  let timestamps: (Int64 | null)[] | undefined
  if (stored.hasTimestamp) timestamps = takeTimestamps(batch, valueStarts, address)
  else if (offers.hasTimestamp) timestamps = new Array<null>(count).fill(null)
  // A spread that adds fields gives each batch a shape of its own, and V8 then compiles its readers again and again.
  return {count, keys, keyStarts, keyEnds, values, valueStarts, valueEnds, timestamps, details}
}

export function readTimestamp(data: Buffer, at: number): Int64 | null {
  const timestamp = readInt64(data, at)
  return timestamp === NO_TIMESTAMP ? null : timestamp
}

function takeTimestamps(
  {count, values, valueEnds}: RecordBatch,
  starts: Uint32Array,
  address: string,
): (Int64 | null)[] {
  const words = new DataView(values.buffer, values.byteOffset, values.length)
  const timestamps = new Array<number>(count)
  let areAllOrdinary = true
  for (let index = 0; index < count; index++) {
    const at = starts[index]
    if (valueEnds[index] - at < 8) throw damaged(address, 'holds a value too short for its timestamp')
    const high = words.getInt32(at)
    if (high >>> 21 !== 0) areAllOrdinary = false
    timestamps[index] = high * 0x1_0000_0000 + words.getUint32(at + 4)
    starts[index] = at + 8
  }
  // An array that has only ever held numbers keeps them unboxed, so the odd ones get an array of their own.
  return areAllOrdinary ? timestamps : Array.from(starts, (start) => readTimestamp(values, start - 8))
}

function takeHeaders(batch: RecordBatch, starts: Uint32Array, details: RecordDetails[], address: string): void {
  const cursor = new Cursor(batch.values)
  const readHeader = (): Header => {
    const key = cursor.slice(cursor.zigzag()).toString()
    const length = cursor.zigzag()
    return {key, value: length === -1 ? null : cursor.slice(length)}
  }
  try {
    for (let index = 0; index < batch.count; index++) {
      const start = cursor.reset(batch.values, starts[index], batch.valueEnds[index]).skip(cursor.zigzag())
      starts[index] = cursor.at
      if (cursor.at === start) continue
      const headers = cursor.reset(batch.values, start, cursor.at).items(cursor.zigzag(), readHeader)
      cursor.expectEnd()
      if (headers.length > 0) details[index] = {headers}
    }
  } catch (error) {
    throw error instanceof Malformed ? damaged(address, 'holds a value whose headers are malformed') : error
  }
}
