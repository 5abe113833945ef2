import {undecoded, type Json} from '../../model/json.js'
import {CSV_COLUMNS, csvLine} from '../../operations/records/csv-lines.js'
import type {Matches} from '../../operations/records/query.js'
import {cellText, exactCellText} from '../exactness.js'
import {flatItems, type FlatItem} from './flat-items.js'
import {BYTES_FIELDS, formatStamp, STAMP_FIELD} from '../stamp.js'

/** Those of `scan --format csv`, and after them what `import` needs. */
const COLUMNS = [...CSV_COLUMNS, BYTES_FIELDS.key, BYTES_FIELDS.value, STAMP_FIELD]

const DELIMITERS = {csv: ',', tsv: '\t'}

export async function* withHeader(lines: AsyncIterable<Buffer>, format: 'csv' | 'tsv'): AsyncGenerator<Buffer> {
  yield Buffer.from(csvLine(COLUMNS, DELIMITERS[format]))
  yield* lines
}

export function csvEncoder(format: 'csv' | 'tsv'): (source: AsyncIterable<Matches>) => AsyncIterable<Buffer> {
  return (source) => csvChunks(source, DELIMITERS[format])
}

async function* csvChunks(source: AsyncIterable<Matches>, delimiter: string): AsyncGenerator<Buffer> {
  for await (const {decoder, batch} of source) {
    const {table} = decoder
    const stamp = formatStamp(decoder, batch.timestamps !== undefined)
    const [keyOf, valueOf] = [flatItems(decoder, 'key', looksGuarded), flatItems(decoder, 'value', looksGuarded)]
    let text = ''
    for (let index = 0; index < batch.count; index++) {
      const [key, value] = [keyOf(batch, index), valueOf(batch, index)]
      const details = decoder.details(batch, index)
      const cells = CSV_COLUMNS.map((column): Json | undefined => {
        if (column === 'store' || column === 'partition' || column === 'application') return table[column]
        if (column === 'key' || column === 'value') return shownCell(column === 'key' ? key : value)
        const detail = details[column]
        return (column === 'namespace' || column === 'mapKey') && detail !== undefined ? exactCellText(detail) : detail
      })
      cells.push(bytesCell(key), bytesCell(value), stamp)
      text += csvLine(cells, delimiter)
    }
    yield Buffer.from(text)
  }
}

/** On import, a leading apostrophe may be taken for the guard against formulas. */
function looksGuarded(text: string): boolean {
  return text.startsWith("'")
}

function shownCell({shown, bytes}: FlatItem): Json | undefined {
  return shown === undefined ? bytes && undecoded(bytes) : cellText(shown)
}

/** The prefix keeps a spreadsheet from reading the digits as a number, and tells no bytes from none. */
function bytesCell({bytes}: FlatItem): string | undefined {
  return bytes && `0x${bytes.toString('hex')}`
}
