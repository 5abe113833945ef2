import {isUtf8} from 'node:buffer'
import {decimalText, shortestFloat} from '../../../bytes/numbers.js'
import {dateTimeText, DAY, fractionText, padded} from '../../../bytes/times.js'
import {compareText} from '../../../model/collections.js'
import {countItem, requireHeap, TooLarge} from '../../../model/heap.js'
import {stringifyJson, undecoded, type Int64, type Json, type JsonObject} from '../../../model/json.js'
import {BeyondLimit} from '../binary/input.js'

const LAST_DATE = 8.64e15
// Past this V8 renumbers an object's fields for each one that is added.
const MOST_MAP_ENTRIES = 8_000_000
const SORTED_ITEM_BYTES = 200
const TWO_DIGITS = Array.from({length: 60}, (_, number) => padded(number, 2))
const MOST_DATES = 1 << 14

/** By day since 1970. A Date takes longer to print itself than most values take to decode. */
const dates = new Map<number, string>()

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
  if (!isInCalendar(milliseconds)) {
    return `${decimalText(BigInt(milliseconds) * 1_000_000n + BigInt(nanosOfMillisecond), 6)}ms`
  }
  const day = Math.floor(milliseconds / DAY)
  if (dates.size > MOST_DATES) dates.clear()
  let date = dates.get(day)
  if (date === undefined) dates.set(day, (date = dateTimeText(day * DAY).slice(0, -'00:00:00'.length)))
  const ofDay = milliseconds - day * DAY
  const seconds = Math.floor(ofDay / 1000)
  const clock = `${TWO_DIGITS[Math.floor(seconds / 3600)]}:${TWO_DIGITS[Math.floor(seconds / 60) % 60]}:${TWO_DIGITS[seconds % 60]}`
  return date + clock + fractionText((ofDay % 1000) * 1e6 + nanosOfMillisecond)
}

export function instant(milliseconds: Int64, nanosOfMillisecond = 0): string {
  const text = dateTime(milliseconds, nanosOfMillisecond)
  return isInCalendar(milliseconds) ? `${text}Z` : text
}

function isInCalendar(milliseconds: Int64): milliseconds is number {
  return typeof milliseconds === 'number' && Math.abs(milliseconds) <= LAST_DATE
}

export function dateOfDays(days: number): string {
  return dateTime(days * DAY).split('T')[0]
}

export function timeOfDay(milliseconds: number): string {
  if (milliseconds < 0 || milliseconds >= DAY) throw new BeyondLimit('an SQL time outside the day')
  return dateTime(milliseconds).split('T')[1]
}

const UUID_TEXT = Buffer.from('00000000-0000-0000-0000-000000000000')
const HEX_DIGITS = Buffer.from('0123456789abcdef')

export function uuidText(bytes: Buffer): string {
  for (let index = 0, at = 0; index < 16; index++) {
    if (index >= 4 && index <= 10 && index % 2 === 0) at++
    UUID_TEXT[at++] = HEX_DIGITS[bytes[index] >> 4]
    UUID_TEXT[at++] = HEX_DIGITS[bytes[index] & 0xf]
  }
  return UUID_TEXT.toString('latin1')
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
