import {decimalText, twosComplement} from '../../../bytes/numbers.js'
import {countItem} from '../../../model/heap.js'
import {toInt64, undecoded, type Int64, type Json, type JsonObject} from '../../../model/json.js'
import {sum} from '../../../model/quantities.js'
import {attempt, BeyondLimit, Input, Malformed} from '../binary/input.js'
import {isJavaObject, itemsOf, MOST_DEPTH, readJavaValue, STREAM_MARKER} from '../binary/java-objects.js'
import type {JavaObject, JavaValue, Layer} from '../binary/java-objects.js'
import {readJavaTime} from './java-times.js'
import {instant, mapObject, sortedSet, uuidText} from './spelling.js'

type Plain = (value: JavaValue | undefined) => Json

/** Gives what one of the JDK's classes stands for, from its own layer. `object` has those of its parents too. */
type Meaning = (layer: Layer, plain: Plain, object: JavaObject) => Json

// An object is shown wherever it is referred to, so a few bytes can stand for a vast tree.
const LEAST_BUDGET = 1 << 20
const BUDGET_A_BYTE = 64
const OBJECT_COST = 8

const field =
  (name: string): Meaning =>
  ({fields}, plain) =>
    plain(fields.get(name))
const list: Meaning = (layer, plain) => objectsOf(layer).map(plain)
const set: Meaning = (layer, plain) => sortedSet(objectsOf(layer).map(plain))
const map: Meaning = (layer, plain) => pairs(objectsOf(layer).map(plain))

const MEANINGS = new Map<string, Meaning>(
  Object.entries<Meaning>({
    'lang.Boolean lang.Byte lang.Character lang.Short lang.Integer lang.Long lang.Float lang.Double': field('value'),
    'util.concurrent.atomic.AtomicInteger util.concurrent.atomic.AtomicLong': field('value'),
    'util.concurrent.atomic.AtomicReference': field('value'),
    'util.concurrent.atomic.AtomicBoolean': ({fields}) => fields.get('value') !== 0,
    'lang.StringBuilder': (layer, plain) =>
      (arrayOf(plain(objectsOf(layer)[0])) as readonly string[]).slice(0, rawOf(layer).i32()).join(''),
    'math.BigInteger': bigInteger,
    'math.BigDecimal': ({fields}, plain) =>
      decimalText(integerOf(plain(fields.get('intVal'))), Number(integerOf(plain(fields.get('scale'))))),
    'util.UUID': uuid,
    'util.Date': (layer) => instant(rawOf(layer).i64()),
    'sql.Timestamp': ({fields}, plain, {layers}) =>
      timestampText(rawOf(layers[0]).i64(), Number(integerOf(plain(fields.get('nanos'))))),
    'time.Ser': (layer) => readJavaTime(rawOf(layer)),
    'net.URI': field('string'),

    'util.ArrayList util.LinkedList util.ArrayDeque util.concurrent.CopyOnWriteArrayList': list,
    'util.Arrays$ArrayList': field('a'),
    'util.Vector': ({fields}, plain) =>
      arrayOf(plain(fields.get('elementData'))).slice(0, Number(fields.get('elementCount'))),
    'util.PriorityQueue util.HashSet': set,
    // The comparator comes first.
    'util.TreeSet': (layer, plain) => sortedSet(objectsOf(layer).slice(1).map(plain)),
    'util.EnumSet$SerializationProxy': ({fields}, plain) => sortedSet(arrayOf(plain(fields.get('elements')))),
    'util.HashMap util.TreeMap util.Hashtable util.EnumMap util.IdentityHashMap': map,
    // Two nulls end the entries.
    'util.concurrent.ConcurrentHashMap': (layer, plain) => pairs(objectsOf(layer).slice(0, -2).map(plain)),
    'util.CollSer': immutableCollection,
    'util.Collections$UnmodifiableCollection util.Collections$SynchronizedCollection': field('c'),
    'util.Collections$UnmodifiableMap util.Collections$SynchronizedMap': field('m'),
    'util.Collections$EmptyList util.Collections$EmptySet': () => [],
    'util.Collections$EmptyMap': () => ({}),
    'util.Collections$SingletonList util.Collections$SingletonSet': ({fields}, plain) => [plain(fields.get('element'))],
    'util.Collections$SingletonMap': ({fields}, plain) => pairs([plain(fields.get('k')), plain(fields.get('v'))]),
  }).flatMap(([names, meaning]) => names.split(' ').map((name) => [`java.${name}`, meaning] as const)),
)

/** One Java serialization stream as plain data. One that is whole, but cannot be shown, stays as its bytes. */
export function readJavaData(input: Input): Json {
  const start = input.at
  const value = readJavaValue(input)
  const shown = attempt(() => plainJava(value, input.at - start))
  return shown === undefined ? undecoded(input.bytes.subarray(start, input.at)) : shown
}

