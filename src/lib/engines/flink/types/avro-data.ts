import {AvroReader} from '../../../codecs/schemas/avro-reader.js'
import {parseAvroType, type AvroField} from '../../../codecs/schemas/avro-type.js'
import type {Int64, Json} from '../../../model/json.js'
import {BeyondLimit, Malformed} from '../binary/input.js'
import type {Decoder} from './scalars.js'
import {float, mapObject, utf8Text} from './spelling.js'

const MOST_DEPTH = 200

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
