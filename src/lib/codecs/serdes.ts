import {shortestFloat} from '../bytes/numbers.js'
import {type Codec, type CodecFamily} from '../model/codec.js'
import {countItem} from '../model/heap.js'
import {isJsonObject, readInt64, stringifyJson, type Json} from '../model/json.js'
import {parseJson} from '../system/parse-json.js'
import {integerCodec, longCodec, misfit, parseFloatingPoint} from './basic.js'
import {tried} from '../model/errors.js'

// The rest of the serdes that come with Kafka.

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/
const [FIXED_LIST, VARIABLE_LIST] = [0, 1]

export const shortCodec = integerCodec('short', 2)

export const floatCodec: Codec = {
  name: 'float',
  family: 'plain',
  type: {kind: 'float'},
  sizeInList: 4,
  decode: (bytes) => (bytes.length === 4 ? shortestFloat(bytes.readFloatBE()) : undefined),
  encode(text) {
    const number = parseFloatingPoint(text)
    if (Number.isFinite(number) && !Number.isFinite(Math.fround(number))) throw misfit(text, 'a 32-bit float')
    const bytes = Buffer.alloc(4)
    bytes.writeFloatBE(number)
    return bytes
  },
}

export const booleanCodec: Codec = {
  name: 'boolean',
  family: 'plain',
  type: {kind: 'boolean'},
  decode: (bytes) => (bytes.length === 1 && bytes[0] <= 1 ? bytes[0] === 1 : undefined),
  encode(text) {
    if (!/^(true|false)$/i.test(text)) throw misfit(text, 'true or false')
    return Buffer.of(Number(text.length === 4))
  },
}

/** Kafka writes a UUID as its text, in lower case. */
export const uuidCodec: Codec = {
  name: 'uuid',
  family: 'plain',
  type: {kind: 'string'},
  sizeInList: 36,
  decode: (bytes) => (bytes.length === 36 && UUID.test(bytes.toString('latin1')) ? bytes.toString() : undefined),
  encode(text) {
    if (!UUID.test(text.toLowerCase())) throw misfit(text, 'a UUID')
    return Buffer.from(text.toLowerCase())
  },
}

export function listCodec(item: Codec): Codec {
  const size = item.sizeInList
  return {
    name: `list:${item.name}`,
    family: familyAround('list', item),
    type: {kind: 'list', item: item.type},
    lookup: item.lookup && 'scan',
    decode(bytes) {
      const items = splitList(bytes, size)?.map((each) => (countItem(0), each && item.decode(each)))
      return items?.every((each) => each !== undefined) ? items : undefined
    },
    encode:
      item.encode &&
      ((text) => {
        const items = parseTyped(text)
        if (!Array.isArray(items)) throw misfit(text, 'a JSON list')
        return joinList(
          (items as Json[]).map((each) => (each === null ? null : encodePart(item, each))),
          size,
        )
      }),
    prepare:
      item.prepare &&
      (async (lists) =>
        item.prepare?.([...lists].flatMap((list) => splitList(list, size) ?? []).filter((each) => each !== null))),
  }
}

/** A windowed key as topics and key-value stores hold it. `times` names the longs after the inner key, in order. */
export function windowedCodec(prefix: CodecFamily, times: readonly string[], inner: Codec): Codec {
  const innerOf = (bytes: Buffer): Buffer => bytes.subarray(0, Math.max(bytes.length - 8 * times.length, 0))
  const example = `{"key":…,${times.map((name) => `"${name}":MILLISECONDS`).join(',')}}`
  return {
    name: `${prefix}:${inner.name}`,
    family: familyAround(prefix, inner),
    type: {
      kind: 'record',
      fields: [['key', inner.type], ...times.toReversed().map((name) => [name, longCodec.type] as const)],
    },
    lookup: inner.lookup ? 'scan' : 'seek',
    decode(bytes) {
      const key = bytes.length < 8 * times.length ? undefined : inner.decode(innerOf(bytes))
      if (key === undefined) return undefined
      const fields = times.map((name, at) => [name, readInt64(bytes, bytes.length - 8 * (times.length - at))] as const)
      return {key, ...Object.fromEntries(fields.reverse())}
    },
    encode:
      inner.encode &&
      ((text) => {
        const typed = parseTyped(text)
        if (!isJsonObject(typed) || ['key', ...times].some((name) => typed[name] === undefined))
          throw misfit(text, example)
        return Buffer.concat([encodePart(inner, typed.key), ...times.map((name) => encodePart(longCodec, typed[name]))])
      }),
    prepare: inner.prepare && (async (keys) => inner.prepare?.([...keys].map(innerOf))),
    explain: (bytes) => inner.explain?.(innerOf(bytes)),
  }
}

/** JSON from the command line. Text that is not JSON is a string. */
export function parseTyped(text: string): Json {
  const json = tried(() => parseJson(text))
  return json === undefined ? text : json
}

/** Whatever runs a user's code is custom. */
function familyAround(family: CodecFamily, inner: Codec): CodecFamily {
  return inner.family === 'custom' ? 'custom' : family
}

/** One field of a typed key or value, as it is printed. */
export function encodePart(codec: Codec, part: Json | undefined): Buffer {
  if (isJsonObject(part) && typeof part.$hex === 'string' && codec.family === 'confluent')
    return codec.encode!(part.$hex)
  const text = typeof part === 'string' && codec.verbatim !== 'json' ? part : stringifyJson(part)
  const bytes = codec.encode?.(text)
  if (!bytes) throw misfit(text, `something that ${codec.name} can write`)
  return bytes
}

function splitList(bytes: Buffer, size: number | undefined): (Buffer | null)[] | undefined {
  let at = 1
  const next = (): number => ((at += 4) <= bytes.length ? bytes.readInt32BE(at - 4) : NaN)
  const isFixed = bytes[0] === FIXED_LIST
  if (isFixed ? size === undefined : bytes[0] !== VARIABLE_LIST) return undefined
  const nulls = new Set<number>()
  for (let left = isFixed ? next() : 0; left > 0 && at < bytes.length; left--) nulls.add(next())
  const count = next()
  const items: (Buffer | null)[] = []
  while (items.length < count && at <= bytes.length) {
    const length = isFixed ? (nulls.has(items.length) ? -1 : (size ?? 0)) : next()
    if (!(length >= -1)) return undefined
    countItem(items.length)
    items.push(length === -1 ? null : bytes.subarray(at, (at += length)))
  }
  return at === bytes.length && items.length === count ? items : undefined
}

function joinList(items: readonly (Buffer | null)[], size: number | undefined): Buffer {
  const int = (value: number): Buffer => {
    const bytes = Buffer.alloc(4)
    bytes.writeInt32BE(value)
    return bytes
  }
  if (size === undefined) {
    const parts = items.flatMap((item) => (item ? [int(item.length), item] : int(-1)))
    return Buffer.concat([Buffer.of(VARIABLE_LIST), int(items.length), ...parts])
  }
  const nulls = items.flatMap((item, index) => (item ? [] : int(index)))
  const present = items.filter((item) => item !== null)
  return Buffer.concat([Buffer.of(FIXED_LIST), int(nulls.length), ...nulls, int(items.length), ...present])
}
