import {HEAD_BYTES, keyLengthAt} from './packed.js'

/** A word holds this many bytes of a key, and then how many the key has left, up to one more. */
const WORD_BYTES = 3
const MOST_BY_INSERTION = 40

/**
 * Sorts the offsets of packed records by key, stably. It sorts by a few bytes at a time, which it keeps beside the
 * offsets so that it seldom reaches into the records, and goes on only where those bytes tie.
 */
export function sortOffsets(view: DataView, offsets: Uint32Array): void {
  const words = new Uint32Array(offsets.length)
  const spare = {words: new Uint32Array(offsets.length), offsets: new Uint32Array(offsets.length)}
  const counts = new Uint32Array(256)
  /** Triples of start, end and the bytes known to tie. */
  const ties = offsets.length > 1 ? [0, offsets.length, 0] : []
  while (ties.length > 0) {
    const known = ties.pop()!
    const end = ties.pop()!
    const start = ties.pop()!
    const depth = sharedLength(view, offsets, start, end, known)
    const varying = loadWords(view, offsets, words, start, end, depth)
    if (end - start <= MOST_BY_INSERTION) insertionSort(words, offsets, start, end)
    else {
      for (let shift = 0; shift < 32; shift += 8)
        if ((varying >>> shift) & 0xff) distribute(words, offsets, spare, counts, start, end, shift)
    }
    for (let first = start, next = start + 1; first < end; first = next++) {
      while (next < end && words[next] === words[first]) next++
      if (next - first > 1 && (words[first] & 0xff) > WORD_BYTES) ties.push(first, next, depth + WORD_BYTES)
    }
  }
}

/** Of the prefix that all these keys share. */
function sharedLength(view: DataView, offsets: Uint32Array, start: number, end: number, known: number): number {
  const first = offsets[start] + HEAD_BYTES
  let shared = keyLengthAt(view, offsets[start])
  for (let index = end - 1; index > start && shared > known; index--) {
    const key = offsets[index] + HEAD_BYTES
    const most = Math.min(shared, keyLengthAt(view, offsets[index]))
    shared = known
    while (shared < most && view.getUint8(first + shared) === view.getUint8(key + shared)) shared++
  }
  return shared
}

/** Returns the bits in which the words differ. */
function loadWords(
  view: DataView,
  offsets: Uint32Array,
  words: Uint32Array,
  start: number,
  end: number,
  depth: number,
): number {
  let varying = 0
  for (let index = start; index < end; index++) {
    const at = offsets[index] + HEAD_BYTES + depth
    const left = keyLengthAt(view, offsets[index]) - depth
    let word = left
    if (left > WORD_BYTES) word = (view.getInt32(at) & ~0xff) | (WORD_BYTES + 1)
    else for (let byte = 0; byte < left; byte++) word |= view.getUint8(at + byte) << (24 - 8 * byte)
    words[index] = word
    varying |= word ^ words[start]
  }
  return varying
}

function insertionSort(words: Uint32Array, offsets: Uint32Array, start: number, end: number): void {
  for (let index = start + 1; index < end; index++) {
    const word = words[index]
    const offset = offsets[index]
    let at = index
    for (; at > start && words[at - 1] > word; at--) {
      words[at] = words[at - 1]
      offsets[at] = offsets[at - 1]
    }
    words[at] = word
    offsets[at] = offset
  }
}

/** A stable sort by one byte of the words. */
function distribute(
  words: Uint32Array,
  offsets: Uint32Array,
  {words: spareWords, offsets: spareOffsets}: Record<'words' | 'offsets', Uint32Array>,
  counts: Uint32Array,
  start: number,
  end: number,
  shift: number,
): void {
  counts.fill(0)
  for (let index = start; index < end; index++) {
    counts[(words[index] >>> shift) & 0xff]++
    spareWords[index] = words[index]
    spareOffsets[index] = offsets[index]
  }
  for (let byte = 0, at = start; byte < 256; byte++) {
    const count = counts[byte]
    counts[byte] = at
    at += count
  }
  for (let index = start; index < end; index++) {
    const at = counts[(spareWords[index] >>> shift) & 0xff]++
    words[at] = spareWords[index]
    offsets[at] = spareOffsets[index]
  }
}
