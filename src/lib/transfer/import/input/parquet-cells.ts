import {isUtf8} from 'node:buffer'
import type {ParquetParsers, SchemaTree} from 'hyparquet'
import {decimalText} from '../../../bytes/numbers.js'
import {dateTimeText, DAY} from '../../../bytes/times.js'
import {RawJson, stringifyJson, undecoded} from '../../../model/json.js'
import {compactJson} from './json-text.js'
import type {Cell} from './row.js'

/** A double holds this many decimal digits exactly. */
const EXACT_DIGITS = 15
const LAST_DATE = 253_402_300_800_000n

/** Times become ISO 8601 with every digit, and text that is not UTF-8 stays bytes. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (count) => isoTime(count, 0),
  timestampFromMicroseconds: (count) => isoTime(count, 3),
  timestampFromNanoseconds: (count) => isoTime(count, 6),
  dateFromDays: (days) => dateTimeText(days * DAY).split('T')[0],
  stringFromBytes: (bytes) => bytes && (isUtf8(bytes) ? asBuffer(bytes).toString() : bytes),
  jsonFromBytes(bytes) {
    if (!bytes || !isUtf8(bytes)) return bytes
    const text = asBuffer(bytes).toString().trim()
    JSON.parse(text)
    return new RawJson(/[\r\n]/.test(text) ? compactJson(text) : text)
  },
}

/** Takes the reading of a decimal column away from the library, which would round it to a double. */
export function cellConverter(column: SchemaTree): (value: unknown) => Cell {
  const {element} = column
  if (element.converted_type === 'DECIMAL' && element.repetition_type !== 'REPEATED') {
    const scale = element.scale ?? 0
    if (scale < 0 || scale > 1000) throw new Error(`the column "${element.name}" has a scale of ${scale}`)
    element.converted_type = element.logical_type = undefined
    return (value) => (value === null ? null : new RawJson(decimalText(value as Uint8Array | number | bigint, scale)))
  }
  if (hasLongDecimal(column))
    throw new Error(`the column "${element.name}" nests a decimal of over ${EXACT_DIGITS} digits; cast it to text`)
  if (column.children.length > 0 || element.repetition_type === 'REPEATED') return toCell
  return (value) => {
    // A null is null. The library gives undefined for a value that a damaged page lacks.
    if (value === undefined) throw new Error(`a value of the column "${element.name}" is missing`)
    return toCell(value)
  }
}

function hasLongDecimal({element, children}: SchemaTree): boolean {
  return (
    (element.converted_type === 'DECIMAL' && (element.precision ?? 0) > EXACT_DIGITS) || children.some(hasLongDecimal)
  )
}

function toCell(value: unknown): Cell {
  if (value === null || value === undefined) return null
  if (typeof value === 'string' || value instanceof RawJson) return value
  if (value instanceof Uint8Array) return asBuffer(value)
  return new RawJson(Object.is(value, -0) ? '-0.0' : stringifyJson(plain(value)))
}

function plain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof RawJson) return value ?? null
  if (value instanceof Uint8Array) return undecoded(asBuffer(value))
  if (value instanceof Date) return value.toISOString()
  if (Array.isArray(value)) return value.map(plain)
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, plain(item)]))
}

/** `extraDigits` is how much finer than a millisecond the count is. What is no calendar time stays a number. */
function isoTime(count: bigint, extraDigits: number): string | bigint {
  const unit = 10n ** BigInt(extraDigits)
  const rest = ((count % unit) + unit) % unit
  const milliseconds = (count - rest) / unit
  if (milliseconds >= LAST_DATE || milliseconds < -LAST_DATE / 5n) return milliseconds
  const digits = rest === 0n ? undefined : 3 + extraDigits
  return `${dateTimeText(Number(milliseconds), Number(rest) * 10 ** (6 - extraDigits), digits)}Z`
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
