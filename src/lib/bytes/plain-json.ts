import {isUtf8} from 'node:buffer'

// A quick check of everyday JSON, which builds nothing. It never passes what is not JSON, but gives up on some that is:
// tabs and line breaks, escaped surrogates and deep nesting. Each function returns where its token ends, or GAVE_UP.

export const GAVE_UP = -1
export const [QUOTE, BACKSLASH, COMMA, COLON, MINUS, DOT] = Buffer.from('"\\,:-.')
export const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_LIST, CLOSE_LIST] = Buffer.from('{}[]')
const [SPACE, ZERO, NINE, PLUS, LETTER_E] = Buffer.from(' 09+e')
const LOWER_CASE = 0x20
const WORDS = ['null', 'true', 'false'].map((word) => Buffer.from(word))
const SHORT_ESCAPES = new Set(Buffer.from('"\\/bfnrt'))
const UNICODE_ESCAPE = /^u(?![dD][89a-fA-F])[\da-fA-F]{4}$/
const DEEPEST = 64

export function isPlainJson(bytes: Buffer, start: number, end: number): boolean {
  return endOfJson(bytes, start, end) === end
}

export function endOfJson(bytes: Buffer, start: number, end: number, depth = 0): number {
  const first = bytes[start]
  if (first === QUOTE) return endOfString(bytes, start, end)
  if (first !== OPEN_OBJECT && first !== OPEN_LIST)
    return first <= NINE ? endOfNumber(bytes, start, end) : endOfWord(bytes, start)
  if (depth === DEEPEST) return GAVE_UP
  const closing = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_LIST
  let at = pastSpaces(bytes, start + 1)
  if (bytes[at] === closing) return at + 1
  while (at < end) {
    if (first === OPEN_OBJECT) {
      at = bytes[at] === QUOTE ? pastColon(bytes, endOfString(bytes, at, end)) : GAVE_UP
      if (at === GAVE_UP) break
    }
    at = endOfJson(bytes, at, end, depth + 1)
    if (at === GAVE_UP) break
    at = pastSpaces(bytes, at)
    if (bytes[at] === closing) return at + 1
    if (bytes[at] !== COMMA) break
    at = pastSpaces(bytes, at + 1)
  }
  return GAVE_UP
}

/** `start` is at the opening quote. */
export function endOfString(bytes: Buffer, start: number, end: number): number {
  let bits = 0
  for (let at = start + 1; at < end; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) return bits < 0x80 || isUtf8(bytes.subarray(start, at)) ? at + 1 : GAVE_UP
    if (byte < SPACE || (byte === BACKSLASH && !isEscape(bytes, ++at))) break
    bits |= byte
  }
  return GAVE_UP
}

export function endOfNumber(bytes: Buffer, start: number, end: number): number {
  let at = bytes[start] === MINUS ? start + 1 : start
  at = bytes[at] === ZERO ? at + 1 : endOfDigits(bytes, at, end)
  if (at !== GAVE_UP && at < end && bytes[at] === DOT) at = endOfDigits(bytes, at + 1, end)
  if (at === GAVE_UP || at >= end || (bytes[at] | LOWER_CASE) !== LETTER_E) return at
  return endOfDigits(bytes, bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1, end)
}

export function endOfDigits(bytes: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && bytes[at] >= ZERO && bytes[at] <= NINE) at++
  return at > start ? at : GAVE_UP
}

/** Of null, true or false. */
export function endOfWord(bytes: Buffer, start: number): number {
  for (const word of WORDS) if (hasAt(bytes, start, word)) return start + word.length
  return GAVE_UP
}

export function hasAt(bytes: Buffer, start: number, expected: Buffer): boolean {
  for (let at = 0; at < expected.length; at++) if (bytes[start + at] !== expected[at]) return false
  return true
}

export function pastSpaces(bytes: Buffer, start: number): number {
  let at = start
  while (bytes[at] === SPACE) at++
  return at
}

/** From the end of a field's name to the start of its value. */
export function pastColon(bytes: Buffer, start: number): number {
  if (start === GAVE_UP) return GAVE_UP
  const at = pastSpaces(bytes, start)
  return bytes[at] === COLON ? pastSpaces(bytes, at + 1) : GAVE_UP
}

function isEscape(bytes: Buffer, at: number): boolean {
  if (SHORT_ESCAPES.has(bytes[at])) return true
  return UNICODE_ESCAPE.test(bytes.toString('latin1', at, at + 5))
}
