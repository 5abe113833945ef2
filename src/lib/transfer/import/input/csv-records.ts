import {Parser} from 'csv-parse'
import {parserOptions} from './csv-header.js'

const [QUOTE, LF, CR] = [0x22, 0x0a, 0x0d]
/** A longer row would be looked through again with every piece. */
const LONGEST_REST = 1 << 18

export interface CsvRecords {
  readonly records: string[][]
  /** What csv-parse met after them. */
  readonly failure?: unknown
}

/**
 * Cuts CSV into cells. Rows as programs write them are cut here, several times as fast as csv-parse does it.
 * From the first row that is not such, as with a space beside a quote, that library reads the rest.
 */
export class CsvSplitter {
  private rest = ''
  private parser: Parser | undefined
  private records: string[][] = []
  private failure: unknown

  constructor(private readonly delimiter: string) {}

  /** Undefined ends the file. No piece may end between a CR and its LF. */
  async read(piece: string | undefined): Promise<CsvRecords> {
    this.records = []
    if (this.parser) await this.parse(piece)
    else if (piece === undefined || !this.cut(this.rest + piece) || this.rest.length > LONGEST_REST) {
      this.parser = new Parser(parserOptions(this.delimiter))
      // Taking records as they are pushed keeps those before a fault, which give its line.
      this.parser.push = (record: string[] | null) => record === null || this.records.push(record) > 0
      this.parser.on('error', (error) => (this.failure ??= error))
      await this.parse(this.rest)
      if (piece === undefined && !this.failure) await this.parse(undefined)
    }
    return {records: this.records, failure: this.failure}
  }

  private async parse(text: string | undefined): Promise<void> {
    const failure = await new Promise((done) =>
      text === undefined ? this.parser!.end(done) : this.parser!.write(text, done),
    )
    this.failure ??= failure ?? undefined
  }

  /** Takes the whole rows, and leaves the rest. False if that begins with a row for the library. */
  private cut(text: string): boolean {
    const {delimiter} = this
    const find = (what: string, from: number): number => text.indexOf(what, from) >>> 0
    let [start, nextDelimiter, nextLf, nextCr] = [0, -1, -1, -1]
    let cells: string[] = []
    let isPlain = !/["\r\n]/.test(delimiter) && (delimiter.length === 1 || delimiter === delimiter.trim())
    for (let at = 0; isPlain;) {
      const isQuoted = text.charCodeAt(at) === QUOTE
      const from = isQuoted ? afterQuotes(text, at) : at
      if (nextDelimiter < from) nextDelimiter = find(delimiter, from)
      if (nextLf < from) nextLf = find('\n', from)
      if (nextCr < from) nextCr = find('\r', from)
      const end = Math.min(nextDelimiter, nextLf, nextCr)
      if (end >= text.length) break
      const cell = isQuoted ? unquoted(text.slice(at + 1, from - 1)) : text.slice(at, end).trim()
      isPlain = isQuoted ? end === from : cell.charCodeAt(0) !== QUOTE
      cells.push(cell)
      at = end + (end === nextDelimiter ? delimiter.length : 1)
      if (end === nextDelimiter || !isPlain) continue
      if (text.charCodeAt(end) === CR && text.charCodeAt(at) === LF) at++
      this.records.push(cells)
      cells = []
      start = at
    }
    this.rest = text.slice(start)
    return isPlain
  }
}

/** The end of the quoted cell that starts here, or of the text. */
function afterQuotes(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 2))
    if (text.charCodeAt(quote + 1) !== QUOTE) return quote + 1
  return text.length
}

function unquoted(content: string): string {
  return content.includes('"') ? content.replaceAll('""', '"') : content
}
