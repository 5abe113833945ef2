import {toInt64, type Int64} from '../../model/json.js'
import {parseIsoTime} from '../../bytes/times.js'
import {excerpt, RowProblem} from './input/row.js'

export const DATE_ORDERS = ['dmy', 'mdy'] as const
export const TIME_UNITS = ['s', 'ms', 'us', 'ns', 'excel'] as const
export type DateOrder = (typeof DATE_ORDERS)[number]
export type TimeUnit = (typeof TIME_UNITS)[number]

const MONTHS = 'january february march april may june july august september october november december'.split(' ')
const DAY = 86_400_000
/** 1970-01-01 as a spreadsheet counts days. */
const EPOCH_SERIAL = 25_569

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i
const CLOCK =
  /(?:(?<=\d)T|[,\s])\s*(\d{1,2}):(\d\d)(:\d\d(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?$/i
const YEAR_FIRST = /^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})$/
const YEAR_LAST = /^(\d{1,2})([-/.])(\d{1,2})\2(\d{4})$/
const DAY_THEN_NAME = /^(?:[a-z]+,? )?(\d{1,2})(?:st|nd|rd|th|\.)?[ -]([a-z]{3,})[.,]?[ -](\d{4})$/i
const NAME_THEN_DAY = /^(?:[a-z]+,? )?([a-z]{3,})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})$/i
/** ISO 8601 with no separators, such as `20260131` or `20260131T120000Z`. */
const COMPACT =
  /^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T ]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?)(Z|[+-]\d{2,4})?)?$/
/** As `date` and Java's Date print it: `Sat Jan 31 12:00:00 UTC 2026`. */
const YEAR_AFTER_CLOCK = /^([a-z]{3} [a-z]{3}) +(\d{1,2}) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$/i
/** Java's ZonedDateTime names its zone after the offset. */
const ZONE_NAME = /(?<=Z|[+-]\d\d:\d\d)\[[\w/+:-]+\]$/

/** What numbers in each range would be as present-day times. As milliseconds they are 1970, or far in the future. */
const SUSPECT_RANGES = [
  {unit: 's', name: 'seconds', from: 1e9, to: 4e9},
  {unit: 'us', name: 'microseconds', from: 1e15, to: 4e15},
  {unit: 'ns', name: 'nanoseconds', from: 1e18, to: 4e18},
  {unit: 'excel', name: "a spreadsheet's day numbers", from: 40_001, to: 49_999},
]
const PRESENT_DAY_MS = {from: 1e12, to: 4e12}

export interface TimeOptions {
  readonly dateOrder?: DateOrder
  readonly timeUnit?: TimeUnit
}

/** Reads the times of one column as epoch milliseconds. A time with no zone is UTC. */
export class TimeReader {
  private order: DateOrder | undefined
  private suspectedUnit: (typeof SUSPECT_RANGES)[number] | undefined
  private readonly numbersAreDates: boolean
  /** Whether digits can only be milliseconds. */
  private readonly isPlainMs: boolean

  /** `sample` is its first times, which settle what one alone leaves in doubt. */
  constructor(
    private readonly options: TimeOptions,
    sample: readonly string[],
  ) {
    this.order = options.dateOrder ?? sample.map((text) => provenOrder(text.trim().replace(CLOCK, ''))).find(Boolean)
    // 0 and -1 stand for "no time" in any unit.
    const numbers = options.timeUnit === undefined ? sample.map(Number).filter((number) => number > 0) : []
    this.numbersAreDates = numbers.length > 0 && numbers.every((number) => COMPACT.test(String(number)))
    const ranges = numbers.map((number) =>
      [...SUSPECT_RANGES, PRESENT_DAY_MS].find(({from, to}) => number >= from && number <= to),
    )
    if (ranges.every(Boolean)) this.suspectedUnit = SUSPECT_RANGES.find((range) => ranges.includes(range))
    this.isPlainMs = (options.timeUnit ?? 'ms') === 'ms' && !this.numbersAreDates && !this.suspectedUnit
  }

  read(spelled: string): Int64 {
    const plain = this.isPlainMs ? wholeNumber(spelled) : undefined
    if (plain !== undefined) return plain
    const text = spelled.trim()
    const isNumber = NUMBER.test(text) && !(this.numbersAreDates && COMPACT.test(text))
    const time = isNumber ? this.fromNumber(text) : (parseIsoTime(text) ?? this.fromWords(respelled(text)))
    if (time !== undefined) return time
    throw new RowProblem(
      `${excerpt(text)} is not a time`,
      'Write ISO 8601 (2026-01-31T12:00:00Z) or epoch milliseconds.',
    )
  }

