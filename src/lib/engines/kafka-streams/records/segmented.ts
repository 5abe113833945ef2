import type {Database, FamilyQuery} from '../../../../backends/rocksdb/database.js'
import {EMPTY} from '../../../model/bytes.js'
import {StatectlError} from '../../../model/errors.js'
import {readInt64} from '../../../model/json.js'
import {keyAt, type RecordBatch, type RecordDetails} from '../../../model/records.js'
import type {ScanQuery} from '../../../model/table.js'
import {scanFamilies, type StoreValues} from './families.js'

export interface Segment {
  readonly database: Database
  /** No row's window starts, or session ends, before this. */
  readonly start: number
}

/** Where a window or session store puts the times in its keys. */
export interface KeySchema {
  readonly kind: 'window' | 'session'
  /** The time comes first, after a zero byte. Rows that start with a one are an index. */
  readonly isTimeOrdered: boolean
  /** How many bytes come before and after the application's key. */
  readonly prefixBytes: number
  readonly suffixBytes: number
  readonly details: (keys: Buffer, start: number, end: number) => RecordDetails
}

export const KEY_SCHEMAS: readonly KeySchema[] = [
  {
    kind: 'window',
    isTimeOrdered: false,
    prefixBytes: 0,
    suffixBytes: 12,
    details: (keys, _start, end) => windowAt(keys, end - 12, end - 4),
  },
  {
    kind: 'session',
    isTimeOrdered: false,
    prefixBytes: 0,
    suffixBytes: 16,
    details: (keys, _start, end) => sessionAt(keys, end - 16),
  },
  {
    kind: 'window',
    isTimeOrdered: true,
    prefixBytes: 9,
    suffixBytes: 4,
    details: (keys, start, end) => windowAt(keys, start + 1, end - 4),
  },
  {
    kind: 'session',
    isTimeOrdered: true,
    prefixBytes: 17,
    suffixBytes: 0,
    details: (keys, start) => sessionAt(keys, start + 1),
  },
]

const [DATA_ROWS, INDEX_ROWS] = [Buffer.of(0), Buffer.of(1)]

/** Segment by segment, oldest first, and in stored order within each. */
export async function* scanSegments(
  segments: readonly Segment[],
  schema: KeySchema,
  values: StoreValues,
  query: ScanQuery,
): AsyncGenerator<RecordBatch> {
  const {reverse, expected, split, until = Infinity} = query
  const range = schema.isTimeOrdered ? timeOrderedRange(schema, query) : keyOrderedRange(query)
  const wanted = segments
    .slice(...(split?.parts ?? []))
    .filter(({start}) => schema.kind === 'session' || start <= until)
  for (const {database} of reverse ? wanted.reverse() : wanted) {
    for await (const batch of scanFamilies(database, values, {...range, reverse, expected, split})) {
      yield splitKeys(batch, schema, database.address)
    }
  }
}

/** The sequence number is 0, and left out, unless the store retains duplicates. */
function windowAt(keys: Buffer, startAt: number, sequenceAt: number): RecordDetails {
  const windowStart = readInt64(keys, startAt)
  const seq = keys.readInt32BE(sequenceAt)
  return seq === 0 ? {windowStart} : {windowStart, seq}
}

function sessionAt(keys: Buffer, at: number): RecordDetails {
  return {sessionStart: readInt64(keys, at + 8), sessionEnd: readInt64(keys, at)}
}

function withTime(prefix: Buffer, time: number): Buffer {
  const bound = Buffer.concat([prefix], prefix.length + 8)
  bound.writeBigInt64BE(BigInt(Math.min(Math.max(Math.floor(time), 0), 2 ** 62)), prefix.length)
  return bound
}

function timeOrderedRange({kind}: KeySchema, {since, until}: ScanQuery): FamilyQuery {
  return {
    from: since === undefined ? undefined : withTime(DATA_ROWS, since),
    before: until === undefined || kind === 'session' ? INDEX_ROWS : withTime(DATA_ROWS, until + 1),
  }
}

/**
 * A time follows each key, and its first byte is zero for two million years. So the rows of a key sort below key + 01,
 * which is beyond the rows of `to` when the key is the part of `to` before a zero byte.
 */
function keyOrderedRange({from, to, since}: ScanQuery): FamilyQuery {
  if (!to) return {from}
  const zero = to.findIndex((byte, at) => byte === 0 && to.subarray(0, at).compare(from ?? EMPTY) >= 0)
  const before = Buffer.concat([zero < 0 ? to : to.subarray(0, zero), Buffer.of(1)])
  return {from: since !== undefined && from?.equals(to) ? withTime(from, since) : from, before}
}

function splitKeys(batch: RecordBatch, schema: KeySchema, address: string): RecordBatch {
  const {count, keys, values, valueStarts, valueEnds, timestamps} = batch
  const [keyStarts, keyEnds] = [new Uint32Array(count), new Uint32Array(count)]
  const details = new Array<RecordDetails>(count)
  for (let index = 0; index < count; index++) {
    const start = batch.keyStarts[index]
    const end = batch.keyEnds[index]
    if (end - start < schema.prefixBytes + schema.suffixBytes) {
      const message = `${address}: the key ${keyAt(batch, index).toString('hex')} is too short for a ${schema.kind} store`
      throw new StatectlError('DAMAGED', message, {hint: 'If it is another kind of store, pass --kind.', file: address})
    }
    keyStarts[index] = start + schema.prefixBytes
    keyEnds[index] = end - schema.suffixBytes
    const times = schema.details(keys, start, end)
    details[index] = batch.details ? {...times, ...batch.details[index]} : times
  }
  return {count, keys, keyStarts, keyEnds, values, valueStarts, valueEnds, timestamps, details}
}
