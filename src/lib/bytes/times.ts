import {usage} from '../model/errors.js'
import type {Int64} from '../model/json.js'

export const DAY = 86_400_000
const UNITS: Record<string, number> = {w: 604_800_000, d: DAY, h: 3_600_000, m: 60_000, s: 1000, ms: 1}
const DURATION_PART = /(\d+(?:\.\d+)?)(ms|[wdhms])/g
const ISO_DURATION = /^p((?:[\d.]+w)?(?:[\d.]+d)?)(?:t((?:[\d.]+h)?(?:[\d.]+m)?(?:[\d.]+s)?))?$/
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i

/** Milliseconds from `500ms`, `1h30m`, `7d` or `PT10M`. */
export function parseDuration(text: string): number {
  const lower = text.trim().toLowerCase()
  const iso = ISO_DURATION.exec(lower)
  const parts = iso ? iso[1] + (iso[2] ?? '') : lower.replaceAll(' ', '')
  let total = 0
  for (const [, amount, unit] of parts.matchAll(DURATION_PART)) total += Number(amount) * UNITS[unit]
  if (parts === '' || parts.replace(DURATION_PART, '') !== '' || total > Number.MAX_SAFE_INTEGER) {
    throw usage(`"${text}" is not a duration`, 'Give a number and a unit, such as 500ms, 90s, 1h30m, 7d or PT10M.')
  }
  return Math.round(total)
}

/** Epoch milliseconds from ISO 8601, which is UTC when it has no zone. Undefined for anything else. */
export function parseIsoTime(text: string): number | undefined {
  const match = ISO_TIME.exec(text)
  if (!match) return undefined
  const [, date, minutes = '00:00', seconds = ':00', zone = 'Z'] = match
  const offset = /^[+-]/.test(zone) ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}` : 'Z'
  const time = Date.parse(`${date}T${minutes}${seconds.replace(',', '.')}${offset}`)
  if (Number.isNaN(time)) return undefined
  // Date.parse rolls 30 February over into March.
  const day = Number(date.slice(-2))
  return day > 28 && new Date(date).getUTCDate() !== day ? undefined : time
}

/** Epoch milliseconds from ISO 8601, epoch milliseconds, `now` or `2h ago`. */
export function parseTime(text: string, now: number = Date.now()): number {
  const trimmed = text.trim()
  if (trimmed === 'now') return now
  if (trimmed.endsWith(' ago')) return now - parseDuration(trimmed.slice(0, -4))
  const time = /^-?\d+$/.test(trimmed) ? Number(trimmed) : parseIsoTime(trimmed)
  if (time === undefined || !Number.isSafeInteger(time)) {
    throw usage(`"${text}" is not a time`, 'Give ISO 8601 (2026-01-31T12:00:00Z), epoch milliseconds, or "2h ago".')
  }
  return time
}

/** ISO 8601, or the bare number for what is no calendar time, such as a timer at the end of time. */
export function formatTime(time: Int64): string {
  const isCalendarTime = time > -62_135_596_800_000 && time < 253_402_300_800_000
  return isCalendarTime ? `${dateTimeText(Number(time))}Z` : String(time)
}

/** The two largest units, such as `1h30m`. */
export function formatDuration(milliseconds: number): string {
  const units = Object.entries(UNITS).slice(1)
  const first = units.findIndex(([, size]) => milliseconds >= size)
  if (first < 0) return '0s'
  let rest = milliseconds
  let text = ''
  for (const [unit, size] of units.slice(first, first + 2)) {
    if (rest >= size) text += `${Math.floor(rest / size)}${unit}`
    rest %= size
  }
  return text
}

/** As `formatDuration`, for a measured span, whose milliseconds are noise once it passes a second. */
export function formatAge(milliseconds: number): string {
  return formatDuration(milliseconds < 1000 ? milliseconds : milliseconds - (milliseconds % 1000))
}

/** ISO 8601 with no zone, for a time that a Date can hold. `digits` is as for `fractionText`. */
export function dateTimeText(milliseconds: number, nanosOfMillisecond = 0, digits?: number): string {
  const date = new Date(milliseconds)
  return date.toISOString().slice(0, -5) + fractionText(date.getUTCMilliseconds() * 1e6 + nanosOfMillisecond, digits)
}

/** A second's fraction with its point: of so many digits, or else of as few threes of them as it needs. */
export function fractionText(nanos: number, digits?: number): string {
  if (nanos === 0) return ''
  if (!digits && nanos > 0 && nanos % 1e6 === 0) return `.${padded(nanos / 1e6, 3)}`
  const all = padded(nanos, 9)
  return `.${digits ? all.slice(0, digits) : all.replace(/(000)+$/, '')}`
}

export function padded(value: number, digits: number): string {
  return `${value < 0 ? '-' : ''}${String(Math.abs(value)).padStart(digits, '0')}`
}
