import {isUtf8} from 'node:buffer'
import {groupBy} from '../../model/collections.js'
import {isJsonObject, type Json} from '../../model/json.js'
import {labelled, storeName, tableName, type TableId} from '../../model/table.js'
import type {Row, RowDetails} from '../../operations/records/row-decoder.js'
import {paint, printable} from '../terminal.js'
import {fieldList, textTable, type Column} from '../text-table.js'
import {tableIdColumns} from './tables.js'
import {timeCell, valueCell, valueText} from './values.js'

const MOST_SHOWN_IN_FULL = 3

/** What, beside the key, tells one record from another. */
export const IDENTITY_COLUMNS: readonly Column<RowDetails>[] = [
  {title: 'window start', whole: true, cell: ({windowStart}) => timeCell(windowStart)},
  {title: 'window end', whole: true, optional: true, cell: ({windowEnd}) => timeCell(windowEnd)},
  {title: 'seq', align: 'right', optional: true, cell: ({seq}) => (seq ? String(seq) : undefined)},
  {title: 'session start', whole: true, cell: ({sessionStart}) => timeCell(sessionStart)},
  {title: 'session end', whole: true, optional: true, cell: ({sessionEnd}) => timeCell(sessionEnd)},
  {title: 'namespace', cell: ({namespace}) => (namespace === undefined ? undefined : valueCell(namespace))},
  {title: 'map key', cell: ({mapKey}) => (mapKey === undefined ? undefined : valueCell(mapKey))},
]

const DETAIL_COLUMNS: readonly Column<RowDetails>[] = [
  {title: 'timestamp', whole: true, cell: ({timestamp}) => timeCell(timestamp)},
  {title: 'valid to', whole: true, cell: ({validTo}) => timeCell(validTo, 'current')},
  {title: 'expires', whole: true, cell: ({expiresAt}) => timeCell(expiresAt)},
  {
    title: 'headers',
    cell: ({headers}) => headers?.map(({key, value}) => `${key}=${valueCell(value)}`).join(' ') || undefined,
  },
]

export const RECORD_COLUMNS: readonly Column<Row>[] = [
  {title: 'key', cell: ({key}) => valueCell(key)},
  ...IDENTITY_COLUMNS,
  {title: 'value', cell: ({value}) => valueCell(value)},
  ...DETAIL_COLUMNS.map((column) => ({...column, optional: true})),
]

export function recordsView(rows: readonly Row[]): string {
  return tablePerStore(rows, RECORD_COLUMNS)
}

/** Bytes that are text from end to end are shown as that text. */
export function undecodableView(rows: readonly Row[]): string {
  const readable = (item: Json): Json => {
    if (!isJsonObject(item) || typeof item.$hex !== 'string') return item
    const bytes = Buffer.from(item.$hex, 'hex')
    return isUtf8(bytes) && !/[^\P{C}\t\n\r]/u.test(bytes.toString()) ? bytes.toString() : item
  }
  return recordsView(rows.map((row) => ({...row, key: readable(row.key), value: readable(row.value)})))
}

/** Stores differ in their columns and have long names, so each gets a table of its own under its name. */
export function tablePerStore<Item extends TableId>(
  rows: readonly Item[],
  columns: readonly Column<Item>[],
  width?: number,
): string {
  const partition: Column<Item> = {title: 'part', align: 'right', cell: ({partition}) => partition?.toString()}
  const tables = [...groupBy(rows, storeName)].map(
    ([, ofStore]) =>
      `${paint('cyan', printable(storeName(labelled(ofStore[0]))))}\n${textTable(ofStore, [partition, ...columns], width)}`,
  )
  return tables.join('\n\n')
}

/** A few records with their whole values; more than a few as a table. */
export function wholeRecordsView(rows: readonly Row[]): string {
  return rows.length > MOST_SHOWN_IN_FULL ? recordsView(rows) : rows.map(wholeRecord).join('\n\n')
}

export function wholeRecord(row: Row): string {
  const details = [...IDENTITY_COLUMNS, ...DETAIL_COLUMNS].map(({title, cell}) => [title, cell(row)] as const)
  const fields = fieldList({store: tableName(labelled(row)), key: valueCell(row.key), ...Object.fromEntries(details)})
  return `${fields}\n${valueText(row.value)}`
}

/** The versions of one key, which the user has just typed, so that the values get the room. */
export function historyView(rows: readonly Row[], width?: number): string {
  const severalTables = new Set(rows.map(tableName)).size > 1
  return textTable<Row>(
    rows,
    [
      ...(severalTables ? tableIdColumns(rows) : []),
      {title: 'valid from', whole: true, cell: ({timestamp}) => timeCell(timestamp)},
      {title: 'valid to', whole: true, cell: ({validTo}) => timeCell(validTo, 'current')},
      {title: 'value', cell: ({value}) => valueCell(value)},
    ],
    width,
  )
}
