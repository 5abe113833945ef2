import {compareText} from '../../../model/collections.js'
import {countItem, requireHeap, TooLarge} from '../../../model/heap.js'
import {stringifyJson, toInt64, type Int64, type Json, type JsonObject} from '../../../model/json.js'
import {BeyondLimit} from '../binary/input.js'

const DAY = 86_400_000
const LAST_DATE = 8.64e15
// Past this a decimal is written with an exponent, since four bytes could otherwise ask for billions of zeros.
const MOST_PLAIN_SCALE = 10_000
// Past this V8 renumbers an object's fields for each one that is added.
const MOST_MAP_ENTRIES = 8_000_000
const SORTED_ITEM_BYTES = 200

/** The shortest decimal that is the same 32-bit float, as Java prints one. */
export function shortestFloat(value: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
  return Number(value.toPrecision(9))
}

export function twosComplement(bytes: Buffer): Int64 {
  return bytes.length === 0 ? 0 : toInt64(BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`)))
}

export function plainDecimal(unscaled: Int64, scale: number): string {
  if (Math.abs(scale) > MOST_PLAIN_SCALE) return `${unscaled}e${-scale}`
  if (scale <= 0) return unscaled === 0 ? '0' : `${unscaled}${'0'.repeat(-scale)}`
  const digits = String(unscaled)
    .replace('-', '')
    .padStart(scale + 1, '0')
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

/** ISO 8601 with no zone, to the nanosecond. A time beyond any calendar is its count of milliseconds. */
export function dateTime(milliseconds: Int64, nanosOfMillisecond = 0): string {
  if (typeof milliseconds !== 'number' || Math.abs(milliseconds) > LAST_DATE) {
    return `${plainDecimal(BigInt(milliseconds) * 1_000_000n + BigInt(nanosOfMillisecond), 6)}ms`
  }
  const date = new Date(milliseconds)
  return date.toISOString().slice(0, -5) + fraction(date.getUTCMilliseconds() * 1e6 + nanosOfMillisecond)
}

export function instant(milliseconds: Int64, nanosOfMillisecond = 0): string {
  const text = dateTime(milliseconds, nanosOfMillisecond)
  return text.endsWith('ms') ? text : `${text}Z`
}

export function dateOfDays(days: number): string {
  return dateTime(days * DAY).split('T')[0]
}

export function timeOfDay(milliseconds: number): string {
  if (milliseconds < 0 || milliseconds >= DAY) throw new BeyondLimit('an SQL time outside the day')
  return dateTime(milliseconds).split('T')[1]
}

export function fraction(nanos: number): string {
  return nanos === 0 ? '' : `.${padded(nanos, 9).replace(/(000)+$/, '')}`
}

export function padded(value: number, digits: number): string {
  return `${value < 0 ? '-' : ''}${String(Math.abs(value)).padStart(digits, '0')}`
}

/** Sorted, because equal maps are written in whatever order their hash tables had. */
export function mapObject(entries: readonly (readonly [Json, Json])[]): JsonObject {
  if (entries.length > MOST_MAP_ENTRIES) throw new TooLarge('A map has over 8 million entries, more than Node can hold')
  requireHeap(entries.length * SORTED_ITEM_BYTES)
  const named = entries.map(([key, value]) => [typeof key === 'string' ? key : stringifyJson(key), value] as const)
  return Object.fromEntries(named.sort(([a], [b]) => compareText(a, b)))
}

export function sortedSet(elements: readonly Json[]): Json[] {
  requireHeap(elements.length * SORTED_ITEM_BYTES)
  const spelled = elements.map((element) => (countItem(0), {element, text: stringifyJson(element)}))
  return spelled.sort((a, b) => compareText(a.text, b.text)).map(({element}) => element)
}
