import {EMPTY} from '../../model/bytes.js'
import {RawJson, type Int64} from '../../model/json.js'
import type {RecordDetails} from '../../model/records.js'
import {tableName, type Kind} from '../../model/table.js'
import {BYTES_FIELDS, STAMP_FIELD, stampVersion, TYPED} from '../stamp.js'
import type {Side} from '../../operations/records/codec-choice.js'
import {unguarded} from '../../operations/records/csv-lines.js'
import {asUndecoded, countOf, detailOf, encodeCell, exportedBytes, headersOf, textOf} from './cells.js'
import {
  ColumnFinder,
  missingField,
  TIME_DETAILS,
  type Columns,
  type Detail,
  type Field,
  type FieldNames,
} from './columns.js'
import {csvTypes, type ColumnTypes, type NumberStyle} from './csv-types.js'
import type {Input} from './input/open-input.js'
import {excerpt, RowProblem, type Cell, type InputRow} from './input/row.js'
import {RestOfRow} from './rest-of-row.js'
import type {Target} from './targets.js'
import {TimeReader, type TimeOptions} from './times.js'

/** The fields that a kind takes out of a row that is not already a record. */
const DETAILS_OF_KIND: Record<Kind, readonly Detail[]> = {
  ...{'key-value': [], timestamped: [], versioned: ['validTo']},
  ...{window: ['windowStart', 'windowEnd', 'seq'], session: ['sessionStart', 'sessionEnd']},
}
const NULL = new RawJson('null')

export interface RowOptions extends FieldNames, TimeOptions {
  readonly numbers?: NumberStyle
}

/** Turns the rows of one file into records. Its first rows settle how each column is read. */
export class RecordMaker {
  readonly columns: ColumnFinder
  readonly rest: RestOfRow
  /** Whether rows have only a record's fields, as `scan` and `export` print them. Those fields then all count. */
  readonly hasRecords: boolean
  /** By column, for CSV whose types must be guessed. */
  readonly types: readonly ColumnTypes[] | undefined
  private readonly isOurOutput: boolean
  private readonly times = new Map<Field, TimeReader>()

  constructor(
    private readonly syntax: Input['syntax'],
    private readonly options: RowOptions,
    sample: readonly InputRow[],
  ) {
    this.columns = new ColumnFinder(options)
    const [{names, cells}] = sample
    const {at, stray} = this.columns.of(names)
    const stamp = cells[at[STAMP_FIELD] ?? -1]
    const isExport = Boolean(stamp) && stampVersion(textOf(stamp ?? '')) !== undefined
    const isAsPrinted = names[at.key ?? -1] === 'key' && names[at.value ?? -1] === 'value'
    this.hasRecords =
      at.value !== undefined && (stray === undefined || (isAsPrinted && (isExport || options.valueField !== undefined)))
    this.isOurOutput = this.hasRecords && at.store !== undefined && at.partition !== undefined
    if (syntax === 'csv' && !this.isOurOutput) this.types = csvTypes(options.numbers, sample, [at.key, at.timestamp])
    this.rest = new RestOfRow(this.types)
    const timeUnit = options.timeUnit ?? (this.isOurOutput ? 'ms' : undefined)
    for (const field of ['timestamp', ...TIME_DETAILS] as const) {
      const cells = sample.filter((row) => row.names === names).map((row) => row.cells[at[field] ?? -1])
      this.times.set(
        field,
        new TimeReader(
          {...options, timeUnit},
          cells.flatMap((cell) => (cell ? textOf(cell) : [])),
        ),
      )
    }
  }

  add(row: InputRow, columns: Columns, target: Target): void {
    const {at, stray} = columns
    const {description, builder, lines} = target.table
    const {keyField, valueField, timestampField} = this.options
    if (at.key === undefined && !description.keyless) throw missingField(keyField, '--key-field', row.names)
    if (at.timestamp === undefined && timestampField !== undefined)
      throw missingField(timestampField, '--timestamp-field', row.names)
    const hasValue = this.hasRecords || valueField !== undefined
    if (hasValue && at.value === undefined) throw missingField(valueField ?? 'value', '--value-field', row.names)
    if (this.hasRecords && stray !== undefined && valueField === undefined && !target.stamp) {
      const problem = `the row has a field ${excerpt(stray)} beside its value, which the first row has not`
      throw new RowProblem(problem, 'Correct the row, or pass --value-field value to leave such fields out.')
    }
    const fields = this.hasRecords ? columns.details : DETAILS_OF_KIND[description.kind]
    const isTimed =
      this.hasRecords || timestampField !== undefined || /^(timestamped|versioned)$/.test(description.kind)
    const key = description.keyless ? EMPTY : this.item('key', row, columns, target)
    const value = hasValue
      ? this.item('value', row, columns, target)
      : encodeCell(
          this.rest.value(row, columns, [
            at.key,
            isTimed ? at.timestamp : undefined,
            ...fields.map((field) => at[field]),
          ]),
          target.encodings.value,
        )
    const timestamp = isTimed ? this.timestamp(row, columns, target) : undefined
    const details = this.details(fields, row, columns, target)
    if (target.stamp?.deleted && details?.validTo !== timestamp)
      throw new RowProblem('the row is stamped as a delete, so its validTo must equal its timestamp')
    builder.add(key, value, timestamp, details)
    lines.push(row.line)
  }

