import {decimalText, twosComplement} from '../../../bytes/numbers.js'
import {countItem} from '../../../model/heap.js'
import {undecoded, type Int64, type Json, type JsonObject} from '../../../model/json.js'
import {Malformed} from '../binary/input.js'
import {fieldOf, javaStream, type JavaValue} from '../binary/java-objects.js'
import {BYTE_BUFFER} from '../classes/built-in.js'
import {plainJava} from '../types/java-data.js'
import {float, instant, uuidText} from '../types/spelling.js'
import type {Body, Graph} from './graph.js'
import {instantText, KRYO_5_TIMES, TIME_SPELLINGS} from './times.js'

/** By the name of the primitive, and of its wrapper. */
export const PRIMITIVES: ReadonlyMap<string, Body> = new Map(
  Object.entries<Body>({
    'int Integer': (graph) => graph.int(),
    'long Long': (graph) => graph.long(),
    'float Float': (graph) => float(graph.float()),
    'double Double': (graph) => graph.double(),
    'boolean Boolean': (graph) => graph.boolean(),
    'byte Byte': (graph) => graph.byte(),
    'short Short': (graph) => graph.short(),
    'char Character': (graph) => String.fromCharCode(graph.short()),
  }).flatMap(([names, read]) => names.split(' ').map((name, index) => [index ? `java.lang.${name}` : name, read])),
)

const readText: Body = (graph) => graph.text()
const readDate: Body = (graph) => instant(graph.naturalLong())
const readLocale: Body = (graph) => localeText([graph.text(), graph.text(), graph.text()])

/** Serializers that also write the subclasses of a class. */
const INHERITED: Record<string, Body> = {
  'java.math.BigInteger': (graph) => graph.noted(readBigInteger(graph)),
  'java.math.BigDecimal': (graph) => decimalText(readBigInteger(graph), graph.int()),
  'java.util.Date': readDate,
  'java.util.TimeZone': readText,
  'java.util.Calendar': (graph) => {
    const [, time] = [
      graph.text(),
      graph.naturalLong(),
      graph.boolean(),
      graph.natural(),
      graph.natural(),
      graph.long(),
    ]
    return instant(time)
  },
}

const COMMON: Record<string, Body> = {
  ...INHERITED,
  'java.lang.String': readText,
  'java.lang.StringBuffer': readText,
  'java.lang.StringBuilder': readText,
  'java.util.Currency': readText,
  'java.net.URI': readText,
  'java.net.InetSocketAddress': (graph) => `${graph.text()}:${graph.natural()}`,
  'java.sql.Date': readDate,
  'java.sql.Time': readDate,
  'java.sql.Timestamp': (graph) => instantText(Math.floor(Number(graph.naturalLong()) / 1000), graph.natural()),
  'java.util.BitSet': readBitSet,
  'java.util.GregorianCalendar': INHERITED['java.util.Calendar'],
  'java.util.SimpleTimeZone': readText,
  'sun.util.calendar.ZoneInfo': readText,
  'java.lang.Class': (graph) => {
    const name = graph.class()?.name ?? null
    const isPrimitive = (graph.version === 2 || PRIMITIVES.has(name ?? '')) && graph.boolean()
    return isPrimitive ? ([...PRIMITIVES].find(([, read]) => read === PRIMITIVES.get(name ?? ''))?.[0] ?? 'void') : name
  },
  'java.text.SimpleDateFormat': (graph) => plainJava(fieldOf(readJava(graph, 'format'), 'pattern') ?? null),
}

const BY_VERSION: Record<2 | 5, Record<string, Body>> = {
  2: {
    ...COMMON,
    'java.util.UUID': readUuid2,
    'java.util.regex.Pattern': readText,
    'java.util.Locale': (graph) => {
      const locale = readJava(graph, 'locale')
      return localeText(['language', 'country', 'variant'].map((name) => fieldOf(locale, name)))
    },
  },
  5: {
    ...COMMON,
    ...KRYO_5_TIMES,
    'java.util.UUID': readUuid5,
    'java.util.regex.Pattern': (graph) => [graph.text(), graph.natural()][0],
    'java.util.Locale': readLocale,
    'java.net.URL': readText,
    'java.util.Optional': (graph) => graph.any(),
    'java.util.OptionalInt': (graph) => (graph.boolean() ? graph.fixedInt() : null),
    'java.util.OptionalLong': (graph) => (graph.boolean() ? graph.fixedLong() : null),
    'java.util.OptionalDouble': (graph) => (graph.boolean() ? graph.double() : null),
  },
}

