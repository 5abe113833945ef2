import {stringifyJson} from '../../model/json.js'
import {IDENTITY_FIELDS} from '../../model/records.js'
import {csvLine} from '../records/csv-lines.js'
import type {DiffRow} from './rows.js'

export type LineFormat = 'ndjson' | 'csv' | 'json'

const NAMING_COLUMNS = ['change', 'store', 'partition', 'key'] as const
const PLACING_COLUMNS = [...IDENTITY_FIELDS, 'scope', 'application'] as const

const DIFF_CSV_HEADER = csvLine([
  ...NAMING_COLUMNS,
  'before',
  'after',
  'timestampBefore',
  'timestampAfter',
  ...PLACING_COLUMNS,
])

/** As they stand after other lines. */
export function diffLines(rows: readonly DiffRow[], format: LineFormat): string {
  if (format === 'csv') return rows.map(csvRow).join('')
  const lines = rows.map((row) => stringifyJson(row))
  return format === 'json' ? `,\n${lines.join(',\n')}` : `${lines.join('\n')}\n`
}

export function asFirstLines(lines: string, format: LineFormat): string {
  return format === 'csv' ? DIFF_CSV_HEADER + lines : lines.slice(format === 'json' ? ','.length : 0)
}

function csvRow(row: DiffRow): string {
  const {before, after} = row
  const sides = [before?.value, after?.value, before?.timestamp, after?.timestamp]
  return csvLine([
    ...NAMING_COLUMNS.map((column) => row[column]),
    ...sides,
    ...PLACING_COLUMNS.map((column) => row[column]),
  ])
}
