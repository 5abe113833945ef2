import {CsvError} from 'csv-parse'
import type {Context} from '../../../model/context.js'
import {plural} from '../../../model/quantities.js'
import {findHeader, type CsvHeader} from './csv-header.js'
import {CsvSplitter} from './csv-records.js'
import {atLeast, peek} from './peek.js'
import {badInput, countLineEnds, excerpt, looseName, type InputRow} from './row.js'

const HEADER_SEARCH_LENGTH = 1 << 16
const DELIMITER_HINT = 'Quote a cell that holds the separator, or name the right separator with --delimiter.'

export interface CsvOptions {
  readonly keyField: string
  readonly delimiter?: string
}

/** The rows below the header. Cells are text, or null where they are empty. */
export async function* readCsvRows(
  file: string,
  pieces: AsyncIterable<string>,
  options: CsvOptions,
  context: Context,
): AsyncGenerator<InputRow[]> {
  const {head, all} = await peek(pieces, atLeast(HEADER_SEARCH_LENGTH))
  const start = head.join('')
  if (/^[\s,;|]*("?sep=.*\s*)?$/i.test(start)) return
  const header = findHeader(file, start, options.keyField, options.delimiter)
  if (header.hasTitle) context.note(`${file}: the header is on line ${header.line}; the lines above it were skipped.`)
  const reader = new RowReader(file, header, columnNames(file, header, options.keyField, context), context)
  let toSkip = header.offset
  for await (const piece of all) {
    const rows = await reader.read(piece.slice(toSkip))
    toSkip = Math.max(toSkip - piece.length, 0)
    if (rows.length > 0) yield rows
  }
  const rows = await reader.read(undefined)
  if (rows.length > 0) yield rows
}

/** A header whose key column is in another case than was asked for has been recased, and is put back. */
function columnNames(file: string, {names, line}: CsvHeader, keyField: string, context: Context): string[] {
  const repeated = names.find((name, index) => name !== '' && names.indexOf(name) !== index)
  if (repeated !== undefined) throw badInput(file, `line ${line}`, `two columns are named ${excerpt(repeated)}`)
  if (names.includes(keyField) || keyField !== keyField.toLowerCase()) return [...names]
  const lowered = names.map((name) => (/\p{Ll}\p{Lu}/u.test(name) ? name : name.toLowerCase()))
  const keyName = names.find((name) => looseName(name) === looseName(keyField))
  if (new Set(lowered).size < new Set(names).size || keyName === keyName?.toLowerCase()) return [...names]
  context.note(`${file}: column names were put in lower case. To keep them, pass --key-field "${keyName}".`)
  return lowered
}

class RowReader {
  private readonly splitter: CsvSplitter
  private readonly names: string[]
  private readonly width: number
  private line: number
  private headerIsRead = false
  /** Until then no cell spans lines. */
  private hasQuotes = false

  constructor(
    private readonly file: string,
    private readonly header: CsvHeader,
    private readonly columns: readonly string[],
    private readonly context: Context,
  ) {
    this.names = columns.filter(Boolean)
    this.width = columns.findLastIndex(Boolean) + 1
    this.line = header.line
    this.splitter = new CsvSplitter(header.delimiter)
  }

  /** Undefined ends the file. */
  async read(text: string | undefined): Promise<InputRow[]> {
    this.hasQuotes ||= text?.includes('"') ?? false
    const {records, failure} = await this.splitter.read(text)
    const rows: InputRow[] = []
    for (const record of records) {
      if (this.headerIsRead && record.some(Boolean) && !this.repeatsHeader(record)) rows.push(this.toRow(record))
      this.headerIsRead = true
      this.line++
      if (this.hasQuotes) for (const cell of record) this.line += countLineEnds(cell)
    }
    if (failure) throw this.explain(failure)
    return rows
  }

  /** As where files were joined end to end. */
  private repeatsHeader(record: readonly string[]): boolean {
    const {names} = this.header
    if (names.length < 2 || !names.every((name, index) => name === record[index]?.trim())) return false
    this.context.note(`${this.file}: rows that repeat the header were skipped.`)
    return true
  }

  private toRow(record: readonly string[]): InputRow {
    const {columns, names, line} = this
    const cells: (string | null)[] = []
    let fits = record.length >= this.width
    for (let index = 0; index < record.length; index++) {
      if (columns[index]) cells.push(record[index] || null)
      else if (record[index] !== '' && index >= columns.length) fits = false
      else if (index === 0 && /^\d+$/.test(record[0]))
        this.context.note(`${this.file}: the first column has no name, and was skipped as row numbers.`)
      else if (record[index] !== '') {
        const problem = `column ${index + 1} holds ${excerpt(record[index])}, but has no name in the header`
        throw badInput(this.file, `line ${line}`, problem, 'Name the column, or delete it.')
      }
    }
    if (fits) return {line, names, cells, delimiter: this.header.delimiter}
    const problem = `the row has ${plural(record.length, 'cell')}, but the header on line ${this.header.line} has ${this.width}`
    const hint = record.length > this.width ? DELIMITER_HINT : 'Give the row its other cells, or delete it.'
    throw badInput(this.file, `line ${line}`, `${problem}: ${excerpt(record.join(this.header.delimiter))}`, hint)
  }

  private explain(error: unknown): unknown {
    if (!(error instanceof CsvError)) return error
    if (error.code === 'CSV_MAX_RECORD_SIZE')
      return badInput(
        this.file,
        `line ${this.line}`,
        'the row is longer than 256 MiB, or a quote in it is never closed',
      )
    const unclosed = error.code === 'CSV_QUOTE_NOT_CLOSED'
    const problem = unclosed ? 'a quote in this row is never closed' : 'text follows the closing quote of a cell'
    return badInput(this.file, `line ${this.line}`, problem, 'Write a quote inside a quoted cell as two quotes.')
  }
}
