import {parse, type Options} from 'csv-parse/sync'
import {someOf} from '../../../model/quantities.js'
import {badInput, countLineEnds, excerpt, LONGEST_ROW, looseName} from './row.js'
import {tried} from '../../../model/errors.js'

const DELIMITERS = [',', ';', '\t', '|']
const LINES_SEARCHED = 50
const ROWS_COMPARED = 20

export interface CsvHeader {
  readonly delimiter: string
  /** '' for a column with no name. */
  readonly names: readonly string[]
  readonly line: number
  /** Where the header starts in the text. */
  readonly offset: number
  /** Whether anything but blank lines and a `sep=` line stands above it. */
  readonly hasTitle: boolean
}

interface Line {
  readonly text: string
  readonly line: number
  readonly offset: number
}

export function parserOptions(delimiter: string): Options {
  return {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    trim: true,
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: LONGEST_ROW,
  }
}

/** The header is the first line that names the key's column. What stands above it is a title. */
export function findHeader(file: string, start: string, keyField: string, delimiter?: string): CsvHeader {
  const declared = delimiter ?? /^"?sep=(.)"?[\r\n]/i.exec(start)?.[1]
  const delimiters = declared === undefined ? DELIMITERS : [declared]
  const lines = leadingLines(start)
  const readings = ({line, offset}: Line): CsvHeader[] =>
    delimiters
      .map((each) => {
        const names = leadingRows(start.slice(offset), each, 1)[0] ?? []
        return {delimiter: each, names, line, offset, hasTitle: line > lines[0].line}
      })
      .sort((a, b) => filled(b.names) - filled(a.names))
  const key = looseName(keyField)
  let first: CsvHeader | undefined
  for (const [index, line] of lines.entries()) {
    if (!looseName(line.text).includes(key)) continue
    const header = readings(line).find(({names}) => names.some((name) => looseName(name) === key))
    if (!header || continuesTable(header, lines[index - 1])) continue
    if (fitsRows(header, start)) return header
    first ??= header
  }
  if (first) return first
  throw noKeyColumn(file, keyField, lines.slice(0, ROWS_COMPARED).flatMap(readings))
}

/** Those that hold anything but separators. */
function leadingLines(start: string): Line[] {
  const lines: Line[] = []
  for (const {0: text, index: offset} of start.matchAll(/[^\r\n]+/g)) {
    if (/^[\s,;|]*$|^"?sep=/i.test(text)) continue
    if (lines.push({text, offset, line: countLineEnds(start.slice(0, offset)) + 1}) === LINES_SEARCHED) break
  }
  return lines
}

/** A row of data may hold the key's name too, but then the line above it is as wide. */
function continuesTable({line, names, delimiter}: CsvHeader, above: Line | undefined): boolean {
  if (above?.line !== line - 1 || above.text.startsWith('#') || filled(names) < 2) return false
  return filled(leadingRows(above.text, delimiter, 1)[0] ?? []) >= filled(names)
}

/** So may a title, but then most rows below it are wider. */
function fitsRows({delimiter, names, offset}: CsvHeader, start: string): boolean {
  const rows = leadingRows(start.slice(offset), delimiter, ROWS_COMPARED).slice(1)
  const wider = rows.filter((cells) => namedWidth(cells) > namedWidth(names))
  return wider.length * 2 <= rows.filter(filled).length
}

function filled(cells: readonly string[]): number {
  return cells.filter(Boolean).length
}

function namedWidth(cells: readonly string[]): number {
  return cells.findLastIndex(Boolean) + 1
}

function leadingRows(text: string, delimiter: string, count: number): string[][] {
  return tried(() => parse(text.slice(0, 1 << 16), {...parserOptions(delimiter), to: count})) ?? []
}

function noKeyColumn(file: string, keyField: string, candidates: readonly CsvHeader[]): Error {
  if (candidates.length === 0) return badInput(file, undefined, 'it has no header row')
  const widest = candidates.reduce(
    (best, each) => (filled(each.names) > filled(best.names) ? each : best),
    candidates[0],
  )
  const columns = someOf(widest.names.filter(Boolean).map(excerpt), 20)
  return badInput(
    file,
    `line ${widest.line}`,
    `no column is named "${keyField}". The columns are ${columns || 'unreadable'}`,
    "Name the key's column with --key-field. The file needs a header row within its first 50 lines and 64 KiB; --delimiter names an unusual separator.",
  )
}
