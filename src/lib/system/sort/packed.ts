// A packed record is the lengths of its key and value (u32), its tag (f64), its key and its value.

export const HEAD_BYTES = 16
/** Above this length the call into native code beats a loop. */
const LONGEST_LOOP = 256

export function keyLengthAt(view: DataView, record: number): number {
  return view.getUint32(record, true)
}

export function packedLengthAt(view: DataView, record: number): number {
  return HEAD_BYTES + view.getUint32(record, true) + view.getUint32(record + 4, true)
}

/** Returns the offset in `target` after the copy. */
export function copyRange(source: DataView, start: number, end: number, target: DataView, offset: number): number {
  const length = end - start
  if (length > LONGEST_LOOP) {
    const bytes = new Uint8Array(source.buffer, source.byteOffset + start, length)
    new Uint8Array(target.buffer, target.byteOffset + offset, length).set(bytes)
    return offset + length
  }
  let at = 0
  for (; at + 8 <= length; at += 8) {
    // Every double but a NaN keeps its bits.
    const word = source.getFloat64(start + at, true)
    if (Number.isNaN(word)) break
    target.setFloat64(offset + at, word, true)
  }
  for (; at + 4 <= length; at += 4) target.setInt32(offset + at, source.getInt32(start + at, true), true)
  for (; at < length; at++) target.setUint8(offset + at, source.getUint8(start + at))
  return offset + length
}

/** Orders two ranges as unsigned bytes, a prefix first. */
export function compareRanges(
  a: DataView,
  aStart: number,
  aEnd: number,
  b: DataView,
  bStart: number,
  bEnd: number,
): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart)
  let at = 0
  while (at + 4 <= shared && a.getInt32(aStart + at, true) === b.getInt32(bStart + at, true)) at += 4
  for (; at < shared; at++) {
    const difference = a.getUint8(aStart + at) - b.getUint8(bStart + at)
    if (difference !== 0) return difference
  }
  return aEnd - aStart - (bEnd - bStart)
}
