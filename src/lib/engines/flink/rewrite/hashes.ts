import {isJsonObject, isNumber, type Int64, type Json} from '../../../model/json.js'
import type {ClassPath} from '../classes/class-path.js'
import {Opaque, type Input} from '../binary/input.js'
import {murmur32} from '../binary/murmur.js'
import {decoderOf, POJO} from '../types/decoders.js'
import {keySchemeOf} from '../types/keys.js'
import type {DataType, PojoType} from '../types/model.js'
import {SCALARS, type ScalarName} from '../types/scalars.js'

/** Reads one key, and gives its Java `hashCode`. */
export type Hasher = (input: Input) => number

/** How a class folds the hashes of its fields. */
interface Recipe {
  readonly seed: number
  readonly factor: number
  readonly ofNull: number
  readonly ofBoolean?: readonly [whenFalse: number, whenTrue: number]
}

const PLAIN: Recipe = {seed: 0, factor: 31, ofNull: 0}
const OBJECTS: Recipe = {seed: 1, factor: 31, ofNull: 0}
/** Those of records, `Objects.hash` and Avro, IDEs, Commons Lang and Lombok. */
const RECIPES: readonly Recipe[] = [
  PLAIN,
  OBJECTS,
  {...PLAIN, ofBoolean: [0, 1]},
  {seed: 17, factor: 31, ofNull: 0},
  {seed: 17, factor: 31, ofNull: 0, ofBoolean: [0, 1]},
  {seed: 17, factor: 37, ofNull: 0, ofBoolean: [1, 0]},
  {seed: 1, factor: 59, ofNull: 43, ofBoolean: [97, 79]},
]
const [OF_FALSE, OF_TRUE] = [1237, 1231]
const MOST_FIELDS_IN_ANY_ORDER = 6
const MOST_HASHERS = 20_000
const ROW_SEED = 42
const UUID_TEXT = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/

const ofLong: Hasher = (input) => input.i32() ^ input.i32()
const ofLocalDate: Hasher = (input) => {
  const [year, month, day] = [input.i32(), input.u8(), input.u8()]
  return (year & 0xfffff800) ^ ((year << 11) + (month << 6) + day)
}
const ofLocalTime: Hasher = (input) => {
  const seconds = (input.u8() * 60 + input.u8()) * 60 + input.u8()
  return foldHalves(seconds * 1e9 + input.i32())
}

const SCALAR_HASHERS: Partial<Record<ScalarName, Hasher>> = {
  char: (input) => input.u16(),
  float: (input) => input.i32(),
  double: ofLong,
  date: ofLong,
  timestamp: (input) => [ofLong(input), input.i32()][0],
  instant: (input) => (ofLong(input) + Math.imul(51, input.i32())) | 0,
  'local-date': ofLocalDate,
  'local-time': ofLocalTime,
  'local-date-time': (input) => ofLocalDate(input) ^ ofLocalTime(input),
  'big-integer': ofBigInteger,
  decimal: (input) => (Math.imul(31, ofBigInteger(input)) + input.i32()) | 0,
}

/** Whether the type has one `hashCode`, in Java or Flink itself. Any other is the job's own, and can only be guessed. */
export function hasKnownHash(type: DataType): boolean {
  if (type.kind === 'tuple' || type.kind === 'row') return type.fields.every(hasKnownHash)
  return type.kind === 'scalar' || (type.kind === 'kryo' && type.name === 'java.util.UUID')
}

/** Each `hashCode` that the type may have. `example` is one of its values, where there is one. */
export function hashersOf(type: DataType, classes: ClassPath, example?: Json): Hasher[] {
  const ofFields = (fields: readonly DataType[]): Hasher[][] =>
    combinations(
      fields.map((field, index) =>
        hashersOf(field, classes, Array.isArray(example) ? (example[index] as Json) : undefined),
      ),
    )
  switch (type.kind) {
    case 'scalar': {
      const scheme = keySchemeOf(type)
      const hasher = scheme ? (input: Input): number => scheme.hash(input) : SCALAR_HASHERS[type.name]
      return hasher ? [hasher] : []
    }
    case 'sql':
      return [(input) => murmur32(input.block(), ROW_SEED)]
    case 'tuple':
      return ofFields(type.fields).map(
        (fields) => (input) =>
          fold(
            PLAIN,
            fields.map((field) => field(input)),
          ),
      )
    case 'row':
      return ofFields(type.fields).map((fields) => rowHasher(fields, type.hasRowKind ? 2 : 0))
    case 'list':
      return hashersOf(type.element, classes).map((element) => (input) => fold(OBJECTS, input.list(element)))
    case 'pojo':
      return pojoHashers(type, classes, example)
    case 'kryo':
    case 'avro':
      return dataHashers(type, classes, example)
    default:
      return []
  }
}

function rowHasher(fields: readonly Hasher[], kindBits: number): Hasher {
  return (input) => {
    const mask = input.slice(Math.ceil((kindBits + fields.length) / 8))
    const bit = (index: number): number => (mask[index >> 3] >> (7 - (index & 7))) & 1
    const hashes = fields.map((field, index) => (bit(kindBits + index) ? 0 : 31 + field(input)))
    return (31 * (kindBits && bit(0) + 2 * bit(1)) + fold(OBJECTS, hashes)) | 0
  }
}

