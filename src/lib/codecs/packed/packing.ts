import {Cursor, Malformed} from '../../bytes/cursor.js'
import type {Codec, Item, ValueType} from '../../model/codec.js'
import {isJsonObject, undecoded, type Json, type JsonObject} from '../../model/json.js'
import {misfit} from '../basic.js'
import {parseTyped} from '../serdes.js'

export type Sample = Readonly<Record<'key' | 'value', readonly Item[]>>

/** The codec for the application's own keys or values, given some of them. */
export type ChooseInner = (side: 'key' | 'value', parts: readonly Buffer[]) => Promise<Codec>

export type PackedCodecs = Readonly<Partial<Record<'key' | 'value', Codec>>>

/** Undefined when the sample shows that the store only has such a name. */
export type Packing = (sample: Sample, choose: ChooseInner) => Promise<PackedCodecs | undefined>

/** Takes bytes apart. Undefined where they do not fit. */
export type Unpack<Parts> = (bytes: Buffer) => Parts | undefined

/** `read` must use up the bytes. */
export function unpacker<Parts>(read: (cursor: Cursor) => Parts | undefined): Unpack<Parts> {
  return (bytes) => {
    const cursor = new Cursor(bytes)
    try {
      const parts = read(cursor)
      return cursor.remaining === 0 ? parts : undefined
    } catch (error) {
      if (error instanceof Malformed) return undefined
      throw error
    }
  }
}

/** Undefined unless most fit: one broken record must not hide the rest. */
export function unpackSample<Parts>(items: readonly Item[], unpack: Unpack<Parts>): Parts[] | undefined {
  const fitting = items.map(({bytes}) => unpack(bytes)).filter((parts) => parts !== undefined)
  return fitting.length * 2 > items.length ? fitting : undefined
}

export interface PackedForm<Parts> {
  readonly name: string
  readonly type: ValueType
  readonly unpack: Unpack<Parts>
  /** The application's own keys or values among the parts, each with its codec. */
  inner(parts: Parts): readonly (readonly [Codec, Buffer])[]
  show(parts: Parts): Json
}

export function packedCodec<Parts>(form: PackedForm<Parts>, inner: readonly Codec[]): Codec {
  const innerOf = (bytes: Buffer): readonly (readonly [Codec, Buffer])[] => {
    const parts = form.unpack(bytes)
    return parts === undefined ? [] : form.inner(parts)
  }
  const prepare = async (items: Iterable<Buffer>): Promise<void> => {
    const all = [...items].flatMap(innerOf)
    for (const codec of inner) await codec.prepare?.(all.flatMap(([of, bytes]) => (of === codec ? [bytes] : [])))
  }
  return {
    name: `${form.name}:${[...new Set(inner.map(({name}) => name))].join('+')}`,
    family: 'packed',
    type: form.type,
    lookup: inner.some(({lookup}) => lookup === 'scan') ? 'scan' : undefined,
    decode(bytes) {
      const parts = form.unpack(bytes)
      return parts === undefined ? undefined : form.show(parts)
    },
    prepare: inner.some((codec) => codec.prepare !== undefined) ? prepare : undefined,
  }
}

/** A part that does not fit its codec shows as hex, and leaves the rest readable. */
export function shown(codec: Codec, bytes: Buffer | null): Json {
  const decoded = bytes && codec.decode(bytes)
  return decoded === undefined ? undecoded(bytes!) : decoded
}

export function recordType(fields: Readonly<Record<string, ValueType>>): ValueType {
  return {kind: 'record', fields: Object.entries(fields)}
}

/** A whole key as it is printed. */
export function typedFields(text: string, names: readonly string[]): JsonObject {
  const typed = parseTyped(text)
  if (isJsonObject(typed) && names.every((name) => typed[name] !== undefined)) return typed
  throw misfit(text, `{${names.map((name) => `"${name}":…`).join(',')}}`)
}
