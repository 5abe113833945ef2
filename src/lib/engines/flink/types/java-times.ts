import type {JsonObject} from '../../../model/json.js'
import {Malformed, type Input} from '../binary/input.js'
import {TIME_SPELLINGS} from '../kryo/times.js'

const UNUSUAL_OFFSET = 127
const QUARTER_HOUR = 900

/** The fields of each class of java.time, in the order of the numbers that `java.time.Ser` gives them from 1. */
const CLASSES: Record<string, (input: Input) => JsonObject> = {
  Duration: (input) => ({seconds: input.i64(), nanos: input.i32()}),
  Instant: (input) => ({seconds: input.i64(), nanos: input.i32()}),
  LocalDate: (input) => ({year: input.i32(), month: input.u8(), day: input.u8()}),
  LocalTime: readClock,
  LocalDateTime: (input) => ({date: read('LocalDate', input), time: read('LocalTime', input)}),
  ZonedDateTime: (input) => ({
    dateTime: read('LocalDateTime', input),
    offset: read('ZoneOffset', input),
    zone: readZone(input),
  }),
  ZoneRegion: (input) => ({id: input.utf()}),
  ZoneOffset(input) {
    const quarters = signedByte(input)
    return {totalSeconds: quarters === UNUSUAL_OFFSET ? input.i32() : quarters * QUARTER_HOUR}
  },
  OffsetTime: (input) => ({time: read('LocalTime', input), offset: read('ZoneOffset', input)}),
  OffsetDateTime: (input) => ({dateTime: read('LocalDateTime', input), offset: read('ZoneOffset', input)}),
  Year: (input) => ({year: input.i32()}),
  YearMonth: (input) => ({year: input.i32(), month: input.u8()}),
  MonthDay: (input) => ({month: input.u8(), day: input.u8()}),
  Period: (input) => ({years: input.i32(), months: input.i32(), days: input.i32()}),
}

const NAMES = Object.keys(CLASSES)

/** What `java.time.Ser` wrote, spelled as the same value is after Kryo. */
export function readJavaTime(input: Input): string {
  const text = read(NAMES[input.u8() - 1], input)
  input.expectEnd()
  return text
}

function read(name: string | undefined, input: Input): string {
  if (name === undefined) throw new Malformed('has a time of no known class')
  return TIME_SPELLINGS[`java.time.${name}`](CLASSES[name](input))
}

function readZone(input: Input): string {
  const name = NAMES[input.u8() - 1]
  return read(name === 'ZoneRegion' || name === 'ZoneOffset' ? name : undefined, input)
}

/** The last part that is not zero is complemented, and ends it. */
function readClock(input: Input): JsonObject {
  const clock = {hour: 0, minute: 0, second: 0, nano: 0}
  for (const part of ['hour', 'minute', 'second'] as const) {
    const byte = signedByte(input)
    clock[part] = byte < 0 ? ~byte : byte
    if (byte < 0) return clock
  }
  return {...clock, nano: input.i32()}
}

function signedByte(input: Input): number {
  return (input.u8() << 24) >> 24
}
