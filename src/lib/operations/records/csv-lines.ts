import {requireHeap} from '../../model/heap.js'
import {stringifyJson, type Json} from '../../model/json.js'
import type {Matches} from './query.js'
import type {Row} from './row-decoder.js'
import {IDENTITY_FIELDS} from '../../model/records.js'

/** Always all of them, since the header is written before any record is seen. */
export const CSV_COLUMNS = [
  'store',
  'partition',
  'key',
  'value',
  'timestamp',
  'validTo',
  ...IDENTITY_FIELDS,
  'expiresAt',
  'headers',
  'scope',
  'application',
] as const satisfies (keyof Row)[]

const STARTS_FORMULA = /^(?:[\t\r]|\s*[=+\-@])/
const PLAIN_NUMBER = /^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i
/** Doubling the quotes of a text takes this many times its size. */
const QUOTING_COPIES = 8

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. */
export function csvLine(cells: readonly (Json | undefined)[], delimiter = ','): string {
  const texts = cells.map((cell) => {
    if (cell === undefined || cell === null) return ''
    const text = typeof cell === 'string' ? cell : stringifyJson(cell)
    requireHeap(QUOTING_COPIES * text.length)
    const inert = STARTS_FORMULA.test(text) && !PLAIN_NUMBER.test(text) ? `'${text}` : text
    return text === '' || /[",;\t\r\n]|^\s|\s$/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
  })
  return `${texts.join(delimiter)}\n`
}

/** Takes away the apostrophe that `csvLine` puts before a formula. */
export function unguarded(text: string): string {
  return text.startsWith("'") && STARTS_FORMULA.test(text.slice(1)) ? text.slice(1) : text
}

export async function* csvLines(matches: AsyncIterable<Matches>): AsyncGenerator<string> {
  // Held back, so that a location which fails to open prints nothing.
  let text = csvLine(CSV_COLUMNS)
  for await (const {decoder, batch} of matches) {
    for (let index = 0; index < batch.count; index++) {
      const row = decoder.row(batch, index)
      text += csvLine(CSV_COLUMNS.map((column) => writable(row[column])))
    }
    yield text
    text = ''
  }
  if (text !== '') yield text
}

/** A Java string may hold half of a surrogate pair, which only JSON can spell. */
function writable(cell: Json | undefined): Json | undefined {
  return typeof cell === 'string' && !cell.isWellFormed() ? JSON.stringify(cell) : cell
}
