import {DAY} from '../../../bytes/times.js'
import {AvroReader} from '../../../codecs/schemas/avro-reader.js'
import {parseAvroType, type AvroField, type AvroType} from '../../../codecs/schemas/avro-type.js'
import {toInt64, type Int64, type Json} from '../../../model/json.js'
import {BeyondLimit, Malformed} from '../binary/input.js'
import type {Decoder} from './scalars.js'
import {dateOfDays, dateTime, float, instant, mapObject, utf8Text, uuidText} from './spelling.js'

const MOST_DEPTH = 200

/** By the type that stores it and the logical type. On any other type Avro ignores it. */
const TIMES = new Map<string, (stored: Int64) => Json>([
  ['int date', (days) => (Math.abs(Number(days)) > 1e8 ? days : dateOfDays(Number(days)))],
  ['int time-millis', (stored) => clock(stored, 1)],
  ['long time-micros', (stored) => clock(stored, 1000)],
  ...Object.entries({millis: 1, micros: 1000, nanos: 1e6}).flatMap(([unit, scale]) => [
    [`long timestamp-${unit}`, (stored: Int64) => instant(...split(stored, scale))] as const,
    [`long local-timestamp-${unit}`, (stored: Int64) => dateTime(...split(stored, scale))] as const,
  ]),
])

/** Milliseconds and the nanoseconds after them, from units of which `scale` make a millisecond. */
function split(stored: Int64, scale: number): [Int64, number] {
  if (scale === 1) return [stored, 0]
  const [units, size] = [BigInt(stored), BigInt(scale)]
  const rest = ((units % size) + size) % size
  return [toInt64((units - rest) / size), (Number(rest) * 1e6) / scale]
}

/** What is no time of day stays a number. */
function clock(stored: Int64, scale: number): Json {
  return stored < 0 || stored >= DAY * scale ? stored : dateTime(...split(stored, scale)).split('T')[1]
}

/** Throws Malformed for a schema that is not one. */
export function avroDecoder(schema: string): Decoder {
  try {
    const type = parseAvroType(schema)
    return (input) => new FlinkAvroReader(input).read(type)
  } catch (cause) {
    throw new Malformed('has an Avro schema that cannot be read', {cause})
  }
}

/** Flink keeps Avro values in an encoding of its own, with fixed-width numbers. They are spelled as its other types. */
class FlinkAvroReader extends AvroReader {
  /** How many records the value being read is inside. A schema may contain itself. */
  private depth = 0

  override read(type: AvroType): Json {
    if (type.logicalType === 'uuid' && type.kind === 'bytes' && type.size === 16) return uuidText(this.cursor.slice(16))
    const value = super.read(type)
    const spell = typeof type.logicalType === 'string' ? TIMES.get(`${type.kind} ${type.logicalType}`) : undefined
    return spell ? spell(value as Int64) : value
  }

  protected override boolean(): boolean {
    return this.cursor.u8() !== 0
  }

  protected override int(): number {
    return this.cursor.i32()
  }

  protected override long(): Int64 {
    return this.cursor.i64()
  }

  protected override float(): number {
    return float(this.cursor.bytes.readFloatBE(this.cursor.skip(4)))
  }

  protected override double(): number {
    return this.cursor.bytes.readDoubleBE(this.cursor.skip(8))
  }

  protected override string(): Json {
    return utf8Text(this.cursor.block())
  }

  protected override decimal(text: string): Json {
    return text
  }

  protected override map(entries: [Json, Json][]): Json {
    return mapObject(entries)
  }

  protected override record(fields: readonly AvroField[]): Json {
    if (++this.depth > MOST_DEPTH) throw new BeyondLimit(`Avro nested over ${MOST_DEPTH} levels deep`)
    const record = super.record(fields)
    this.depth--
    return record
  }

  protected override count(): number {
    const count = this.cursor.varint(5)
    this.cursor.at = this.cursor.skip(count)
    return count
  }
}