/** Throws Malformed where the value is too large for its `storedBytes`, or a class of the JDK is not as it should be. */
export function plainJava(value: JavaValue, storedBytes = 0): Json {
  return new Simplifier(Math.max(LEAST_BUDGET, BUDGET_A_BYTE * storedBytes)).plain(value)
}

/** For a `byte[]`, which jobs often fill with a serialized object. */
export function javaDataOrBytes(bytes: Buffer): Json {
  if (bytes.length < 4 || bytes.readUInt32BE() !== STREAM_MARKER) return undecoded(bytes)
  const input = new Input(bytes)
  const value = attempt(() => readJavaData(input))
  return value === undefined || input.remaining > 0 ? undecoded(bytes) : value
}

class Simplifier {
  private readonly enclosing = new Set<JavaObject>()

  constructor(private budget: number) {}

  readonly plain = (value: JavaValue | Buffer | undefined): Json => {
    if (value === undefined) throw new Malformed('has an object of the JDK that lacks a field')
    this.budget -= OBJECT_COST + (typeof value === 'string' || Buffer.isBuffer(value) ? value.length : 0)
    if (this.budget < 0 || this.enclosing.size > MOST_DEPTH) throw new BeyondLimit('a Java object so large')
    countItem(0)
    if (Buffer.isBuffer(value)) return undecoded(value)
    if (!isJavaObject(value)) return value
    if (this.enclosing.has(value)) return {$cycle: true}
    this.enclosing.add(value)
    const shown = this.object(value)
    this.enclosing.delete(value)
    return shown
  }

  private object(object: JavaObject): Json {
    const {className, layers} = object
    if (className.startsWith('[') && layers.length > 0) {
      const elements = layers[0].written.map(this.plain)
      return className === '[B' ? elements[0] : elements
    }
    const known = layers.findLast((layer) => MEANINGS.has(layer.className))
    const meant = known && MEANINGS.get(known.className)?.(known, this.plain, object)
    if (meant === undefined) return this.fields(layers)
    // A user's class may extend a collection.
    const own = this.fields(layers.filter((layer) => !layer.className.startsWith('java.')))
    return Object.keys(own).length === 0 ? meant : {...own, $items: meant}
  }

  private fields(layers: readonly Layer[]): JsonObject {
    const shown = new Map<string, Json>()
    for (const {className, fields} of layers) {
      for (const [name, value] of fields) shown.set(shown.has(name) ? `${className}.${name}` : name, this.plain(value))
      this.budget -= OBJECT_COST + sum([...fields.keys()], ({length}) => length)
    }
    const written = layers.flatMap((layer) => layer.written.map(this.plain))
    if (written.length > 0) shown.set('$written', written)
    return Object.fromEntries(shown)
  }
}

function objectsOf(layer: Layer): JavaValue[] {
  return itemsOf({layers: [layer]})
}

function rawOf({written}: Layer): Input {
  return new Input(Buffer.concat(written.filter((item) => Buffer.isBuffer(item))))
}

function pairs(items: readonly Json[]): JsonObject {
  if (items.length % 2 !== 0) throw new Malformed('has a map with a key and no value')
  return mapObject(Array.from({length: items.length / 2}, (_, index) => [items[2 * index], items[2 * index + 1]]))
}

/** What `List.of`, `Set.of` and `Map.of` give. */
function immutableCollection(...given: Parameters<Meaning>): Json {
  const tag = Number(given[0].fields.get('tag')) & 0xff
  return (tag === 2 ? set : tag === 3 ? map : list)(...given)
}

function bigInteger({fields}: Layer, plain: Plain): Json {
  const magnitude = fields.get('magnitude')
  const bytes = isJavaObject(magnitude) && magnitude.layers[0]?.written[0]
  // Counts its digits against the budget.
  plain(magnitude)
  if (!Buffer.isBuffer(bytes)) throw new Malformed('has a big integer with no digits')
  const size = BigInt(twosComplement(Buffer.concat([Buffer.of(0), bytes])))
  return toInt64(fields.get('signum') === -1 ? -size : size)
}

function uuid({fields}: Layer, plain: Plain): string {
  const bytes = Buffer.alloc(16)
  const halves = ['mostSigBits', 'leastSigBits'].map((name) => BigInt(integerOf(plain(fields.get(name)))))
  halves.forEach((half, index) => bytes.writeBigInt64BE(BigInt.asIntN(64, half), 8 * index))
  return uuidText(bytes)
}

/** A Timestamp keeps whole seconds as a Date, and the rest as its own field. */
function timestampText(milliseconds: Int64, nanos: number): string {
  return instant(toInt64(BigInt(milliseconds) + BigInt(Math.floor(nanos / 1e6))), nanos % 1e6)
}

function arrayOf(value: Json): readonly Json[] {
  if (!Array.isArray(value)) throw new Malformed('has a collection with no array')
  return value as readonly Json[]
}

function integerOf(value: Json): number | bigint {
  if (typeof value === 'bigint' || (typeof value === 'number' && Number.isInteger(value))) return value
  throw new Malformed('has a number that is none')
}