  private item(side: Side, {cells}: InputRow, {at}: Columns, target: Target): Buffer {
    const [encoding, {stamp}] = [target.encodings[side], target]
    if (side === 'value' && stamp?.deleted) return EMPTY
    const cell = cells[at[side] as number]
    const stored = target.usesBytes[side] ? (cells[at[BYTES_FIELDS[side]] ?? -1] ?? null) : null
    if (stored !== null) return exportedBytes(stored, cell, encoding, BYTES_FIELDS[side])
    if (target.usesBytes[side] && !encoding) {
      const problem = `the ${side} was exported with the codec ${stamp?.[side]}, and its ${BYTES_FIELDS[side]} is missing`
      throw new RowProblem(problem, `Name a codec that can write it with --${side}-codec.`)
    }
    if (typeof cell === 'string' && this.syntax === 'csv')
      return encodeCell(this.csvItem(side, cell, at[side] as number, target), encoding)
    if (cell !== null) return encodeCell(cell, encoding)
    if (side === 'key' && !(this.isOurOutput && (this.syntax === 'csv' || encoding === TYPED || stamp?.key === 'json')))
      throw new RowProblem(`the row has no key: its "${this.options.keyField}" is empty`)
    if (this.syntax === 'csv') return encodeCell('', encoding)
    if (stamp && stamp[side] !== 'json' && stamp[side] !== TYPED) throw new RowProblem(`the ${side} is null`)
    return encodeCell(NULL, encoding)
  }

  private csvItem(side: Side, text: string, column: number, {stamp}: Target): Exclude<Cell, null> {
    if (this.isOurOutput) return (stamp ? undefined : asUndecoded(text)) ?? unguarded(text)
    return (side === 'value' ? this.types?.[column].number(text) : undefined) ?? text
  }

  private timestamp({cells}: InputRow, {at}: Columns, {stamp, table}: Target): Int64 | null | undefined {
    const cell = cells[at.timestamp ?? -1] as Cell | undefined
    const {kind} = table.description
    if (cell) return this.times.get('timestamp')!.read(textOf(cell))
    if (cell === null && this.options.timestampField !== undefined && !this.isOurOutput)
      throw new RowProblem(`the row has no time: its "${this.options.timestampField}" is empty`)
    return kind === 'timestamped' || stamp?.timestamps || (cell === null && this.syntax === 'json') ? null : undefined
  }

  private details(
    fields: readonly Detail[],
    {cells}: InputRow,
    {at}: Columns,
    target: Target,
  ): RecordDetails | undefined {
    let details: Partial<Record<Field, unknown>> | undefined
    for (const field of fields) {
      const index = at[field]
      if (index === undefined) continue
      const cell = cells[index]
      const isJson = field === 'namespace' || field === 'mapKey'
      if (cell === null && !(isJson && this.syntax === 'json')) continue
      if (field === 'validTo' && target.table.description.kind !== 'versioned')
        throw this.noPlaceFor(field, target.table.description, 'versioned')
      details ??= {}
      if (isJson || cell === null)
        details[field] = detailOf(typeof cell === 'string' && this.syntax === 'csv' ? unguarded(cell) : cell)
      else if (field === 'seq') details[field] = countOf(cell, field)
      else if (field === 'headers') details[field] = headersOf(cell, hasHexValues(target))
      else details[field] = this.times.get(field)!.read(textOf(cell))
    }
    return details as RecordDetails | undefined
  }

  private noPlaceFor(field: string, table: Target['table']['description'], kind: Kind): RowProblem {
    const problem = `the row has a ${field}, for which ${tableName(table)}, a ${table.kind} store, has no place`
    return new RowProblem(problem, `Import into a new store with --kind ${kind}.`)
  }
}

function hasHexValues({stamp, encodings: {value}}: Target): boolean {
  return stamp ? stamp.value === 'hex' : value !== TYPED && value?.verbatim === 'hex'
}
