import {DAY, fractionText, padded} from '../../../bytes/times.js'
import {toInt64, type Int64, type JsonObject} from '../../../model/json.js'
import {Malformed} from '../binary/input.js'
import {instant} from '../types/spelling.js'
import type {Body, Graph} from './graph.js'

// Kryo 2 writes the fields of a java.time value, and Kryo 5 has serializers. Both are spelled alike.

const NANOS = 1e9
const UNUSUAL_OFFSET = 127
const QUARTER_HOUR = 900

export const TIME_SPELLINGS: Record<string, (fields: JsonObject) => string> = {
  'java.time.Duration': ({seconds, nanos}) => durationText(seconds as Int64, nanos as number),
  'java.time.Instant': ({seconds, nanos}) => instantText(seconds as Int64, nanos as number),
  'java.time.LocalDate': ({year, month, day}) => dateText(year as number, month as number, day as number),
  'java.time.LocalDateTime': ({date, time}) => `${text(date)}T${text(time)}`,
  'java.time.LocalTime': ({hour, minute, second, nano}) =>
    clockText([hour, minute, second] as number[], nano as number),
  'java.time.MonthDay': ({month, day}) => `-${dateText(0, month as number, day as number).slice(4)}`,
  'java.time.OffsetDateTime': ({dateTime, offset}) => withOffset(text(dateTime), text(offset)),
  'java.time.OffsetTime': ({time, offset}) => withOffset(text(time), text(offset)),
  'java.time.Period': ({years, months, days}) => periodText([years, months, days] as number[]),
  'java.time.Year': ({year}) => `${year as number}`,
  'java.time.YearMonth': ({year, month}) => dateText(year as number, month as number, 1).slice(0, -3),
  'java.time.ZoneOffset': ({totalSeconds}) => offsetText(totalSeconds as number),
  'java.time.ZoneRegion': ({id}) => text(id),
  'java.time.ZonedDateTime': ({dateTime, offset, zone}) => zonedText(text(dateTime), text(offset), text(zone)),
}

export const KRYO_5_TIMES: Record<string, Body> = {
  'java.time.Duration': (graph) => durationText(graph.fixedLong(), graph.natural()),
  'java.time.Instant': (graph) => instantText(graph.naturalLong(), graph.natural()),
  'java.time.LocalDate': readDate,
  'java.time.LocalDateTime': readDateTime,
  'java.time.LocalTime': readClock,
  'java.time.MonthDay': (graph) => `-${dateText(0, graph.byte(), graph.byte()).slice(4)}`,
  'java.time.OffsetDateTime': (graph) => withOffset(readDateTime(graph), readOffset(graph)),
  'java.time.OffsetTime': (graph) => withOffset(readClock(graph), readOffset(graph)),
  'java.time.Period': (graph) => periodText([graph.natural(), graph.natural(), graph.natural()]),
  'java.time.Year': (graph) => String(graph.natural()),
  'java.time.YearMonth': (graph) => dateText(graph.natural(), graph.byte(), 1).slice(0, -3),
  'java.time.ZoneOffset': readOffset,
  'java.time.ZoneRegion': (graph) => graph.text(),
  'java.time.ZonedDateTime': (graph) => {
    const [local, zone] = [readDateTime(graph), graph.text()]
    return zonedText(local, offsetAt(local, zone), zone)
  },
}

export function instantText(seconds: Int64, nanos: number): string {
  const milliseconds = Math.floor(inRange(nanos, 0, NANOS - 1) / 1e6)
  const isSmall = typeof seconds === 'number' && Math.abs(seconds) < 2 ** 42
  const time = isSmall ? seconds * 1000 + milliseconds : toInt64(BigInt(seconds) * 1000n + BigInt(milliseconds))
  return instant(time, nanos % 1e6)
}

function readDate(graph: Graph): string {
  return dateText(graph.natural(), graph.byte(), graph.byte())
}

