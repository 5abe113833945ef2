import {ANY, type ValueType} from '../../../model/codec.js'
import type {DataType} from './model.js'
import {SCALARS, type ScalarName} from './scalars.js'
import {describeSql, isCompactTimestamp, type SqlType} from './sql-types.js'

const VALUE_KINDS: Partial<
  Record<ScalarName | SqlType['kind'], 'string' | 'boolean' | 'integer' | 'float' | 'decimal'>
> = {
  ...{string: 'string', char: 'string', boolean: 'boolean', float: 'float', double: 'float'},
  ...{byte: 'integer', short: 'integer', int: 'integer', long: 'integer'},
  ...{tinyint: 'integer', smallint: 'integer', bigint: 'integer', decimal: 'decimal'},
}

/** With `isBrief`, classes are named without their packages and members. */
export function describeType(type: DataType, isBrief = false): string {
  const all = (types: readonly DataType[]): string => types.map((inner) => describeType(inner, isBrief)).join(', ')
  const named = (name: string, members: string): string => (isBrief ? simpleName(name) : `${name}{${members}}`)
  switch (type.kind) {
    case 'scalar':
    case 'opaque':
      return isBrief ? type.name.replace(/[\w.$]+/g, simpleName) : type.name
    case 'kryo':
      return `kryo(${isBrief ? type.name.replace(/[\w.$]+/g, simpleName) : type.name})`
    case 'map':
    case 'timer':
      return `${type.kind}<${all([type.key, type.value])}>`
    case 'tuple':
    case 'row':
      return `${type.kind}<${all(type.fields)}>`
    case 'pojo':
      return named(type.name, type.fields.map((field) => `${field.name}: ${all([field.type])}`).join(', '))
    case 'enum':
      return named(type.name, type.constants.join(', '))
    case 'avro':
      return `avro(${named(type.name, type.schema)})`
    case 'sql':
      return describeSql(type.type)
    default:
      return `${type.kind}<${all([type.element])}>`
  }
}

/** What `decoderOf` gives for the type. */
export function valueTypeOf(type: DataType): ValueType {
  if (type.kind === 'scalar') return {kind: VALUE_KINDS[type.name] ?? 'any'}
  if (type.kind === 'enum') return {kind: 'string'}
  if (type.kind === 'sql') return sqlValueType(type.type)
  if (type.kind === 'tuple') return {kind: 'tuple', items: type.fields.map(valueTypeOf)}
  if (type.kind === 'ttl' || type.kind === 'nullable') return valueTypeOf(type.element)
  if (type.kind === 'list' || type.kind === 'set' || type.kind === 'array')
    return {kind: 'list', item: valueTypeOf(type.element)}
  if (type.kind !== 'pojo' || type.registeredSubclasses.length + type.otherSubclasses.length > 0) return ANY
  return {kind: 'record', fields: type.fields.map((field) => [field.name, valueTypeOf(field.type)])}
}

function sqlValueType(type: SqlType): ValueType {
  if (type.kind === 'row') return {kind: 'tuple', items: type.fields.map(sqlValueType)}
  return type.kind === 'array'
    ? {kind: 'list', item: sqlValueType(type.element)}
    : {kind: VALUE_KINDS[type.kind] ?? 'any'}
}

/** The size of every value, where Flink counts the type as one of fixed length. */
export function fixedSize(type: DataType): number | undefined {
  switch (type.kind) {
    case 'scalar':
      return SCALARS[type.name].size
    case 'enum':
      return 4
    case 'nullable':
      return type.padding > 0 ? type.padding + 1 : undefined
    case 'sql':
      return type.type.kind === 'timestamp' ? (isCompactTimestamp(type.type) ? 8 : 12) : undefined
    case 'tuple': {
      const size = type.fields.reduce((sum, field) => sum + (fixedSize(field) ?? NaN), 0)
      return Number.isNaN(size) ? undefined : size
    }
    default:
      return undefined
  }
}

function simpleName(className: string): string {
  return className.slice(Math.max(className.lastIndexOf('.'), className.lastIndexOf('$')) + 1)
}
