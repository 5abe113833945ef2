import type {Json} from '../../../model/json.js'
import {Malformed, type Input} from '../binary/input.js'
import {kryoDecoder} from '../kryo/decoder.js'
import {avroDecoder} from './avro-data.js'
import {describeType} from './describe.js'
import {kryoTypesIn, type DataType, type PojoType} from './model.js'
import {readEntries, readItems, Unread, within} from './partial.js'
import {SCALARS, type Decoder} from './scalars.js'
import {mapObject, sortedSet} from './spelling.js'
import {sqlDecoder} from './sql-data.js'

export const TTL_STAMP_BYTES = 8

export const POJO = {null: 1, plain: 2, namedSubclass: 4, registeredSubclass: 8}
const ELEMENT = {stampedRecord: 0, record: 1, watermark: 2}
const MISFIT = new Malformed('has a Kryo value that does not fit its classes')

/**
 * Compiles a type into closures. With `endsInput` the value is known to end where the input does,
 * so a part that cannot be read is shown as the rest of the bytes. Anywhere else it throws Unread.
 */
export function decoderOf(type: DataType, endsInput = false): Decoder {
  if (endsInput) return toTheEnd(type, decoderOf(type))
  switch (type.kind) {
    case 'scalar':
      return SCALARS[type.name].read
    case 'opaque':
      return refuse(describeType(type, true))
    case 'kryo':
      return kryoDecoder(type)
    case 'list':
      return listDecoder(decoderOf(type.element))
    case 'set': {
      const read = listDecoder(orNull(decoderOf(type.element)))
      return (input) => sortedSet(read(input))
    }
    case 'array': {
      const read = decoderOf(type.element)
      return listDecoder((input) => (input.bool() ? read(input) : null))
    }
    case 'map': {
      const [readKey, readValue] = [decoderOf(type.key), orNull(decoderOf(type.value))]
      return (input) =>
        readEntries(
          countIn(input),
          () => readKey(input),
          () => readValue(input),
          mapObject,
        )
    }
    case 'ttl': {
      const read = decoderOf(type.element)
      return (input) => (input.skip(TTL_STAMP_BYTES), read(input))
    }
    case 'nullable': {
      const read = decoderOf(type.element)
      return (input) => (input.bool() ? (input.skip(type.padding), null) : read(input))
    }
    case 'tuple': {
      const fields = fieldDecoders(type.fields)
      return (input) => readItems(fields.length, (index) => fields[index](input))
    }
    case 'row':
      return rowDecoder(fieldDecoders(type.fields), type.hasRowKind ? 2 : 0)
    case 'pojo':
      return pojoDecoder(type)
    case 'enum':
      return (input) => type.constants[input.i32()] ?? malformed(`has a constant that ${type.name} lacks`)
    case 'stream-element':
      return elementDecoder(decoderOf(type.element))
    case 'avro':
      return avroDecoder(type.schema)
    case 'sql':
      return sqlDecoder(type.type)
    case 'timer':
      return refuse('timer')
  }
}

/**
 * For a value, made of `type`, that ends where the input does. That is the only check on what is guessed about Kryo's
 * classes, so here other guesses are tried. Throws Malformed if none fits.
 */
export function toTheEnd(type: DataType, read: Decoder): Decoder {
  const setting = kryoTypesIn(type).at(0)?.setting
  const once: Decoder = (input) => {
    try {
      return read(input)
    } catch (error) {
      if (!(error instanceof Unread)) throw error
      if (error.isMisfit) throw error.cause instanceof Malformed ? error.cause : MISFIT
      input.at = input.end
      return error.show()
    }
  }
  if (!setting) return once
  return (input) => {
    const start = input.at
    let value: Json = null
    let failure: Malformed | undefined
    const fits = (): boolean => {
      try {
        input.at = start
        value = once(input)
        return input.remaining === 0
      } catch (error) {
        if (!(error instanceof Malformed)) throw error
        failure ??= error
        return false
      }
    }
    if (fits() || setting.guessAgain(fits)) return value
    throw failure ?? MISFIT
  }
}

function fieldDecoders(fields: readonly DataType[]): Decoder[] {
  return fields.map((field) => decoderOf(field))
}

function listDecoder(read: Decoder): (input: Input) => Json[] {
  return (input) => readItems(countIn(input), () => read(input))
}

/** Every item takes a byte or more. */
function countIn(input: Input): number {
  const count = input.i32()
  input.at = input.skip(count)
  return count
}

function orNull(read: Decoder): Decoder {
  return (input) => (input.bool() ? null : read(input))
}

function rowDecoder(fields: readonly Decoder[], kindBits: number): Decoder {
  const maskBytes = Math.ceil((kindBits + fields.length) / 8)
  return (input) => {
    const mask = input.skip(maskBytes)
    return readItems(fields.length, (index) => {
      const bit = kindBits + index
      return input.bytes[mask + (bit >> 3)] & (0x80 >> (bit & 7)) ? null : fields[index](input)
    })
  }
}

function pojoDecoder(type: PojoType): Decoder {
  const names = type.fields.map(({name}) => name)
  const fields = fieldDecoders(type.fields.map((field) => field.type))
  const registered = type.registeredSubclasses.map((subclass) => decoderOf(subclass.type))
  const others = new Map(type.otherSubclasses.map((subclass) => [subclass.name, decoderOf(subclass.type)]))
  const unknownSubclass = new Unread(`unregistered subclass of ${describeType(type, true)}`)
  // Copying an object that has every field is quicker than growing an empty one.
  const allNull: Record<string, Json> = Object.fromEntries(names.map((name) => [name, null]))
  const readFields = (input: Input): Json => {
    const value = {...allNull}
    let index = 0
    try {
      for (; index < fields.length; index++) if (!input.bool()) value[names[index]] = fields[index](input)
    } catch (error) {
      throw within(error, (last) => ({
        ...Object.fromEntries(names.slice(0, index).map((name) => [name, value[name]])),
        [names[index]]: last,
      }))
    }
    return value
  }
  return (input) => {
    const start = input.at
    const flag = input.u8()
    if (flag === POJO.plain) return readFields(input)
    if (flag === POJO.null) return null
    if (flag === POJO.namedSubclass || flag === POJO.registeredSubclass) {
      const read = flag === POJO.namedSubclass ? others.get(input.utf()) : registered.at(input.u8())
      if (read) return read(input)
      throw unknownSubclass.at(input, start)
    }
    return malformed(`has the unknown flag ${flag} before a ${type.name}`)
  }
}

function elementDecoder(read: Decoder): Decoder {
  const control = new Unread('control element')
  return (input) => {
    const tag = input.u8()
    if (tag === ELEMENT.watermark) return {watermark: input.i64()}
    if (tag > ELEMENT.record) throw control.at(input, input.at - 1)
    const timestamp = tag === ELEMENT.stampedRecord ? input.i64() : null
    try {
      return {timestamp, value: read(input)}
    } catch (error) {
      throw within(error, (value) => ({timestamp, value}))
    }
  }
}

function refuse(what: string): Decoder {
  const error = new Unread(what)
  return (input) => {
    throw error.at(input, input.at)
  }
}

function malformed(problem: string): never {
  throw new Malformed(problem)
}
