import {decimalText, twosComplement} from '../../../bytes/numbers.js'
import {fractionText, padded} from '../../../bytes/times.js'
import {toInt64, undecoded, type Int64, type Json} from '../../../model/json.js'
import {Malformed, type Input} from '../binary/input.js'
import {readJavaData} from './java-data.js'
import {float, instant} from './spelling.js'

export type Decoder = (input: Input) => Json

interface Scalar {
  readonly read: Decoder
  /** Absent for a type of variable length. */
  readonly size?: number
}

const NULL_TIME = -(2n ** 63n)
const NULL_YEAR = -(2 ** 31)
const NULL_HOUR = 0x80
const SMALL_BIG_INTEGERS = [null, 0, 1, 10]

const placeholder: Scalar = {size: 1, read: (input) => (input.skip(1), null)}

const scalars = {
  string: {read: (input) => input.string()},
  boolean: {size: 1, read: (input) => input.bool()},
  byte: {size: 1, read: (input) => (input.u8() << 24) >> 24},
  short: {size: 2, read: (input) => input.i16()},
  char: {size: 2, read: (input) => String.fromCharCode(input.u16())},
  int: {size: 4, read: (input) => input.i32()},
  long: {size: 8, read: (input) => input.i64()},
  float: {size: 4, read: (input) => float(input.bytes.readFloatBE(input.skip(4)))},
  double: {size: 8, read: (input) => input.bytes.readDoubleBE(input.skip(8))},
  bytes: {read: (input) => undecoded(input.block())},
  'big-integer': {read: readBigInteger},
  decimal: {read: readDecimal},
  date: {size: 8, read: readDate},
  timestamp: {size: 12, read: (input) => readInstant(input, 1n)},
  instant: {size: 12, read: (input) => readInstant(input, 1000n)},
  'local-date': {size: 6, read: readLocalDate},
  'local-time': {size: 7, read: readLocalTime},
  'local-date-time': {size: 13, read: readLocalDateTime},
  void: placeholder,
  'global-window': placeholder,
  'count-window': {size: 8, read: (input) => input.i64()},
  'time-window': {size: 16, read: (input) => ({start: input.i64(), end: input.i64()})},
  'java-object': {read: readJavaData},
} satisfies Record<string, Scalar>

export type ScalarName = keyof typeof scalars
export const SCALARS: Record<ScalarName, Scalar> = scalars

function readBigInteger(input: Input): Int64 | null {
  const code = input.i32()
  if (code < 0) throw new Malformed('has a big integer of negative length')
  return code < SMALL_BIG_INTEGERS.length ? SMALL_BIG_INTEGERS[code] : twosComplement(input.slice(code - 4))
}

function readDecimal(input: Input): Json {
  const unscaled = readBigInteger(input)
  return unscaled === null ? null : decimalText(unscaled, input.i32())
}

function readDate(input: Input): Json {
  const milliseconds = input.i64()
  return milliseconds === NULL_TIME ? null : instant(milliseconds)
}

/** Some count in milliseconds and some in seconds, but the nanoseconds that follow are always of the second. */
function readInstant(input: Input, millisecondsAUnit: bigint): Json {
  const [units, nanos] = [input.i64(), input.i32()]
  if (units === NULL_TIME) return null
  const milliseconds = BigInt(units) * millisecondsAUnit
  const wholeSecond = milliseconds - (((milliseconds % 1000n) + 1000n) % 1000n)
  return instant(toInt64(wholeSecond + BigInt(Math.floor(nanos / 1e6))), nanos % 1e6)
}

function readLocalDate(input: Input): string | null {
  const [year, month, day] = [input.i32(), input.u8(), input.u8()]
  return year === NULL_YEAR ? null : `${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}`
}

function readLocalTime(input: Input): string | null {
  const [clock, nanos] = [[input.u8(), input.u8(), input.u8()], input.i32()]
  return clock[0] === NULL_HOUR ? null : clock.map((part) => padded(part, 2)).join(':') + fractionText(nanos)
}

function readLocalDateTime(input: Input): Json {
  const [date, time] = [readLocalDate(input), readLocalTime(input)]
  return date === null || time === null ? null : `${date}T${time}`
}