export type Spelling = (fields: JsonObject) => Json | undefined

const ATOMIC = 'java.util.concurrent.atomic.Atomic'
const ifPresent = ({isPresent, value}: JsonObject): Json | undefined => (isPresent ? value : null)

/** For classes that are written field by field, but stand for something plainer. */
export const SPELLINGS: ReadonlyMap<string, Spelling> = new Map(
  Object.entries<Spelling>({
    ...TIME_SPELLINGS,
    'java.io.File': ({path}) => path,
    'java.net.URL': ({protocol, authority, file, ref}) =>
      [protocol, ':', authority && '//', authority, file, ref !== null && '#', ref]
        .filter((part) => typeof part === 'string')
        .join(''),
    'java.util.Optional': ({value}) => value,
    'java.util.OptionalInt': ifPresent,
    'java.util.OptionalLong': ifPresent,
    'java.util.OptionalDouble': ifPresent,
    [`${ATOMIC}Boolean`]: ({value}) => value !== 0,
    [`${ATOMIC}Integer`]: ({value}) => value,
    [`${ATOMIC}Long`]: ({value}) => value,
    [`${ATOMIC}Reference`]: ({value}) => value,
    [`${ATOMIC}IntegerArray`]: ({array}) => array,
    [`${ATOMIC}LongArray`]: ({array}) => array,
    [`${ATOMIC}ReferenceArray`]: ({array}) => array,
    'org.apache.flink.types.Row': ({fieldByPosition, fieldByName}) => fieldByPosition ?? fieldByName,
    [BYTE_BUFFER]: ({hb, offset, position, limit}) => {
      const [start, end] = [position, limit].map((index) => 2 * (Number(offset) + Number(index)))
      return {$hex: (hb as {$hex?: string} | null)?.$hex?.slice(start, end)}
    },
  }),
)

/** The serializer that Kryo or Flink has for this very class. */
export function ownSerializer(name: string, version: 2 | 5): Body | undefined {
  if (version === 5 && name.startsWith('sun.nio.cs.')) return readText
  return Object.hasOwn(BY_VERSION[version], name) ? BY_VERSION[version][name] : undefined
}

export function inheritedSerializer(ancestor: string): Body | undefined {
  if (/^java\.sql\.(Date|Time|Timestamp)$/.test(ancestor)) return readDate
  return Object.hasOwn(INHERITED, ancestor) ? INHERITED[ancestor] : undefined
}

/** A serializer that uses Java's serialization has one stream for all its objects in a value. */
function readJava(graph: Graph, serializer: string): JavaValue {
  const next = graph.javaStreams.get(serializer) ?? javaStream(graph.input)
  graph.javaStreams.set(serializer, next)
  return next()
}

export function javaBody(serializer: string): Body {
  return (graph) => {
    const start = graph.input.at
    return plainJava(readJava(graph, serializer), graph.input.at - start)
  }
}

/** As chill's serializer for Protobuf writes a message. */
export const readMessage: Body = (graph) => undecoded(graph.input.slice(graph.natural()))

function readBigInteger(graph: Graph): Int64 {
  const {input} = graph
  const length = graph.natural() - 1
  if (length < 1) throw new Malformed('has a big integer with no digits')
  return length <= 6 ? input.bytes.readIntBE(input.skip(length), length) : twosComplement(input.slice(length))
}

/** The positions that are set. */
function readBitSet(graph: Graph): Json {
  const words = graph.input.slice(8 * graph.natural())
  const bytes = graph.version === 2 ? Buffer.from(words).swap64() : words
  const positions: number[] = []
  for (const [index, byte] of bytes.entries()) {
    for (let bit = 0; byte >> bit; bit++) if ((byte >> bit) & 1) countItem(positions.push(8 * index + bit))
  }
  return positions
}

function localeText(parts: readonly unknown[]): string {
  if (parts.some((part) => typeof part !== 'string')) throw new Malformed('has a locale that lacks a part')
  return parts.join('_').replace(/_+$/, '')
}

const UUID = Buffer.alloc(16)

function readUuid2(graph: Graph): string {
  for (const at of [0, 8]) {
    const bits = BigInt(graph.varlong())
    UUID.writeBigInt64BE((bits >> 1n) ^ -(bits & 1n), at)
  }
  return uuidText(UUID)
}

/** Each half is little-endian. */
function readUuid5({input}: Graph): string {
  const start = input.skip(UUID.length)
  for (let at = 0; at < UUID.length; at++) UUID[at] = input.bytes[start + (at ^ 7)]
  return uuidText(UUID)
}
