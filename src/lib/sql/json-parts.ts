import {
  BACKSLASH,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  pastColon,
  pastSpaces,
  QUOTE,
} from '../bytes/plain-json.js'

// These take apart JSON that is known to be valid, and to have no blanks but spaces.

/** The bytes of one value. */
export type Span = readonly [start: number, end: number]

export function itemsOf(bytes: Buffer, start: number): Span[] {
  const items: Span[] = []
  for (let at = pastSpaces(bytes, start + 1); bytes[at] !== CLOSE_LIST;) {
    const end = endOfValue(bytes, at)
    items.push([at, end])
    at = pastComma(bytes, end)
  }
  return items
}

export function membersOf(bytes: Buffer, start: number): [name: string, value: Span][] {
  const members: [string, Span][] = []
  for (let at = pastSpaces(bytes, start + 1); bytes[at] !== CLOSE_OBJECT;) {
    const nameEnd = endOfValue(bytes, at)
    const valueStart = pastColon(bytes, nameEnd)
    const end = endOfValue(bytes, valueStart)
    members.push([JSON.parse(bytes.toString('utf8', at, nameEnd)) as string, [valueStart, end]])
    at = pastComma(bytes, end)
  }
  return members
}

function pastComma(bytes: Buffer, start: number): number {
  const at = pastSpaces(bytes, start)
  return bytes[at] === COMMA ? pastSpaces(bytes, at + 1) : at
}

/** Of a value that is inside a list or an object. */
function endOfValue(bytes: Buffer, start: number): number {
  for (let at = start, depth = 0; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++
      if (depth === 0) return at + 1
    } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) depth++
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) {
      if (depth === 0) return at
      if (--depth === 0) return at + 1
    } else if (depth === 0 && (byte === COMMA || byte === 0x20)) return at
  }
  throw new RangeError('JSON that was taken to be valid has no end')
}