function readDateTime(graph: Graph): string {
  return `${readDate(graph)}T${readClock(graph)}`
}

/** The last part that is not zero is complemented, and ends it. */
function readClock(graph: Graph): string {
  const parts = [0, 0, 0]
  for (const index of parts.keys()) {
    const byte = graph.byte()
    parts[index] = byte < 0 ? ~byte : byte
    if (byte < 0) return clockText(parts, 0)
  }
  return clockText(parts, graph.natural())
}

function readOffset(graph: Graph): string {
  const quarters = graph.byte()
  return offsetText(quarters === UNUSUAL_OFFSET ? graph.fixedInt() : quarters * QUARTER_HOUR)
}

function dateText(year: number, month: number, day: number): string {
  return `${padded(year, 4)}-${padded(inRange(month, 1, 12), 2)}-${padded(inRange(day, 1, 31), 2)}`
}

function clockText(parts: readonly number[], nanos: number): string {
  return parts.map((part) => padded(inRange(part, 0, 59), 2)).join(':') + fractionText(inRange(nanos, 0, NANOS - 1))
}

function offsetText(seconds: number): string {
  const size = inRange(Math.abs(seconds), 0, 18 * 3600)
  const clock = clockText([Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60], 0)
  return size === 0 ? 'Z' : (seconds < 0 ? '-' : '+') + clock.replace(/:00$/, '')
}

/** As Java prints it, with no seconds where there are none. */
function withOffset(local: string, offset: string): string {
  return local.replace(/:00$/, '') + offset
}

function zonedText(local: string, offset: string, zone: string): string {
  return withOffset(local, offset) + (zone === offset ? '' : `[${zone}]`)
}

function durationText(seconds: Int64, nanos: number): string {
  const total = BigInt(seconds) * BigInt(NANOS) + BigInt(inRange(nanos, 0, NANOS - 1))
  const [sign, size] = total < 0n ? ['-', -total] : ['', total]
  const whole = size / BigInt(NANOS)
  const fraction = fractionText(Number(size % BigInt(NANOS))).replace(/0+$/, '')
  const parts = [`${whole / 3600n}H`, `${(whole / 60n) % 60n}M`, `${whole % 60n}${fraction}S`]
  return `PT${parts.flatMap((part) => (/^0[HMS]/.test(part) ? [] : sign + part)).join('') || '0S'}`
}

function periodText(parts: readonly number[]): string {
  return `P${parts.map((part, index) => (part === 0 ? '' : part + 'YMD'[index])).join('') || '0D'}`
}

const zoneFormats = new Map<string, Intl.DateTimeFormat>()

/** Kryo 5 does not keep the offset. Of an hour that comes twice Java takes the first, and so does this. */
function offsetAt(local: string, zone: string): string {
  const fixed = /^(?:UTC|GMT|UT|Z|(?=[+-]))([+-][\d:]+)?$/.exec(zone)
  if (fixed) return fixed[1] ?? 'Z'
  try {
    const format =
      zoneFormats.get(zone) ?? new Intl.DateTimeFormat('en-US', {timeZone: zone, timeZoneName: 'longOffset'})
    zoneFormats.set(zone, format)
    const secondsAt = (time: number): number => {
      const [, sign, hours = 0, minutes = 0, seconds = 0] =
        /([+-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(format.format(time)) ?? []
      return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
    }
    const asUtc = Date.parse(`${local}Z`)
    const [before, after] = [secondsAt(asUtc - DAY), secondsAt(asUtc + DAY)]
    return offsetText(before === after || secondsAt(asUtc - before * 1000) === before ? before : after)
  } catch (error) {
    // A zone or a year that Node does not know.
    if (error instanceof RangeError) return ''
    throw error
  }
}

function inRange(value: number, least: number, most: number): number {
  if (value < least || value > most) throw new Malformed('has a date or time that cannot be')
  return value
}

function text(part: unknown): string {
  if (typeof part !== 'string') throw new Malformed('lacks a part of a date or time')
  return part
}