  private fromNumber(text: string): Int64 | undefined {
    const {timeUnit = 'ms'} = this.options
    if (this.suspectedUnit && +text >= this.suspectedUnit.from && +text <= this.suspectedUnit.to) {
      const {unit, name} = this.suspectedUnit
      const hint = `Pass --time-unit ${unit}, or --time-unit ms if they are milliseconds.`
      throw new RowProblem(`times such as ${text} look like ${name}, not epoch milliseconds`, hint)
    }
    if (/^\d\.\d{1,5}E\+\d\d$/.test(text))
      throw new RowProblem(
        `a spreadsheet has rounded the time ${text}`,
        'Format the column as text, and save it again.',
      )
    const number = Number(text)
    if (timeUnit === 's' || timeUnit === 'excel') {
      const time = Math.round(timeUnit === 's' ? number * 1000 : (number - EPOCH_SERIAL) * DAY)
      return Number.isSafeInteger(time) ? time : undefined
    }
    if (timeUnit === 'ms' && Number.isSafeInteger(number)) return number
    if (!Number.isInteger(number))
      throw new RowProblem(`the time ${text} is not a whole number`, 'Name its unit with --time-unit s or excel.')
    const time = BigInt(/^-?\d+$/.test(text) ? text : number) / {ms: 1n, us: 1000n, ns: 1_000_000n}[timeUnit]
    return BigInt.asIntN(64, time) === time ? toInt64(time) : undefined
  }

  private fromWords(text: string): number | undefined {
    const clock = CLOCK.exec(text)
    const date = this.dateParts(text.slice(0, clock?.index).replace(/,?\s*(\bat\s*)?$/, ''))
    if (!date) return undefined
    const [, hour = '0', minute = '00', seconds = '', half, zone = ''] = clock ?? []
    if (half !== undefined && +hour > 12) return undefined
    const hours = half === undefined ? +hour : (+hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0)
    const two = (part: string | number): string => String(part).padStart(2, '0')
    return parseIsoTime(`${date.map(two).join('-')}T${two(hours)}:${minute}${seconds}${zone}`)
  }

  /** Year, month and day. */
  private dateParts(date: string): (string | number)[] | undefined {
    let match = YEAR_FIRST.exec(date)
    if (match) return match.slice(1)
    if ((match = DAY_THEN_NAME.exec(date))) return [match[3], monthNumber(match[2]), match[1]]
    if ((match = NAME_THEN_DAY.exec(date))) return [match[3], monthNumber(match[1]), match[2]]
    if (!(match = YEAR_LAST.exec(date))) return undefined
    const [, first, , second, year] = match
    const proven = provenOrder(date)
    this.order ??= proven
    if (proven && proven !== this.order && !this.options.dateOrder)
      throw new RowProblem(`${excerpt(date)} has its day and month in another order than the dates before it`)
    if (this.order === undefined && +first !== +second) {
      const hint = 'Pass --date-order dmy (day first) or --date-order mdy (month first).'
      throw new RowProblem(`${excerpt(date)} could have the day first or the month first`, hint)
    }
    return this.order === 'mdy' ? [year, first, second] : [year, second, first]
  }
}

/** Of up to 15 digits, and nothing else. */
function wholeNumber(text: string): number | undefined {
  if (text.length === 0 || text.length > 15) return undefined
  let number = 0
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 0x30
    if (digit < 0 || digit > 9) return undefined
    number = 10 * number + digit
  }
  return number
}

/** Puts rarer spellings into one that `fromWords` reads. */
function respelled(text: string): string {
  const [, year, month, day, hour = '00', minute = '00', second = '00', zone = ''] = COMPACT.exec(text) ?? []
  if (year) return `${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`
  return text.replace(ZONE_NAME, '').replace(YEAR_AFTER_CLOCK, '$1 $2 $4 $3')
}

/** A part above 12 is the day, and dates with dots have it first. */
function provenOrder(date: string): DateOrder | undefined {
  const [, first, separator, second] = YEAR_LAST.exec(date) ?? []
  if (+second > 12) return 'mdy'
  return +first > 12 || separator === '.' ? 'dmy' : undefined
}

function monthNumber(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1
}
