import {Cursor} from '../../bytes/cursor.js'
import {ANY, type ValueType} from '../../model/codec.js'
import {AvroReader} from './avro-reader.js'
import {parseAvroType, type AvroType} from './avro-type.js'
import {writeAvro} from './avro-writer.js'
import type {Schema} from './schema.js'

const PLAIN_TYPES: Partial<Record<AvroType['kind'], 'boolean' | 'integer' | 'float' | 'string'>> = {
  ...{boolean: 'boolean', int: 'integer', long: 'integer', float: 'float', double: 'float'},
  ...{string: 'string', enum: 'string'},
}

export function avroSchema(text: string, references?: readonly string[]): Schema {
  const type = parseAvroType(text, references)
  return {
    read(bytes) {
      const cursor = new Cursor(bytes)
      const value = new AvroReader(cursor).read(type)
      cursor.expectEnd()
      return value
    },
    write: (value) => writeAvro(type, value),
    isCanonical: isCanonical(type, new Set()),
    type: type.kind === 'record' ? valueTypeOf(type, new Set()) : undefined,
  }
}

/** A record is described only where it first appears, since it may contain itself. */
function valueTypeOf(type: AvroType, seen: Set<AvroType>): ValueType {
  if (type.kind === 'array') return {kind: 'list', item: valueTypeOf(type.items, seen)}
  if (type.kind === 'bytes') return type.scale === undefined ? ANY : {kind: 'decimal'}
  if (type.kind === 'union') {
    const branches = type.branches.filter(({kind}) => kind !== 'null')
    return branches.length === 1 ? valueTypeOf(branches[0], seen) : ANY
  }
  if (type.kind !== 'record' || seen.has(type)) return {kind: PLAIN_TYPES[type.kind] ?? 'any'}
  seen.add(type)
  return {kind: 'record', fields: type.fields.map((field) => [field.name, valueTypeOf(field.type, seen)])}
}

/** A map's entries come in any order, and a value may fit two branches of a union. */
function isCanonical(type: AvroType, seen: Set<AvroType>): boolean {
  if (seen.has(type)) return true
  seen.add(type)
  if (type.kind === 'record') return type.fields.every((field) => isCanonical(field.type, seen))
  if (type.kind === 'array') return isCanonical(type.items, seen)
  if (type.kind !== 'union') return type.kind !== 'map'
  const branches = type.branches.filter(({kind}) => kind !== 'null')
  return branches.length <= 1 && branches.every((branch) => isCanonical(branch, seen))
}
