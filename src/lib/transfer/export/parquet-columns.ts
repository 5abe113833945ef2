import type {ParquetWriter} from 'hyparquet-writer'
import {itemAt} from '../../codecs/framing.js'
import type {Codec, ValueType} from '../../model/codec.js'
import {stringifyJson, type Int64} from '../../model/json.js'
import type {Side} from '../../operations/records/codec-choice.js'
import type {Matches} from '../../operations/records/query.js'
import {cellText, exactCellText} from '../exactness.js'
import {flatItems} from './flat-items.js'
import {BYTES_FIELDS, formatStamp, STAMP_FIELD} from '../stamp.js'

type SchemaElement = ParquetWriter['schema'][number]
type ColumnType = 'text' | 'binary' | 'integer' | 'real' | 'boolean' | 'time'
type Value = Buffer | string | bigint | number | boolean | null

/** Years 1 to 9999, beyond which readers fail on a timestamp. */
const CALENDAR = {from: -62_135_596_800_000, to: 253_402_300_799_999}

const ELEMENTS: Record<ColumnType, Partial<SchemaElement>> = {
  text: {type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: {type: 'STRING'}},
  binary: {type: 'BYTE_ARRAY'},
  integer: {type: 'INT64'},
  real: {type: 'DOUBLE'},
  boolean: {type: 'BOOLEAN'},
  // Marked as a timestamp at the end, once all its values are known to be dates.
  time: {type: 'INT64'},
}

const COLUMN_TYPES: Partial<Record<ValueType['kind'], ColumnType>> = {
  integer: 'integer',
  float: 'real',
  boolean: 'boolean',
}

const DETAILS = {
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

export interface Column {
  readonly element: SchemaElement
  type: ColumnType
  /** Shorter than the row group where its last cells are null. */
  values: Value[]
  /** Whether few of its values differ, so that a dictionary pays. */
  readonly repeats: boolean
}

/** One row group, gathered column by column. Every export has the same columns. */
export class RowGroup {
  readonly columns: ReadonlyMap<string, Column>
  rows = 0
  bytes = 0

  /** `codecs` are those of all tables. Keys or values have a column of their own type if those agree on one. */
  constructor(codecs: Readonly<Record<Side, readonly Codec[]>>) {
    const typeOf = (side: Side): ColumnType => {
      const [type, other] = new Set(codecs[side].map(columnTypeOf))
      return (other === undefined ? type : undefined) ?? 'text'
    }
    const types: Record<string, ColumnType> = {
      ...{
        store: 'text',
        partition: 'integer',
        key: typeOf('key'),
        value: typeOf('value'),
        timestamp: 'time',
        ...DETAILS,
      },
      ...{
        scope: 'text',
        application: 'text',
        [BYTES_FIELDS.key]: 'binary',
        [BYTES_FIELDS.value]: 'binary',
        [STAMP_FIELD]: 'text',
      },
    }
    const repeating = ['store', 'partition', 'scope', 'application', STAMP_FIELD]
    this.columns = new Map(
      Object.entries(types).map(([name, type]) => {
        const element: SchemaElement = {name, repetition_type: 'OPTIONAL', ...ELEMENTS[type]}
        return [name, {element, type, values: [], repeats: repeating.includes(name)}]
      }),
    )
  }

  add(matches: Matches): void {
    const {decoder, batch} = matches
    const {store, partition, scope, application} = decoder.table
    const stamp = formatStamp(decoder, batch.timestamps !== undefined)
    for (const [name, value] of Object.entries({store, partition, scope, application, [STAMP_FIELD]: stamp})) {
      const cell = typeof value === 'number' ? BigInt(value) : value
      if (cell !== undefined && cell !== null) this.fill(name, batch.count, () => cell)
    }
    this.addItems('key', matches)
    this.addItems('value', matches)
    const {timestamps} = batch
    if (timestamps) this.fill('timestamp', batch.count, (index, column) => integerCell(column, timestamps[index]))
    if (batch.details) this.addDetails(matches)
    this.rows += batch.count
  }

  clear(): void {
    for (const column of this.columns.values()) column.values = []
    this.rows = this.bytes = 0
  }

  private addItems(side: Side, {decoder, batch}: Matches): void {
    const flatten = flatItems(decoder, side)
    const exact: (Buffer | null)[] = []
    this.fill(side, batch.count, (index, {type}) => {
      const stored = itemAt(batch, side, index)
      this.bytes += stored.bytes.length
      if (type === 'binary') return decoder.lacks(side) ? null : stored.bytes
      const {shown, bytes} = flatten(stored)
      if (bytes) exact[index] = bytes
      if (shown === undefined) return null
      if (type === 'text') return Buffer.from(cellText(shown))
      return type === 'integer' ? BigInt(shown as Int64) : (shown as number | boolean)
    })
    if (exact.length > 0) this.fill(BYTES_FIELDS[side], batch.count, (index) => exact[index] ?? null)
  }

  private addDetails({decoder, batch}: Matches): void {
    const details = Array.from({length: batch.count}, (_, index) => decoder.details(batch, index))
    for (const name of Object.keys(DETAILS) as (keyof typeof DETAILS)[]) {
      if (details.every((each) => each[name] === undefined)) continue
      this.fill(name, batch.count, (index, column) => {
        const detail = details[index][name]
        if (detail === undefined) return null
        if (DETAILS[name] !== 'text') return integerCell(column, detail as Int64 | null)
        const text = Buffer.from(name === 'headers' ? stringifyJson(detail) : exactCellText(detail))
        this.bytes += text.length
        return text
      })
    }
  }

  private fill(name: string, count: number, cellAt: (index: number, column: Column) => Value): void {
    const column = this.columns.get(name) as Column
    while (column.values.length < this.rows) column.values.push(null)
    for (let index = 0; index < count; index++) column.values.push(cellAt(index, column))
  }
}

/** Only a plain codec gets its bytes back from a typed cell. */
function columnTypeOf({family, verbatim, type}: Codec): ColumnType {
  if (family !== 'plain') return 'text'
  return verbatim === 'hex' ? 'binary' : (COLUMN_TYPES[type.kind] ?? 'text')
}

function integerCell(column: Column, integer: Int64 | null): bigint | null {
  if (integer === null) return null
  if (integer < CALENDAR.from || integer > CALENDAR.to) column.type = 'integer'
  return BigInt(integer)
}
