import {readFileSync} from 'node:fs'
import {utf8Of} from '../../model/bytes.js'
import {ANY, type Codec, type CodecFamily, type Item, type ValueType} from '../../model/codec.js'
import {hasCode, messageOf, StatectlError, tried, usage} from '../../model/errors.js'
import {countItem, TooLarge} from '../../model/heap.js'
import {isJsonObject, type Json} from '../../model/json.js'
import {shortened} from '../../model/quantities.js'
import {FRAME_BYTES, framesOf, schemaIdOf} from '../framing.js'
import {parseTyped} from '../serdes.js'

/** One way of laying out values. Both methods throw when what they are given does not fit. */
export interface Schema {
  read(bytes: Buffer): Json
  write(value: Json): Buffer
  /** Whether equal values always have equal bytes. */
  readonly isCanonical: boolean
  /** Of what `read` gives, where that is a record. */
  readonly type?: ValueType
}

/** How the items of a table are framed and read. */
export interface Reading {
  read(bytes: Buffer, frame?: Buffer): Json
  /** The frame that an item has, perhaps empty, and the schema of what follows it. */
  writerOf(item: Item | undefined): {frame: Buffer; schema: Schema} | undefined
  prepare?(items: Iterable<Buffer>): Promise<void>
}

/** Until it has seen a sample, the codec writes no frame. After, it writes the frame of the table's own items. */
export function schemaCodec(name: string, family: CodecFamily, reading: Reading, sample?: readonly Item[]): Codec {
  const writers = (sample ?? []).map((item) => reading.writerOf(item))
  const writer = writers.findLast(Boolean) ?? reading.writerOf(undefined)
  const isUniform = sample && writer?.schema.isCanonical && writers.every((each) => each?.frame.equals(writer.frame))
  const attempt = (bytes: Buffer, frame?: Buffer): {value?: Json; reason?: string} => {
    try {
      return {value: reading.read(bytes, frame)}
    } catch (error) {
      return {reason: misfitOf(error, 'the bytes do not follow the schema').message}
    }
  }
  return {
    name,
    family,
    // Items of other schemas may have more fields, or other types.
    type: writer?.schema.type ?? ANY,
    lookup: isUniform ? 'seek' : 'scan',
    decode: (bytes, frame) => attempt(bytes, frame).value,
    explain: (bytes, frame) => attempt(bytes, frame).reason,
    encode: writer && ((text) => Buffer.concat([writer.frame, writeTyped(writer.schema, text, name)])),
    prepare: reading.prepare?.bind(reading),
    async adapt(items) {
      await reading.prepare?.(framesOf(items))
      return schemaCodec(name, family, reading, items)
    },
  }
}

/** Why bytes do not decode, in words that many records share. */
export class Misfit extends Error {}

/** What a failure to read means. A limit of ours is not blamed on the bytes. */
export function misfitOf(error: unknown, otherwise: string): Misfit {
  if (error instanceof TooLarge) throw error
  if (error instanceof Misfit) return error
  const isTooDeep = /call stack size|max(imum)? (nesting )?depth/i.test(messageOf(error))
  return new Misfit(isTooDeep ? 'nested deeper than statectl reads' : otherwise)
}

/** A schema from a file, for items that are bare or have a frame, whose length `frameBytes` gives. */
export function fileReading(schema: Schema, frameBytes: (bytes: Buffer) => number | undefined): Reading {
  const split = (bytes: Buffer): {start: number; value: Json} => {
    try {
      return {start: 0, value: schema.read(bytes)}
    } catch (error) {
      const start = frameBytes(bytes)
      if (start === undefined || error instanceof TooLarge) throw error
      try {
        return {start, value: schema.read(bytes.subarray(start))}
      } catch (cause) {
        const id = schemaIdOf(bytes)
        throw id === undefined || bytes.length === FRAME_BYTES
          ? cause
          : misfitOf(cause, `written with schema id ${id}, which is not this schema`)
      }
    }
  }
  return {
    read: (bytes) => split(bytes).value,
    writerOf(item) {
      return tried(() => ({frame: item ? item.bytes.subarray(0, split(item.bytes).start) : Buffer.alloc(0), schema}))
    },
  }
}

export function readSchemaFile(path: string): string {
  try {
    const bytes = readFileSync(path)
    return new TextDecoder({fffe: 'utf-16le', feff: 'utf-16be'}[bytes.toString('hex', 0, 2)]).decode(bytes)
  } catch (error) {
    throw badSchema(path, hasCode(error, 'ENOENT') ? 'there is no such file' : error)
  }
}

export function badSchema(path: string, cause: unknown, hint = 'Check the schema and its path.'): StatectlError {
  if (cause instanceof StatectlError) return cause
  return new StatectlError('BAD_INPUT', `${path}: ${shortened(messageOf(cause), 300)}`, {hint, file: path, cause})
}

/** The bytes of `{"$hex": "..."}`. */
export function bytesOf(value: Json | undefined): Buffer | undefined {
  const digits = isJsonObject(value) ? value.$hex : undefined
  return typeof digits === 'string' && /^([0-9a-f]{2})*$/i.test(digits) ? Buffer.from(digits, 'hex') : undefined
}

/** Sets a field even if it is named `__proto__`. */
export function setField(object: Record<string, Json>, name: string, value: Json): void {
  countItem(0)
  if (name === '__proto__') Object.defineProperty(object, name, {value, enumerable: true, configurable: true})
  else object[name] = value
}

function writeTyped(schema: Schema, text: string, name: string): Buffer {
  const typed = parseTyped(text)
  stringsOf(typed).forEach(utf8Of)
  try {
    return schema.write(typed)
  } catch (error) {
    try {
      // Where the schema is a string, 17 means "17".
      return schema.write(text)
    } catch {
      throw usage(`${text} does not fit ${name}: ${messageOf(error)}`, 'Type it as JSON, the way that scan prints it.')
    }
  }
}

function stringsOf(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  return typeof value === 'object' && value !== null ? Object.entries(value).flat().flatMap(stringsOf) : []
}
