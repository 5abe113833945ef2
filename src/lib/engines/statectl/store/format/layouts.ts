import {keyAfter} from '../../../../model/bytes.js'
import {type BackendEntry, type BackendRange} from '../../../../../backends/backend.js'
import {readInt64, writeInt64, type Int64} from '../../../../model/json.js'
import type {RecordBatch, RecordDetails} from '../../../../model/records.js'
import type {Kind} from '../../../../model/table.js'
import {
  afterTerminatedKey,
  COUNTER_BYTES,
  hasNoEndOrMark,
  malformedRow,
  plainKey,
  readOrderedTime,
  seal,
  terminatedKey,
  TIME_BYTES,
  timedKey,
  unseal,
  writeOrderedTime,
} from './encoding.js'

/** 'list' holds what no kind can: rows with no key, or many for one key that only their details tell apart. */
export type LayoutName = Kind | 'list'

export interface Row {
  readonly key: Buffer
  readonly value: Buffer
  readonly timestamp?: Int64 | null
  readonly details?: RecordDetails
}

/** How the records of one kind lie in a space. */
export interface Layout {
  /** Whether a row's key is the record's key as it stands. */
  readonly hasPlainKeys: boolean
  /** The details that a row holds itself. Any others are kept beside it. */
  readonly holds: readonly (keyof RecordDetails)[]
  /** Undefined for a row that is no record, such as a delete in a key's history. */
  decode(entry: BackendEntry): Row | undefined
  /** Whether a row counts as a record of the table. All do where this is absent. */
  isCurrent?(value: Buffer): boolean
  /** The time that retention judges a row by. Undefined for one that never expires. */
  retentionTime?(entry: BackendEntry): Int64 | undefined
}

const WINDOW_SUFFIX_BYTES = TIME_BYTES + COUNTER_BYTES
const SESSION_SUFFIX_BYTES = 2 * TIME_BYTES
/** Stands for "no timestamp" in a timestamped row. */
export const NO_TIMESTAMP = -(2n ** 63n)

export function timestampedValue(value: Buffer, timestamp: Int64 | null): Buffer {
  const stored = Buffer.allocUnsafe(TIME_BYTES + value.length)
  writeInt64(stored, 0, timestamp ?? NO_TIMESTAMP)
  stored.set(value, TIME_BYTES)
  return stored
}

export function timestampOf(stored: Buffer, start = 0, end = stored.length): Int64 | null {
  if (end - start < TIME_BYTES) throw malformedRow()
  const timestamp = readInt64(stored, start)
  return typeof timestamp === 'bigint' && timestamp === NO_TIMESTAMP ? null : timestamp
}

/** The records of timestamped rows, over the same buffers. */
export function withTimestamps(rows: RecordBatch): RecordBatch {
  const valueStarts = new Uint32Array(rows.count)
  const timestamps = []
  for (let index = 0; index < rows.count; index++) {
    timestamps.push(timestampOf(rows.values, rows.valueStarts[index], rows.valueEnds[index]))
    valueStarts[index] = rows.valueStarts[index] + TIME_BYTES
  }
  return {...rows, valueStarts, timestamps}
}

export function windowKey(key: Buffer, start: Int64, seq: number): Buffer {
  const rowKey = timedKey(key, start, COUNTER_BYTES)
  rowKey.writeUIntBE(seq, rowKey.length - COUNTER_BYTES, COUNTER_BYTES)
  return rowKey
}

export function sessionKey(key: Buffer, start: Int64, end: Int64): Buffer {
  const rowKey = timedKey(key, end, TIME_BYTES)
  writeOrderedTime(rowKey, rowKey.length - TIME_BYTES, start)
  return rowKey
}

export function listRow({key, value, timestamp}: Row, ordinal: number): BackendEntry {
  const rowKey = terminatedKey(key, COUNTER_BYTES)
  rowKey.writeUIntBE(ordinal, rowKey.length - COUNTER_BYTES, COUNTER_BYTES)
  return {key: rowKey, value: seal({value, timestamp})}
}

/** The time that begins `bytes` before a row key's end. */
export function timeInKey(rowKey: Buffer, bytes: number): Int64 {
  if (rowKey.length < bytes) throw malformedRow()
  return readOrderedTime(rowKey, rowKey.length - bytes)
}

export const LAYOUTS: Record<LayoutName, Layout> = {
  'key-value': {hasPlainKeys: true, holds: [], decode: (entry) => entry},
  timestamped: {
    hasPlainKeys: true,
    holds: [],
    decode: ({key, value}) => ({key, value: value.subarray(TIME_BYTES), timestamp: timestampOf(value)}),
  },
  versioned: {
    hasPlainKeys: false,
    holds: ['validTo'],
    decode(entry) {
      const {value, end, isMarked} = unseal(entry.value)
      if (isMarked) return undefined
      const details = end === undefined ? undefined : {validTo: end}
      return {key: plainKey(entry.key, TIME_BYTES), value, timestamp: timeInKey(entry.key, TIME_BYTES), details}
    },
    isCurrent: hasNoEndOrMark,
    retentionTime(entry) {
      const {end, isMarked} = unseal(entry.value)
      return end ?? (isMarked ? timeInKey(entry.key, TIME_BYTES) : undefined)
    },
  },
  window: {
    hasPlainKeys: false,
    holds: ['windowStart', 'windowEnd', 'seq'],
    decode(entry) {
      const {value, timestamp, end, isMarked} = unseal(entry.value)
      const details = {
        windowStart: timeInKey(entry.key, WINDOW_SUFFIX_BYTES),
        ...(end !== undefined && {windowEnd: end}),
        ...(isMarked && {seq: entry.key.readUIntBE(entry.key.length - COUNTER_BYTES, COUNTER_BYTES)}),
      }
      return {key: plainKey(entry.key, WINDOW_SUFFIX_BYTES), value, timestamp, details}
    },
    retentionTime: ({key}) => timeInKey(key, WINDOW_SUFFIX_BYTES),
  },
  session: {
    hasPlainKeys: false,
    holds: ['sessionStart', 'sessionEnd'],
    decode(entry) {
      const {value, timestamp} = unseal(entry.value)
      const sessionEnd = timeInKey(entry.key, SESSION_SUFFIX_BYTES)
      const details = {sessionStart: timeInKey(entry.key, TIME_BYTES), sessionEnd}
      return {key: plainKey(entry.key, SESSION_SUFFIX_BYTES), value, timestamp, details}
    },
    retentionTime: ({key}) => timeInKey(key, SESSION_SUFFIX_BYTES),
  },
  list: {
    hasPlainKeys: false,
    holds: [],
    decode(entry) {
      const {value, timestamp} = unseal(entry.value)
      return {key: plainKey(entry.key, COUNTER_BYTES), value, timestamp}
    },
  },
}

/** The rows of the keys from `from` to `to`, both inclusive. */
export function rowsOfKeys(layout: Layout, from: Buffer | undefined, to: Buffer | undefined): BackendRange {
  if (layout.hasPlainKeys) return {from, before: to && keyAfter(to)}
  return {from: from && terminatedKey(from), before: to && afterTerminatedKey(to)}
}

/** The rows of one key whose first time is from `earliest` to `latest`, both inclusive. */
export function rowsOfTimes(key: Buffer, earliest: number | undefined, latest: number | undefined): BackendRange {
  return {
    from: earliest === undefined ? terminatedKey(key) : timedKey(key, earliest),
    before: latest === undefined ? afterTerminatedKey(key) : timedKey(key, latest + 1),
  }
}
