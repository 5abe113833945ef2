import type {LogRecord, LogRecords} from '../model/changelog.js'
import type {Header} from '../model/records.js'
import {WireCursor} from './cursor.js'

/** Where the records of one or more batches lie in their buffer. */
export class PackedRecords implements LogRecords {
  readonly offsets: number[] = []
  readonly timestamps: number[] = []
  readonly keyStarts: number[] = []
  readonly keyEnds: number[] = []
  readonly ends: number[] = []

  constructor(readonly data: Buffer) {}

  get count(): number {
    return this.offsets.length
  }

  *[Symbol.iterator](): Generator<LogRecord> {
    const {data, offsets, timestamps, keyStarts, keyEnds, ends} = this
    const cursor = new WireCursor(data)
    for (let index = 0; index < offsets.length; index++) {
      const key = data.subarray(keyStarts[index], keyEnds[index])
      const value = readNullable(cursor.reset(data, keyEnds[index], ends[index]))
      yield {offset: offsets[index], timestamp: timestamps[index], key, value, headers: readHeaders(cursor)}
    }
  }
}

function readNullable(cursor: WireCursor): Buffer | null {
  const length = cursor.zigzag()
  return length < 0 ? null : cursor.slice(length)
}

/** What follows a record's value. Undefined where it has none. */
export function readHeaders(cursor: WireCursor): Header[] | undefined {
  const count = cursor.zigzag()
  if (count === 0) return undefined
  return cursor.items(count, () => ({key: cursor.slice(cursor.zigzag()).toString(), value: readNullable(cursor)}))
}
