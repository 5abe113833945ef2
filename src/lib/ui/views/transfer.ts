import {formatBytes, formatCount, plural} from '../../model/quantities.js'
import type {ExportResult, ImportResult} from '../../transfer/index.js'
import {printable} from '../terminal.js'
import {textTable} from '../text-table.js'
import {tableIdColumns} from './tables.js'

export function importView({location, backend, dryRun, records, tables}: ImportResult): string {
  const anyReplaced = tables.some(({replaced}) => replaced > 0)
  const table = textTable(tables, [
    ...tableIdColumns(tables),
    {title: 'kind', whole: true, cell: ({kind}) => kind},
    {title: 'records', align: 'right', cell: (row) => formatCount(row.records)},
    {title: 'replaced', align: 'right', cell: ({replaced}) => (anyReplaced ? formatCount(replaced) : undefined)},
  ])
  const outcome = `${dryRun ? 'Would import' : 'Imported'} ${plural(records, 'record')} into ${location} (${backend}).`
  return `${table}\n\n${printable(outcome)}`
}

export function exportView({file, records, bytes, tables}: ExportResult): string {
  return printable(
    `Exported ${plural(records, 'record')} of ${plural(tables.length, 'table')} to ${file} (${formatBytes(bytes)}).`,
  )
}
