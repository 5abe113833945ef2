import {EMPTY} from '../../../model/bytes.js'
import {ANY, type Codec, type ValueType} from '../../../model/codec.js'
import {countItem} from '../../../model/heap.js'
import {undecoded, type Json} from '../../../model/json.js'
import {attempt, BeyondLimit, Input, Malformed, Opaque} from '../binary/input.js'
import {eachCounted, eachJoined} from '../binary/lists.js'
import {elementReaderFor} from '../connectors/elements.js'
import {kryoNotesOf} from '../kryo/decoder.js'
import {decoderOf, toTheEnd} from '../types/decoders.js'
import {describeType, valueTypeOf} from '../types/describe.js'
import {javaDataOrBytes} from '../types/java-data.js'
import {jsonWriterOf, listWriter, type JsonWriter} from '../types/json-writers.js'
import {encodeKey, keySchemeOf} from '../types/keys.js'
import {isScalar, kryoTypesIn, mayBeUnreadable, type DataType, type KryoType} from '../types/model.js'
import {within} from '../types/partial.js'
import type {Decoder} from '../types/scalars.js'
import {isPlaceholder} from './keyed-records.js'
import type {Part, Schema} from './model.js'

export function keyCodecOf(type: DataType): Codec {
  const scheme = keySchemeOf(type)
  return {
    ...codecOf(describeType(type, true), valueTypeOf(type), decoderOf(type, true), kryoTypesIn(type)),
    writeJson: quickJsonOf(jsonWriterOf(type)),
    isReadable: mayBeUnreadable(type) ? readsWhole(decoderOf(type)) : undefined,
    encode: scheme && ((text) => encodeKey(scheme, text)),
  }
}

/** A value of no bytes is null: that of a timer, or of a map entry that has none. */
export function valueCodecOf({schema, format}: Pick<Part, 'schema' | 'format'>): Codec {
  const name = describeType(schema.value, true)
  const kryoTypes = kryoTypesIn(schema.value, schema.mapKey, schema.namespace)
  if (schema.stateType === 'list') {
    const element: DataType = schema.hasTtl ? {kind: 'ttl', element: schema.value} : schema.value
    const [each, readElement] = [format === 'heap' ? eachCounted : eachJoined, decoderOf(element)]
    const readList: Decoder = (input) => {
      const elements: Json[] = []
      try {
        each(input, () => countItem(elements.push(readElement(input))))
      } catch (error) {
        throw within(error, (last) => [...elements, last])
      }
      return elements
    }
    return {
      ...codecOf(`list<${name}>`, {kind: 'list', item: valueTypeOf(element)}, toTheEnd(element, readList), kryoTypes),
      writeJson: quickJsonOf(listWriter(element, each)),
    }
  }
  const isBytes = isScalar(schema.value, 'bytes')
  const read: Decoder = isBytes ? (input) => javaDataOrBytes(input.block()) : decoderOf(schema.value, true)
  const plain = codecOf(
    name,
    valueTypeOf(schema.value),
    (input) => (input.remaining === 0 ? null : read(input)),
    kryoTypes,
  )
  const readElement = elementReaderFor(schema)
  if (!readElement) return isBytes ? plain : {...plain, writeJson: quickJsonOf(jsonWriterOf(schema.value))}
  return {name, family: 'format', type: ANY, decode: (bytes) => readElement(bytes)?.value ?? plain.decode(bytes)}
}

/** For values that start with the position of their codec in `codecs`. */
export function taggedCodec(codecs: readonly Codec[]): Codec {
  return {
    name: codecs[0].name,
    family: 'format',
    type: ANY,
    notes: codecs.some((codec) => codec.notes !== undefined) ? () => codecs.flatMap((codec) => codec.notes?.() ?? []) : undefined,
    decode(bytes) {
      const untagged = bytes.subarray(2)
      const value = bytes.length < 2 ? undefined : codecs[bytes.readUInt16BE()]?.decode(untagged)
      return value === undefined ? undecoded(untagged) : value
    },
  }
}

/** With `isBrief`, short enough for a column. */
export function describeSchema({stateType, key, namespace, mapKey, value, hasTtl}: Schema, isBrief = false): string {
  const shown = {
    key,
    namespace: namespace && !isPlaceholder(namespace) ? namespace : undefined,
    'map key': mapKey,
    value: stateType === 'timer' ? undefined : value,
  }
  const types = Object.entries(shown).flatMap(([role, type]) => (type ? `${role} ${describeType(type, isBrief)}` : []))
  return `${stateType} state${hasTtl ? ' with TTL' : ''}: ${types.join(', ')}`
}

function readsWhole(read: Decoder): (bytes: Buffer) => boolean {
  return (bytes) => attempt(() => read(new Input(bytes))) !== undefined
}

function quickJsonOf(write: JsonWriter): Codec['writeJson'] {
  const input = new Input(EMPTY)
  return (bytes, start, end, output) => {
    if (start === end) return false
    const {length} = output
    try {
      write(input.reset(bytes, start, end), output)
      if (input.remaining === 0) return true
    } catch (error) {
      if (!(error instanceof Opaque || error instanceof Malformed)) throw error
    }
    output.length = length
    return false
  }
}

function codecOf(name: string, type: ValueType, read: Decoder, kryoTypes: readonly KryoType[]): Codec {
  const input = new Input(EMPTY)
  const notes = kryoTypes.map(kryoNotesOf)
  let limit: string | undefined
  return {
    name,
    family: 'format',
    type,
    explain: () => limit ?? notes.map((one) => one.suspicion()).find(Boolean),
    notes: notes.length > 0 ? () => notes.flatMap((one) => one.all()) : undefined,
    decode(bytes): Json | undefined {
      limit = undefined
      try {
        const value = read(input.reset(bytes, 0, bytes.length))
        return input.remaining === 0 ? value : undefined
      } catch (error) {
        if (error instanceof BeyondLimit) limit = `${error.message} is not supported`
        if (error instanceof Malformed) return undefined
        throw error
      }
    },
  }
}
