import type {BackendRange} from '../../../../../backends/backend.js'
import {afterPrefix, utf8Of} from '../../../../model/bytes.js'
import {usage} from '../../../../model/errors.js'
import type {Bytes, KeyRange} from '../api.js'
import {terminatedKey} from '../format/encoding.js'
import {rowsOfKeys, type Layout} from '../format/layouts.js'

export function toBuffer(bytes: Bytes): Buffer {
  if (bytes instanceof Buffer) return bytes
  if (typeof bytes === 'string') return utf8Of(bytes)
  if (ArrayBuffer.isView(bytes)) return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  throw usage(`A key or value must be bytes or a string, not ${bytes === null ? 'null' : typeof bytes}`)
}

export function checkTime(time: number, what: string): number {
  if (Number.isSafeInteger(time)) return time
  throw usage(`The ${what} must be a whole number of milliseconds, not ${String(time)}`)
}

/** A bound of a range of times, where an infinity leaves that side open. */
export function timeBound(time: number | undefined, what: string): number | undefined {
  if (time === undefined) return undefined
  return Math.abs(time) === Infinity ? Math.sign(time) * Number.MAX_SAFE_INTEGER : checkTime(time, what)
}

export function rowsOfRange(layout: Layout, {from, to, prefix, reverse}: KeyRange): BackendRange {
  const given = (bytes: Bytes | undefined): Buffer | undefined =>
    bytes === undefined ? undefined : Buffer.from(toBuffer(bytes))
  const bounded = rowsOfKeys(layout, given(from), given(to))
  const start = given(prefix)
  if (!start) return {...bounded, reverse}
  const [low, high] = [start, afterPrefix(start)].map((key) => (key && !layout.hasPlainKeys ? terminatedKey(key) : key))
  const ascending = (...keys: (Buffer | undefined)[]): Buffer[] =>
    keys.filter((key) => key !== undefined).sort((a, b) => a.compare(b))
  return {from: ascending(bounded.from, low).at(-1), before: ascending(bounded.before, high).at(0), reverse}
}
