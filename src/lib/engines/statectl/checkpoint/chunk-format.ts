import {Cursor, writeVarint} from '../../../bytes/cursor.js'
import {viewOf} from '../../../model/bytes.js'
import {damaged} from '../../../model/errors.js'
import {writeInt64, type Int64} from '../../../model/json.js'
import type {RecordBatch, RecordDetails} from '../../../model/records.js'
import {copyRange} from '../../../system/sort/packed.js'
import {decodeExtras, encodeExtras} from '../store/format/extras.js'

// docs/checkpoint-format.md gives the layout.

const HAS_TIMESTAMP = 1
const NULL_TIMESTAMP = 2
const HAS_DETAILS = 4
const LEAST_RECORD_BYTES = 3
const MOST_OVERHEAD_BYTES = 1 + 3 * 5 + 8

/** Appends records to one chunk. */
export class ChunkEncoder {
  bytes = 0
  records = 0
  private data = Buffer.allocUnsafe(64 << 10)
  private view = viewOf(this.data)

  /** `keys` and `values` are views of the batch's. */
  add(batch: RecordBatch, index: number, keys: DataView, values: DataView): void {
    const keyStart = batch.keyStarts[index]
    const keyEnd = batch.keyEnds[index]
    const valueStart = batch.valueStarts[index]
    const valueEnd = batch.valueEnds[index]
    const timestamp = batch.timestamps?.[index]
    const details = batch.details?.[index]
    const extras = details && encodeExtras(details)
    this.reserve(keyEnd - keyStart + valueEnd - valueStart + (extras?.length ?? 0) + MOST_OVERHEAD_BYTES)
    const {data, view} = this
    const timestampFlag = timestamp === undefined ? 0 : timestamp === null ? NULL_TIMESTAMP : HAS_TIMESTAMP
    data[this.bytes] = timestampFlag | (extras ? HAS_DETAILS : 0)
    let at = writeVarint(data, this.bytes + 1, keyEnd - keyStart)
    at = copyRange(keys, keyStart, keyEnd, view, at)
    at = writeVarint(data, at, valueEnd - valueStart)
    at = copyRange(values, valueStart, valueEnd, view, at)
    if (timestamp !== undefined && timestamp !== null) at = writeInt64(data, at, timestamp)
    if (extras) {
      at = writeVarint(data, at, extras.length)
      at += extras.copy(data, at)
    }
    this.bytes = at
    this.records++
  }

  /** Gives the chunk, and starts the next. */
  take(): Buffer {
    const chunk = Buffer.from(this.data.subarray(0, this.bytes))
    this.bytes = this.records = 0
    return chunk
  }

  private reserve(bytes: number): void {
    if (this.bytes + bytes <= this.data.length) return
    const grown = Buffer.allocUnsafe(Math.max(this.bytes + bytes, 2 * this.data.length))
    this.data.copy(grown, 0, 0, this.bytes)
    this.data = grown
    this.view = viewOf(grown)
  }
}

/** The batch points into `data`. */
export function decodeChunk(data: Buffer, count: number, address: string): RecordBatch {
  const malformed = (cause?: unknown): Error =>
    damaged(address, 'does not hold the records that its manifest says', cause)
  if (count * LEAST_RECORD_BYTES > data.length) throw malformed()
  const [keyStarts, keyEnds, valueStarts, valueEnds] = Array.from({length: 4}, () => new Uint32Array(count))
  let timestamps: (Int64 | null)[] | undefined
  let details: (RecordDetails | undefined)[] | undefined
  const cursor = new Cursor(data)
  try {
    for (let index = 0; index < count; index++) {
      const flags = cursor.u8()
      keyStarts[index] = cursor.skip(cursor.varint())
      keyEnds[index] = cursor.at
      valueStarts[index] = cursor.skip(cursor.varint())
      valueEnds[index] = cursor.at
      if (flags & (HAS_TIMESTAMP | NULL_TIMESTAMP)) timestamps ??= new Array<Int64 | null>(count).fill(null)
      if (flags & HAS_TIMESTAMP) timestamps![index] = cursor.i64()
      if (flags & HAS_DETAILS) {
        details ??= new Array<RecordDetails | undefined>(count).fill(undefined)
        details[index] = decodeExtras(cursor.slice(cursor.varint()))
      }
    }
    cursor.expectEnd()
  } catch (cause) {
    throw malformed(cause)
  }
  return {count, keys: data, keyStarts, keyEnds, values: data, valueStarts, valueEnds, timestamps, details}
}
