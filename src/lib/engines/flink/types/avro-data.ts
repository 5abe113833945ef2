import {isJsonObject, undecoded, type Json, type JsonObject} from '../../../model/json.js'
import {BeyondLimit, Malformed, type Input} from '../binary/input.js'
import {SCALARS, type Decoder} from './scalars.js'
import {mapObject, plainDecimal, twosComplement} from './spelling.js'

const MOST_DEPTH = 200

const readString = (input: Input): string => input.block().toString()

const PRIMITIVES: [string, Decoder][] = [
  ['null', () => null],
  ['string', readString],
  ...(['boolean', 'int', 'long', 'float', 'double', 'bytes'] as const).map((name): [string, Decoder] => [
    name,
    SCALARS[name].read,
  ]),
]

/**
 * Flink keeps Avro values in an encoding of its own, with fixed-width numbers, so no Avro library reads them.
 * Throws Malformed for a schema that is not one.
 */
export function avroDecoder(schemaText: string): Decoder {
  let schema: Json
  try {
    schema = JSON.parse(schemaText) as Json
  } catch {
    throw new Malformed('has an Avro schema that is not JSON')
  }
  return new AvroCompiler().compile(schema, '', 0)
}

class AvroCompiler {
  private readonly named = new Map(PRIMITIVES)
  /** How many records the value being read is inside. A schema may contain itself. */
  private nesting = 0

  compile(schema: Json | undefined, namespace: string, depth: number): Decoder {
    if (depth > MOST_DEPTH) throw tooDeep()
    const inner = (part: Json | undefined): Decoder => this.compile(part, namespace, depth + 1)
    if (typeof schema === 'string') return this.lookUp(schema, namespace)
    if (Array.isArray(schema)) {
      const branches = listOf(schema).map(inner)
      return (input) => pick(branches, input)(input)
    }
    if (!isJsonObject(schema)) throw notASchema()
    switch (schema.type) {
      case 'record':
      case 'error':
        return this.record(schema, namespace, depth)
      case 'enum': {
        const symbols = listOf(schema.symbols)
        return this.define(schema, namespace, (input) => pick(symbols, input))
      }
      case 'fixed': {
        const {size} = schema
        if (typeof size !== 'number' || !Number.isInteger(size)) throw notASchema()
        return this.define(schema, namespace, (input) => spellBytes(schema, input.slice(size)))
      }
      case 'bytes':
        return (input) => spellBytes(schema, input.block())
      case 'array': {
        const read = inner(schema.items)
        return (input) => readBlocks(input, read)
      }
      case 'map': {
        const read = inner(schema.values)
        return (input) => mapObject(readBlocks(input, () => [readString(input), read(input)] as const))
      }
      default:
        return inner(schema.type)
    }
  }

  private record(schema: JsonObject, outerNamespace: string, depth: number): Decoder {
    const fields: [string, Decoder][] = []
    const decoder = this.define(schema, outerNamespace, (input) => {
      try {
        if (++this.nesting > MOST_DEPTH) throw tooDeep()
        return Object.fromEntries(fields.map(([name, read]) => [name, read(input)]))
      } finally {
        this.nesting--
      }
    })
    const namespace = fullName(schema, outerNamespace).split('.').slice(0, -1).join('.')
    for (const field of listOf(schema.fields)) {
      if (!isJsonObject(field) || typeof field.name !== 'string') throw notASchema()
      fields.push([field.name, this.compile(field.type, namespace, depth + 1)])
    }
    return decoder
  }

  private define(schema: JsonObject, namespace: string, decoder: Decoder): Decoder {
    this.named.set(fullName(schema, namespace), decoder)
    return decoder
  }

  private lookUp(name: string, namespace: string): Decoder {
    const decoder = this.named.get(`${namespace}.${name}`) ?? this.named.get(name)
    if (!decoder) throw notASchema()
    return decoder
  }
}

function fullName({name, namespace}: JsonObject, outerNamespace: string): string {
  if (typeof name !== 'string') throw notASchema()
  const space = typeof namespace === 'string' ? namespace : outerNamespace
  return name.includes('.') || space === '' ? name : `${space}.${name}`
}

function readBlocks<T>(input: Input, read: (input: Input) => T): T[] {
  const blocks: T[][] = []
  for (let count = input.varint(); count > 0; count = input.varint()) blocks.push(input.items(count, read))
  return blocks.length === 1 ? blocks[0] : blocks.flatMap((block) => block)
}

function pick<T>(choices: readonly T[], input: Input): T {
  const index = input.i32()
  if (index < 0 || index >= choices.length) throw new Malformed(`has the Avro index ${index}, which its schema lacks`)
  return choices[index]
}

function spellBytes({logicalType, scale}: JsonObject, bytes: Buffer): Json {
  if (logicalType !== 'decimal') return undecoded(bytes)
  return plainDecimal(twosComplement(bytes), typeof scale === 'number' ? scale : 0)
}

function listOf(value: Json | undefined): readonly Json[] {
  if (!Array.isArray(value)) throw notASchema()
  return value as readonly Json[]
}

function tooDeep(): BeyondLimit {
  return new BeyondLimit(`Avro nested over ${MOST_DEPTH} levels deep`)
}

function notASchema(): Malformed {
  return new Malformed('has an Avro schema that cannot be read')
}
