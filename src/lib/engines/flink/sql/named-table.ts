import type {Codec} from '../../../model/codec.js'
import {typeWithNames, withNames, type Naming} from '../../../model/naming.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Table} from '../../../model/table.js'
import type {Schema} from '../state/model.js'
import type {DataType} from '../types/model.js'
import type {SqlType} from '../types/sql-types.js'
import type {PlanColumn, PlanNode} from './plan-file.js'
import {rowIn, stateColumnsOf} from './state-columns.js'

const PARTS = ['key', 'mapKey', 'value'] as const
/** The types that a compiled plan's first word settles. */
const KINDS_BY_WORD = new Map<string | undefined, SqlType['kind']>([
  ['VARCHAR', 'string'],
  ['CHAR', 'string'],
  ...(['boolean', 'tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'decimal', 'date'] as const).map(
    (kind) => [kind.toUpperCase(), kind] as const,
  ),
])

/**
 * Adds the names of SQL columns, from the types and from the operator's node. Only table views show them, unless
 * `inData` is set: then rows decode as objects.
 */
export function namedTable(table: Table, schema: Schema, node: PlanNode | undefined, inData: boolean): Table {
  const planned = node ? stateColumnsOf(node, schema) : {}
  const [keyNames, mapKeyNames, valueNames] = PARTS.map((part) => fitting(planned[part], rowIn(schema[part])))
  const [key, mapKey, element] = [keyNames, mapKeyNames, valueNames].map((names, index) =>
    namingOf(schema[PARTS[index]], names),
  )
  const value = element && schema.stateType === 'list' ? {each: element} : element
  if (table.state !== 'readable' || !(key || mapKey || value)) return table
  const columns = {key: key?.names, mapKey: mapKey?.names, value: valueNames ?? element?.names}
  const named = {
    ...table,
    facts: {...table.facts, columns: Object.values(columns).some(Boolean) ? columns : undefined},
    keyCodec: table.keyCodec && {...table.keyCodec, fieldNames: key?.names},
  }
  if (!inData) return {...named, naming: {key, mapKey, value}}
  return {
    ...named,
    keyCodec: namedCodec(named.keyCodec, key),
    valueCodec: namedCodec(table.valueCodec, value),
    scan: (query) => (mapKey ? withNamedMapKeys(table.scan(query), mapKey) : table.scan(query)),
  }
}

/** Names are used only where they agree with the stored row in number and type. */
function fitting(columns: readonly PlanColumn[] | undefined, fields: readonly SqlType[] = []): string[] | undefined {
  const fits = ({type}: PlanColumn, index: number): boolean =>
    (KINDS_BY_WORD.get(type) ?? fields[index].kind) === fields[index].kind
  const names = new Set(columns?.map(({name}) => name))
  return names.size === fields.length && columns?.length === names.size && columns.every(fits) ? [...names] : undefined
}

function namingOf(type: DataType | undefined, names?: readonly string[]): Naming | undefined {
  if (type?.kind === 'sql') return sqlNaming(type.type, names)
  if (type?.kind === 'list') return ofEach(namingOf(type.element, names))
  if (type?.kind !== 'tuple') return undefined
  return ofFields(type.fields.map((field, index) => namingOf(field, index === 0 ? names : undefined)))
}

function sqlNaming(type: SqlType, given?: readonly string[]): Naming | undefined {
  if (type.kind === 'array') return ofEach(sqlNaming(type.element))
  if (type.kind !== 'row') return undefined
  const names = given ?? type.names
  const inner = ofFields(type.fields.map((field) => sqlNaming(field)))
  return names?.length && new Set(names).size === type.fields.length ? {...inner, names} : inner
}

function ofEach(each: Naming | undefined): Naming | undefined {
  return each && {each}
}

function ofFields(fields: readonly (Naming | undefined)[]): Naming | undefined {
  return fields.some(Boolean) ? {fields} : undefined
}

function namedCodec(codec: Codec | undefined, naming: Naming | undefined): Codec | undefined {
  if (!codec || !naming) return codec
  return {
    ...codec,
    type: typeWithNames(codec.type, naming),
    writeJson: undefined,
    decode(bytes) {
      const value = codec.decode(bytes)
      return value === undefined ? undefined : withNames(value, naming)
    },
  }
}

async function* withNamedMapKeys(batches: AsyncIterable<RecordBatch>, naming: Naming): AsyncGenerator<RecordBatch> {
  for await (const batch of batches) {
    const details = batch.details?.map((one) =>
      one?.mapKey === undefined ? one : {...one, mapKey: withNames(one.mapKey, naming)},
    )
    yield {...batch, details}
  }
}
