import {isNumber, type Json, type JsonObject, RawJson} from '../../model/json.js'
import {formatCount} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {RECORDS_SAMPLED, type SqlListing} from '../../sql/index.js'
import {paint, printable} from '../terminal.js'
import {type Column, textTable} from '../text-table.js'
import {valueCell} from './values.js'

export function answerView(columns: readonly string[], rows: readonly JsonObject[]): string {
  const isFigure = (cell: Json | undefined): boolean =>
    cell === null || isNumber(cell) || (cell instanceof RawJson && /^-?\d/.test(cell.text))
  const columnOf = (name: string): Column<JsonObject> => ({
    title: name,
    align: rows.every((row) => isFigure(row[name])) ? 'right' : undefined,
    style: (row) => (row[name] === null ? 'dim' : undefined),
    cell: (row) => valueCell(row[name] ?? null),
  })
  return textTable(rows, columns.map(columnOf))
}

/** `words` are those that the command was given. */
export function sqlListingView({tables, example}: SqlListing, words: readonly string[]): string {
  const sections = tables.map(({name, kind, columns}) => {
    const listed = textTable(columns, [
      {title: 'column', whole: true, cell: ({name}) => name},
      {title: 'type', cell: ({type}) => type},
    ])
    return `${paint('cyan', printable(name))} ${paint('dim', kind)}\n${listed}`
  })
  const caveat = `These columns come from each store's first ${formatCount(RECORDS_SAMPLED)} records. A query goes by all of them. Try:`
  return [...sections, `${paint('dim', caveat)}\n${printable(commandLine('sql', ...words, example))}`].join('\n\n')
}
