import {damaged} from '../../../../model/errors.js'
import {readInt64, toInt64, writeInt64, type Int64} from '../../../../model/json.js'

export const TIME_BYTES = 8
export const COUNTER_BYTES = 6
const WORD = 0x1_0000_0000

/** With the sign bit flipped, so that bytes sort as times do. */
export function writeOrderedTime(target: Buffer, offset: number, time: Int64): void {
  writeInt64(target, offset, time)
  target[offset] ^= 0x80
}

export function readOrderedTime(source: Buffer, offset: number): Int64 {
  const high = source.readInt32BE(offset) ^ 0x8000_0000
  if (high > -0x200000 && high < 0x200000) return high * WORD + source.readUInt32BE(offset + 4)
  return toInt64(BigInt.asIntN(64, source.readBigUInt64BE(offset) ^ (1n << 63n)))
}

/**
 * A key that a suffix can follow: each 00 becomes 00 FF, and 00 00 ends it. Such keys sort as the plain ones do, and
 * none is a prefix of another, so the rows of one key stay together. The last `suffixBytes` are left to be filled.
 */
export function terminatedKey(key: Buffer, suffixBytes = 0): Buffer {
  let zeros = 0
  for (let at = 0; at < key.length; at++) if (key[at] === 0) zeros++
  const target = Buffer.allocUnsafe(key.length + zeros + 2 + suffixBytes)
  let end = 0
  for (let at = 0; at < key.length; at++) if ((target[end++] = key[at]) === 0) target[end++] = 0xff
  target[end] = target[end + 1] = 0
  return target
}

/** Above every row of this key, and below those of any greater one. */
export function afterTerminatedKey(key: Buffer): Buffer {
  const bound = terminatedKey(key)
  bound[bound.length - 1] = 1
  return bound
}

export function plainKey(rowKey: Buffer, suffixBytes: number): Buffer {
  const end = rowKey.length - suffixBytes - 2
  if (end < 0 || rowKey[end] !== 0 || rowKey[end + 1] !== 0) throw malformedRow()
  if (rowKey.indexOf(0) === end) return rowKey.subarray(0, end)
  const key = Buffer.allocUnsafe(end)
  let length = 0
  for (let at = 0; at < end; at++) if ((key[length++] = rowKey[at]) === 0) at++
  return key.subarray(0, length)
}

/** A key and a time, with room for `moreBytes` after them. */
export function timedKey(key: Buffer, time: Int64, moreBytes = 0): Buffer {
  const rowKey = terminatedKey(key, TIME_BYTES + moreBytes)
  writeOrderedTime(rowKey, rowKey.length - TIME_BYTES - moreBytes, time)
  return rowKey
}

/** What the kinds with many rows a key keep in a row's value. */
export interface Envelope {
  readonly value: Buffer
  readonly timestamp?: Int64 | null
  /** A window's end, or a version's `validTo`. */
  readonly end?: Int64
  /** For a window, that its `seq` is shown. For a version, that it is a delete. */
  readonly isMarked?: boolean
}

const [HAS_TIMESTAMP, NULL_TIMESTAMP, HAS_END, MARKED] = [1, 2, 4, 8]

export function seal({value, timestamp, end, isMarked}: Envelope): Buffer {
  const hasTimestamp = timestamp !== undefined && timestamp !== null
  const start = 1 + (hasTimestamp ? TIME_BYTES : 0) + (end === undefined ? 0 : TIME_BYTES)
  const stored = Buffer.allocUnsafe(start + value.length)
  stored[0] = isMarked ? MARKED : 0
  if (timestamp !== undefined) stored[0] |= hasTimestamp ? HAS_TIMESTAMP : NULL_TIMESTAMP
  if (hasTimestamp) writeInt64(stored, 1, timestamp)
  if (end !== undefined) {
    stored[0] |= HAS_END
    writeInt64(stored, start - TIME_BYTES, end)
  }
  stored.set(value, start)
  return stored
}

export function unseal(stored: Buffer): Envelope {
  const flags = stored[0]
  const start = 1 + (flags & HAS_TIMESTAMP ? TIME_BYTES : 0) + (flags & HAS_END ? TIME_BYTES : 0)
  if (stored.length < start || flags >= 2 * MARKED) throw malformedRow()
  return {
    value: stored.subarray(start),
    timestamp: flags & HAS_TIMESTAMP ? readInt64(stored, 1) : flags & NULL_TIMESTAMP ? null : undefined,
    end: flags & HAS_END ? readInt64(stored, start - TIME_BYTES) : undefined,
    isMarked: (flags & MARKED) !== 0,
  }
}

export function hasNoEndOrMark(stored: Buffer): boolean {
  return (stored[0] & (HAS_END | MARKED)) === 0
}

export function malformedRow(): Error {
  return damaged('A statectl store', 'a record is not in the form that its kind stores')
}
