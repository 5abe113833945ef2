import type {SchemaElement} from 'hyparquet-writer'
import type {Codec, ValueType} from '../../../model/codec.js'
import type {Side} from '../../../operations/records/codec-choice.js'
import {BYTES_FIELDS, STAMP_FIELD} from '../../stamp.js'

export type ColumnType = 'text' | 'binary' | 'integer' | 'real' | 'boolean' | 'time'
/** Of the key and value columns. */
export type ItemTypes = Readonly<Record<Side, ColumnType>>

const ELEMENTS: Record<ColumnType, Partial<SchemaElement>> = {
  text: {type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: {type: 'STRING'}},
  binary: {type: 'BYTE_ARRAY'},
  integer: {type: 'INT64'},
  real: {type: 'DOUBLE'},
  boolean: {type: 'BOOLEAN'},
  time: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: {type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS'},
  },
}

const COLUMN_TYPES: Partial<Record<ValueType['kind'], ColumnType>> = {
  integer: 'integer',
  float: 'real',
  boolean: 'boolean',
}

export const DETAILS = {
  validTo: 'time',
  windowStart: 'time',
  windowEnd: 'time',
  seq: 'integer',
  sessionStart: 'time',
  sessionEnd: 'time',
  namespace: 'text',
  mapKey: 'text',
  expiresAt: 'time',
  headers: 'text',
} as const

/** `codecs` are those of all tables. Keys or values have a column of their own type if those agree on one. */
export function itemTypesOf(codecs: Readonly<Record<Side, readonly Codec[]>>): ItemTypes {
  const typeOf = (side: Side): ColumnType => {
    const [type, other] = new Set(codecs[side].map(columnTypeOf))
    return (other === undefined ? type : undefined) ?? 'text'
  }
  return {key: typeOf('key'), value: typeOf('value')}
}

/** In the file's order. Every export has the same columns. */
export function columnsOf({key, value}: ItemTypes): Record<string, ColumnType> {
  return {
    store: 'text',
    partition: 'integer',
    key,
    value,
    timestamp: 'time',
    ...DETAILS,
    scope: 'text',
    application: 'text',
    [BYTES_FIELDS.key]: 'binary',
    [BYTES_FIELDS.value]: 'binary',
    [STAMP_FIELD]: 'text',
  }
}

export function elementOf(name: string, type: ColumnType): SchemaElement {
  return {name, repetition_type: 'OPTIONAL', ...ELEMENTS[type]}
}

/** Only a plain codec gets its bytes back from a typed cell. */
function columnTypeOf({family, verbatim, type}: Codec): ColumnType {
  if (family !== 'plain') return 'text'
  return verbatim === 'hex' ? 'binary' : (COLUMN_TYPES[type.kind] ?? 'text')
}
