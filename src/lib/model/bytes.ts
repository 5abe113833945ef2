import {usage} from './errors.js'

export const EMPTY: Buffer = Buffer.alloc(0)

// Below this length a loop beats the call into native code.
const SHORT = 48

/** `Buffer.from` would put U+FFFD for half of a surrogate pair, and so give different texts the same bytes. */
export function utf8Of(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text)
  const problem = `${JSON.stringify(text.slice(0, 60))} holds half of a surrogate pair, which UTF-8 cannot`
  throw usage(problem, 'Give whole characters, or give bytes.')
}

/** Orders two ranges as unsigned bytes, a prefix first. */
export function compareBytes(a: Buffer, aStart: number, aEnd: number, b: Buffer, bStart: number, bEnd: number): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart)
  if (shared > 4 * SHORT) return a.compare(b, bStart, bEnd, aStart, aEnd)
  for (let at = 0; at < shared; at++) {
    const difference = a[aStart + at] - b[bStart + at]
    if (difference !== 0) return difference
  }
  return aEnd - aStart - (bEnd - bStart)
}

export function equalRanges(
  a: DataView,
  aStart: number,
  aEnd: number,
  b: DataView,
  bStart: number,
  bEnd: number,
): boolean {
  const length = aEnd - aStart
  if (length !== bEnd - bStart) return false
  let at = 0
  // Doubles that are equal and not zero have the same bits. Any others are left to the loops below.
  for (; at + 8 <= length; at += 8) {
    const word = a.getFloat64(aStart + at, true)
    if (word !== b.getFloat64(bStart + at, true) || word === 0) break
  }
  for (; at + 4 <= length; at += 4) if (a.getInt32(aStart + at, true) !== b.getInt32(bStart + at, true)) return false
  for (; at < length; at++) if (a.getUint8(aStart + at) !== b.getUint8(bStart + at)) return false
  return true
}

/** Returns the offset in `target` after the copy. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, offset: number): number {
  if (end - start > SHORT) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), offset)
    return offset + end - start
  }
  for (let at = start; at < end; at++) target[offset++] = source[at]
  return offset
}

/** The least key above this one. */
export function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key], key.length + 1)
}

/** The least key above all that start with `prefix`, if there is one. */
export function afterPrefix(prefix: Buffer): Buffer | undefined {
  const last = prefix.findLastIndex((byte) => byte !== 0xff)
  if (last < 0) return undefined
  const bound = Buffer.from(prefix.subarray(0, last + 1))
  bound[last]++
  return bound
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}
