import {isUtf8} from 'node:buffer'
import {decimalText, shortestFloat} from '../../../bytes/numbers.js'
import {dateTimeText, DAY} from '../../../bytes/times.js'
import {compareText} from '../../../model/collections.js'
import {countItem, requireHeap, TooLarge} from '../../../model/heap.js'
import {stringifyJson, undecoded, type Int64, type Json, type JsonObject} from '../../../model/json.js'
import {BeyondLimit} from '../binary/input.js'

const LAST_DATE = 8.64e15
// Past this V8 renumbers an object's fields for each one that is added.
const MOST_MAP_ENTRIES = 8_000_000
const SORTED_ITEM_BYTES = 200

/** Only the smallest floats, of less than full precision, would get fewer digits without the least. */
export function float(value: number): number {
  return shortestFloat(value, 6)
}

/** A job may put any bytes in a string. Replacing those that are not UTF-8 would give two keys one spelling. */
export function utf8Text(bytes: Buffer): Json {
  const text = bytes.toString()
  return text.includes('\ufffd') && !isUtf8(bytes) ? undecoded(bytes) : text
}

/** ISO 8601 with no zone, to the nanosecond. A time beyond any calendar is its count of milliseconds. */
export function dateTime(milliseconds: Int64, nanosOfMillisecond = 0): string {
  if (typeof milliseconds !== 'number' || Math.abs(milliseconds) > LAST_DATE) {
    return `${decimalText(BigInt(milliseconds) * 1_000_000n + BigInt(nanosOfMillisecond), 6)}ms`
  }
  return dateTimeText(milliseconds, nanosOfMillisecond)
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

export function uuidText(bytes: Buffer): string {
  const hex = bytes.toString('hex')
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`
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