function pojoHashers({name, fields}: PojoType, classes: ClassPath, example?: Json): Hasher[] {
  const ofField = ({name, type}: PojoType['fields'][number]): Hasher[] =>
    hashersOf(type, classes, isJsonObject(example) ? example[name] : undefined)
  const booleans = fields.map(({type}) => type.kind === 'scalar' && type.name === 'boolean')
  const folds = foldsOf(
    name,
    fields.map((field) => field.name),
    booleans,
    classes,
  )
  return combinations(fields.map(ofField))
    .slice(0, Math.ceil(MOST_HASHERS / folds.length))
    .flatMap((hashers) =>
      folds.map((foldFields): Hasher => (input) => {
        if (input.u8() !== POJO.plain) throw new Opaque('subclass')
        return foldFields(hashers.map((hasher) => (input.bool() ? null : hasher(input))))
      }),
    )
}

/** Decoded data does not tell an int from a long, so both are tried. */
function dataHashers(type: DataType & {name: string}, classes: ClassPath, example?: Json): Hasher[] {
  const read = decoderOf(type)
  const names = isJsonObject(example) ? Object.keys(example) : []
  const booleans = names.map((name) => isJsonObject(example) && typeof example[name] === 'boolean')
  const ofIntegers = [(value: Int64): number => Number(BigInt.asIntN(32, BigInt(value))), foldHalves]
  if (names.length === 0) {
    const ways = type.name === 'java.util.UUID' ? ofIntegers.slice(1) : ofIntegers
    return ways.map((ofInteger) => (input) => hashOfData(read(input), ofInteger) ?? 0)
  }
  return foldsOf(type.name, names, booleans, classes).flatMap((foldFields) =>
    ofIntegers.map((ofInteger): Hasher => (input) => {
      const value = read(input)
      if (!isJsonObject(value)) throw new Opaque('subclass')
      return foldFields(names.map((name) => hashOfData(value[name] ?? null, ofInteger)))
    }),
  )
}

function hashOfData(value: Json, ofInteger: (value: Int64) => number): number | null {
  if (value === null) return null
  if (typeof value === 'boolean') return value ? OF_TRUE : OF_FALSE
  if (isNumber(value) && Number.isInteger(Number(value))) return ofInteger(value)
  if (typeof value !== 'string') throw new Opaque('value of no known hash')
  if (!UUID_TEXT.test(value))
    return fold(
      PLAIN,
      Array.from({length: value.length}, (_, index) => value.charCodeAt(index)),
    )
  return value
    .replaceAll('-', '')
    .match(/.{8}/g)!
    .reduce((hash, digits) => hash ^ parseInt(digits, 16), 0)
}

type Fold = (hashes: readonly (number | null)[]) => number

/** A snapshot lists fields by name, and a hash takes them as they were declared, or primitives first. */
function foldsOf(
  className: string,
  names: readonly string[],
  booleans: readonly boolean[],
  classes: ClassPath,
): Fold[] {
  const indexes = [...names.keys()]
  const declared = classes.find(className).flatMap(({fields}) => {
    const isPrimitive = ({erased}: (typeof fields)[number]): number => Number(/^[a-z]+$/.test(erased))
    const orders = [fields, fields.toSorted((a, b) => isPrimitive(b) - isPrimitive(a))]
    return orders.map((order) => order.map(({name}) => names.indexOf(name)).filter((index) => index >= 0))
  })
  const orders = names.length <= MOST_FIELDS_IN_ANY_ORDER ? permutations(indexes) : [indexes, ...declared]
  return RECIPES.flatMap((recipe) =>
    orders.map((order): Fold => (hashes) => {
      const ofField = (index: number): number => {
        const hash = hashes[index]
        if (hash === null) return recipe.ofNull
        return booleans[index] && recipe.ofBoolean ? recipe.ofBoolean[Number(hash === OF_TRUE)] : hash
      }
      return fold(recipe, order.map(ofField))
    }),
  )
}

function fold({seed, factor}: Recipe, hashes: readonly number[]): number {
  return hashes.reduce((hash, next) => (Math.imul(hash, factor) + next) | 0, seed)
}

function foldHalves(value: Int64): number {
  return Number(BigInt.asIntN(32, BigInt(value) ^ (BigInt(value) >> 32n)))
}

function ofBigInteger(input: Input): number {
  const value = BigInt((SCALARS['big-integer'].read(input) as Int64 | null) ?? 0)
  const digits = (value < 0n ? -value : value).toString(16)
  const words = digits.padStart(Math.ceil(digits.length / 8) * 8, '0').match(/.{8}/g)!
  return Math.imul(
    fold(
      PLAIN,
      words.map((word) => parseInt(word, 16)),
    ),
    value < 0n ? -1 : 1,
  )
}

/** One of each, in every way, up to a bound. */
function combinations<T>(choices: readonly (readonly T[])[]): T[][] {
  return choices.reduce<T[][]>(
    (all, choice) =>
      all.slice(0, Math.ceil(MOST_HASHERS / choice.length)).flatMap((start) => choice.map((next) => [...start, next])),
    [[]],
  )
}

function permutations(items: readonly number[]): number[][] {
  if (items.length <= 1) return [[...items]]
  return items.flatMap((first) => permutations(items.filter((item) => item !== first)).map((rest) => [first, ...rest]))
}
