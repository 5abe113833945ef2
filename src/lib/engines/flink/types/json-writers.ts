import type {JsonOutput} from '../../../model/codec.js'
import {stringifyJson, type Int64} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {eachCounted, type ListLayout} from '../binary/lists.js'
import {kryoPrinter} from '../kryo/decoder.js'
import {decoderOf, POJO, TTL_STAMP_BYTES} from './decoders.js'
import {isScalar, type DataType, type PojoType} from './model.js'

/** Prints what the type's decoder would give. It may have printed a part when it throws. */
export type JsonWriter = (input: Input, output: JsonOutput) => void

const [NULL, TRUE, FALSE, COMMA] = ['null', 'true', 'false', ','].map((text) => Buffer.from(text))
const [OPEN_LIST, CLOSE_LIST, CLOSE_OBJECT] = ['[', ']', '}'].map((text) => Buffer.from(text))

/** The common types go from bytes to JSON with no object or string in between, which is most of an export's time. */
export function jsonWriterOf(type: DataType): JsonWriter {
  const read = decoderOf(type)
  const general: JsonWriter = (input, output) => output.text(stringifyJson(read(input)))
  if (isScalar(type, 'boolean')) return (input, output) => output.append(input.bool() ? TRUE : FALSE)
  if (isScalar(type, 'int')) return (input, output) => writeInteger(input.i32(), output)
  if (isScalar(type, 'long')) return (input, output) => writeInteger(input.i64(), output)
  if (isScalar(type, 'string')) return stringWriter(general)
  if (type.kind === 'pojo' && type.fields.length > 0) return pojoWriter(type, general)
  if (type.kind === 'kryo') {
    const print = kryoPrinter(type)
    return (input, output) => output.text(print(input))
  }
  if (type.kind === 'list') return listWriter(type.element, eachCounted)
  if (type.kind === 'ttl') {
    const write = jsonWriterOf(type.element)
    return (input, output) => (input.skip(TTL_STAMP_BYTES), write(input, output))
  }
  return type.kind === 'tuple' ? tupleWriter(type.fields.map(jsonWriterOf)) : general
}

/** Holds no element in memory, so a list of any length is printed. */
export function listWriter(element: DataType, each: ListLayout): JsonWriter {
  const write = jsonWriterOf(element)
  return (input, output) => {
    output.append(OPEN_LIST)
    each(input, (index) => {
      if (index > 0) output.append(COMMA)
      write(input, output)
    })
    output.append(CLOSE_LIST)
  }
}

function writeInteger(value: Int64, output: JsonOutput): void {
  if (typeof value === 'number' && value >= 0) output.digits(value)
  else output.text(String(value))
}

function stringWriter(general: JsonWriter): JsonWriter {
  return (input, output) => {
    const start = input.at
    const length = input.varint32() - 1
    if (length >= 0 && output.quotedPlainText(input.bytes, input.skip(length), input.at)) return
    input.at = start
    general(input, output)
  }
}

function pojoWriter({fields}: PojoType, general: JsonWriter): JsonWriter {
  const labels = fields.map(({name}, index) => Buffer.from(`${index === 0 ? '{' : ','}${JSON.stringify(name)}:`))
  const writers = fields.map(({type}) => jsonWriterOf(type))
  return (input, output) => {
    if (input.u8() !== POJO.plain) {
      input.at--
      return general(input, output)
    }
    for (let index = 0; index < writers.length; index++) {
      output.append(labels[index])
      if (input.bool()) output.append(NULL)
      else writers[index](input, output)
    }
    output.append(CLOSE_OBJECT)
  }
}

function tupleWriter(writers: readonly JsonWriter[]): JsonWriter {
  return (input, output) => {
    output.append(OPEN_LIST)
    for (let index = 0; index < writers.length; index++) {
      if (index > 0) output.append(COMMA)
      writers[index](input, output)
    }
    output.append(CLOSE_LIST)
  }
}
