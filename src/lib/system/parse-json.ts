import {isInteger, parse} from 'lossless-json'
import {LARGE_BYTES, requireHeap, TooLarge} from '../model/heap.js'
import {type Json, RawJson, stringifyJson, toInt64} from '../model/json.js'

const MAY_LOSE_DIGITS = /\d{16}/
const PARSED_BYTES = {item: 24, field: 48, container: 64}
/** What walks JSON calls itself at each level, and the stack holds a few thousand calls. */
export const MOST_JSON_DEPTH = 500

/** Like JSON.parse, but an integer beyond 2^53 becomes a bigint. Throws SyntaxError, TooLarge, or RangeError when nested too deep. */
export function parseJson(text: string): Json {
  requireHeapToParse(text)
  if (!MAY_LOSE_DIGITS.test(text)) return JSON.parse(text) as Json
  return parse(text, null, {
    parseNumber: (digits) => (isInteger(digits) ? toInt64(BigInt(digits)) : Number(digits)),
    onDuplicateKey: ({newValue}) => newValue,
  }) as Json
}

/** JSON text as data. Any other value, or text that is nested too deep to walk, stays as it is. */
export function parsed(value: Json): Json {
  try {
    return value instanceof RawJson && !isTooDeep(value.text) ? parseJson(value.text) : value
  } catch (error) {
    if (error instanceof TooLarge) throw error
    return value
  }
}

/** JSON that prints again exactly as it was written. Throws when the text is not JSON. */
export function parseAsSpelled(text: string): Json {
  if (isTooDeep(text)) {
    JSON.parse(text)
    return new RawJson(text.replace(/[\r\n]/g, ''))
  }
  const parsed = parseJson(text)
  return stringifyJson(parsed) === text || /[\r\n]/.test(text) ? parsed : new RawJson(text)
}

/** A parser cannot be stopped once it has begun, so what it will build is reckoned from the punctuation. */
export function requireHeapToParse(text: string): void {
  if (text.length < LARGE_BYTES) return
  let bytes = text.length
  for (let at = 0, isInString = false; at < text.length; at++) {
    const character = text[at]
    if (character === '\\') at++
    else if (character === '"') isInString = !isInString
    else if (isInString) continue
    else if (character === ',') bytes += PARSED_BYTES.item
    else if (character === ':') bytes += PARSED_BYTES.field
    else if (character === '[' || character === '{') bytes += PARSED_BYTES.container
  }
  requireHeap(bytes)
}

export function isTooDeep(text: string): boolean {
  if (text.length <= 2 * MOST_JSON_DEPTH) return false
  for (let at = 0, depth = 0, isInString = false; at < text.length; at++) {
    const character = text[at]
    if (character === '\\') at++
    else if (character === '"') isInString = !isInString
    else if (isInString) continue
    else if (character === ']' || character === '}') depth--
    else if ((character === '[' || character === '{') && ++depth > MOST_JSON_DEPTH) return true
  }
  return false
}
