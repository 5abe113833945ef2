import {attempt, BeyondLimit, Malformed} from '../binary/input.js'
import {fieldOf, isJavaObject, itemsOf, type JavaValue} from '../binary/java-objects.js'

type PlainKind =
  'boolean' | 'tinyint' | 'smallint' | 'int' | 'bigint' | 'float' | 'double' | 'date' | 'time' | 'string' | 'bytes'

export interface SqlTimestamp {
  readonly kind: 'timestamp'
  readonly precision: number
  readonly isInstant: boolean
}

export interface SqlDecimal {
  readonly kind: 'decimal'
  readonly precision: number
  readonly scale: number
}

export type SqlType =
  | {readonly kind: PlainKind}
  | SqlTimestamp
  | SqlDecimal
  | {readonly kind: 'row'; readonly fields: readonly SqlType[]; readonly names?: readonly string[]}
  | {readonly kind: 'array'; readonly element: SqlType}
  | {readonly kind: 'map'; readonly key: SqlType; readonly value: SqlType}

const PLAIN_KINDS = new Map<string, PlainKind>([
  ['BooleanType', 'boolean'],
  ['TinyIntType', 'tinyint'],
  ['SmallIntType', 'smallint'],
  ['IntType', 'int'],
  ['YearMonthIntervalType', 'int'],
  ['BigIntType', 'bigint'],
  ['DayTimeIntervalType', 'bigint'],
  ['FloatType', 'float'],
  ['DoubleType', 'double'],
  ['DateType', 'date'],
  ['TimeType', 'time'],
  ['CharType', 'string'],
  ['VarCharType', 'string'],
])

// Java objects can refer to each other in circles, so the walk is bounded.
const MOST_STEPS = 50_000
const MOST_DEPTH = 64

export function isCompactTimestamp({precision}: SqlTimestamp): boolean {
  return precision <= 3
}

export function isCompactDecimal({precision}: SqlDecimal): boolean {
  return precision <= 18
}

/** From a serialized LogicalType. One that is not known, such as RAW, is stored as bytes are. */
export function sqlTypeOf(logicalType: JavaValue | undefined, budget = {steps: MOST_STEPS}, depth = 0): SqlType {
  if (!isJavaObject(logicalType)) throw new Malformed('has an SQL type that cannot be read')
  if (depth > MOST_DEPTH) throw new BeyondLimit(`an SQL type nested over ${MOST_DEPTH} levels deep`)
  if (budget.steps-- === 0) throw new BeyondLimit(`an SQL type of over ${MOST_STEPS} parts`)
  const inner = (owner: JavaValue, name: string): SqlType => sqlTypeOf(fieldOf(owner, name), budget, depth + 1)
  const number = (name: string): number => {
    const value = fieldOf(logicalType, name)
    if (typeof value !== 'number' || !Number.isInteger(value)) throw new Malformed(`has an SQL type with no ${name}`)
    return value
  }
  const name = logicalType.className.slice(logicalType.className.lastIndexOf('.') + 1)
  switch (name) {
    case 'TimestampType':
    case 'LocalZonedTimestampType':
      return {kind: 'timestamp', precision: number('precision'), isInstant: name !== 'TimestampType'}
    case 'DecimalType':
      return {kind: 'decimal', precision: number('precision'), scale: number('scale')}
    case 'ArrayType':
      return {kind: 'array', element: inner(logicalType, 'elementType')}
    case 'MultisetType':
      return {kind: 'map', key: inner(logicalType, 'elementType'), value: {kind: 'int'}}
    case 'MapType':
      return {kind: 'map', key: inner(logicalType, 'keyType'), value: inner(logicalType, 'valueType')}
    case 'DistinctType':
      return inner(logicalType, 'sourceType')
    case 'RowType':
    case 'StructuredType': {
      const members = listItems(fieldOf(logicalType, name === 'RowType' ? 'fields' : 'attributes'))
      const inherited = fieldOf(logicalType, 'superType') ? inner(logicalType, 'superType') : undefined
      const own = members.map((member) => inner(member, 'type'))
      const {fields = [], names = []} = inherited?.kind === 'row' ? inherited : {}
      const ownNames = members.map((member) => fieldOf(member, 'name')).filter((one) => typeof one === 'string')
      return {kind: 'row', fields: [...fields, ...own], names: [...names, ...ownNames]}
    }
    default:
      return {kind: PLAIN_KINDS.get(name) ?? 'bytes'}
  }
}

/** A row's own serializer keeps no names, but one that wraps it may. */
export function withFieldNames(type: SqlType, logicalType: JavaValue | undefined): SqlType {
  const named = attempt(() => sqlTypeOf(logicalType))
  return type.kind === 'row' && named?.kind === 'row' ? {...type, names: named.names} : type
}

export function describeSql(type: SqlType): string {
  switch (type.kind) {
    case 'timestamp':
      return `TIMESTAMP${type.isInstant ? '_LTZ' : ''}(${type.precision})`
    case 'decimal':
      return `DECIMAL(${type.precision}, ${type.scale})`
    case 'row':
      return `ROW<${type.fields.map(describeSql).join(', ')}>`
    case 'array':
      return `ARRAY<${describeSql(type.element)}>`
    case 'map':
      return `MAP<${describeSql(type.key)}, ${describeSql(type.value)}>`
    default:
      return type.kind.toUpperCase()
  }
}

/** Looks through the wrappers of Collections.unmodifiableList and Arrays.asList. */
function listItems(list: JavaValue | undefined, depth = 0): readonly JavaValue[] {
  if (!isJavaObject(list) || depth > MOST_DEPTH) throw new Malformed('has an SQL row type with no fields')
  const wrapped = fieldOf(list, 'list') ?? fieldOf(list, 'a')
  return wrapped ? listItems(wrapped, depth + 1) : itemsOf(list)
}
