import {compareEntries, type Run} from '../entries.js'

const ABBREVIATION_BYTES = 6
const PAST_KEY_SCALES = Array.from({length: ABBREVIATION_BYTES + 1}, (_, kept) => 256 ** (ABBREVIATION_BYTES - kept))

// Merging never awaits, and its result is used at once, so all scans can share this working space.
let space = {abbreviations: new Float64Array(0), order: new Uint32Array(0), spare: new Uint32Array(0)}

export interface MergeOrder {
  /** The entries by key, and then newest first. */
  readonly order: Uint32Array
  /** For each entry. Where two differ, so do the keys. */
  readonly abbreviations: Float64Array
}

/** `joined` is sorted runs of these sizes, end to end. The result is valid until the next call. */
export function mergeOrder(joined: Run, sizes: readonly number[]): MergeOrder {
  const {count} = joined
  if (space.order.length < count) {
    const room = 2 * count
    space = {abbreviations: new Float64Array(room), order: new Uint32Array(room), spare: new Uint32Array(room)}
  }
  let {order, spare} = space
  numberEntries(order, count)
  let total = 0
  let ends = sizes.map((size) => (total += size))
  abbreviate(joined, sharedPrefixLength(joined, ends), space.abbreviations)
  while (ends.length > 1) {
    const mergedEnds: number[] = []
    for (let pair = 0, start = 0; pair < ends.length; pair += 2) {
      const end = ends[Math.min(pair + 1, ends.length - 1)]
      mergePair(joined, space.abbreviations, order, spare, start, ends[pair], end)
      mergedEnds.push((start = end))
    }
    ;[order, spare, ends] = [spare, order, mergedEnds]
  }
  return {order, abbreviations: space.abbreviations}
}

/** Apart, so that V8 need not compile its caller, whose small arrays keep changing their kind. */
function numberEntries(order: Uint32Array, count: number): void {
  for (let entry = 0; entry < count; entry++) order[entry] = entry
}

/** What the first and last keys of all the runs share, every key shares. */
function sharedPrefixLength({keys, keyStarts, keyEnds}: Run, ends: readonly number[]): number {
  let length = keyEnds[0] - keyStarts[0]
  for (const entry of ends.flatMap((end, index) => [index === 0 ? 0 : ends[index - 1], end - 1])) {
    const limit = Math.min(length, keyEnds[entry] - keyStarts[entry])
    for (length = 0; length < limit && keys[keyStarts[entry] + length] === keys[keyStarts[0] + length];) length++
  }
  return length
}

/** The six bytes after the shared prefix as a number, which settles nearly every comparison. */
function abbreviate({count, keys, keyStarts, keyEnds}: Run, prefix: number, abbreviations: Float64Array): void {
  const words = new DataView(keys.buffer, keys.byteOffset, keys.length)
  for (let entry = 0; entry < count; entry++) {
    const at = Math.min(keyStarts[entry] + prefix, keyEnds[entry])
    const kept = keyEnds[entry] - at
    // The trailer keeps this read inside the buffer.
    const value = words.getUint32(at) * 0x1_0000 + words.getUint16(at + 4)
    abbreviations[entry] =
      kept >= ABBREVIATION_BYTES ? value : Math.floor(value / PAST_KEY_SCALES[kept]) * PAST_KEY_SCALES[kept]
  }
}

function mergePair(
  joined: Run,
  abbreviations: Float64Array,
  source: Uint32Array,
  target: Uint32Array,
  start: number,
  middle: number,
  end: number,
): void {
  let left = start
  let right = middle
  let at = start
  while (left < middle && right < end) {
    const a = source[left]
    const b = source[right]
    const difference = abbreviations[a] - abbreviations[b]
    // Arithmetic, since a branch on interleaved runs is mispredicted half the time.
    const takesRight = difference === 0 ? +(compareEntries(joined, a, b) > 0) : +(difference > 0)
    target[at++] = a ^ ((a ^ b) & -takesRight)
    left += 1 - takesRight
    right += takesRight
  }
  while (left < middle) target[at++] = source[left++]
  while (right < end) target[at++] = source[right++]
}
