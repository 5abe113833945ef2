import {isUtf8} from 'node:buffer'
import {hexCodec} from '../../codecs/basic.js'
import type {Codec} from '../../model/codec.js'
import {isJsonObject, type Json, RawJson, stringifyJson, undecoded} from '../../model/json.js'
import type {Header} from '../../model/records.js'
import {isTooDeep, MOST_JSON_DEPTH, parseAsSpelled} from '../../system/parse-json.js'
import {cellText, jsonOfCell} from '../exactness.js'
import {TYPED} from '../stamp.js'
import {unquote} from './input/json-text.js'
import {type Cell, excerpt, RowProblem} from './input/row.js'

const UNDECODED = /^\{\s*"\$hex"\s*:\s*"([0-9a-fA-F]*)"\s*\}$/

/** A codec; TYPED for a table that keeps JSON; or undefined, to store text as UTF-8 and all else as JSON. */
export type Encoding = Codec | typeof TYPED | undefined

/** A string's content, or any other JSON as it was spelled. */
export function textOf(cell: Exclude<Cell, null>): string {
  if (typeof cell === 'string') return cell
  if (!(cell instanceof RawJson)) {
    if (isUtf8(cell)) return cell.toString()
    throw new RowProblem(`the bytes 0x${cell.toString('hex', 0, 30)} are not UTF-8, and text is needed there`)
  }
  if (!cell.text.startsWith('"')) return cell.text
  const text = unquote(cell.text)
  if (text.length + 2 < cell.text.length && !text.isWellFormed())
    throw new RowProblem(`${cell.text.slice(0, 60)} holds half of a surrogate pair, which UTF-8 cannot`)
  return text
}

/** A cell of typed input as JSON. */
export function jsonOf(cell: Cell): string {
  return cell instanceof RawJson ? cell.text : stringifyJson(Buffer.isBuffer(cell) ? undecoded(cell) : cell)
}

export function encodeCell(cell: Exclude<Cell, null>, encoding: Encoding): Buffer {
  if (encoding === TYPED) return Buffer.from(typeof cell === 'string' ? jsonOfCell(cell) : jsonOf(cell))
  if (Buffer.isBuffer(cell)) return cell
  if (cell instanceof RawJson) {
    const digits = cell.text.charCodeAt(0) === 0x7b ? UNDECODED.exec(cell.text)?.[1] : undefined
    if (digits !== undefined) return hexBytes(digits)
    if (encoding?.verbatim === 'json') return Buffer.from(cell.text)
  }
  if (!encoding) return Buffer.from(textOf(cell))
  if (encoding.encode) return encoding.encode(textOf(cell))
  throw new RowProblem(`the codec ${encoding.name} cannot write`, 'Choose another with --key-codec or --value-codec.')
}

/** Text as `scan --format csv` prints undecoded bytes. */
export function asUndecoded(text: string): RawJson | undefined {
  return text.startsWith('{"$hex":') && UNDECODED.test(text) ? new RawJson(text) : undefined
}

/** The bytes that an export wrote beside a cell. Where the codec is known, an edit to the cell is caught. */
export function exportedBytes(stored: Exclude<Cell, null>, shown: Cell, encoding: Encoding, field: string): Buffer {
  const bytes = Buffer.isBuffer(stored) ? stored : hexBytes(textOf(stored))
  if (!encoding || shown === null) return bytes
  const decoded = encoding === TYPED ? parseCell(bytes.toString()) : encoding.decode(bytes)
  const gist = (text: string): string => text.replace(/[\s'"\p{Cs}\ufffd]/gu, '').replace(/^-0(\.0)?$/, '0')
  if (
    decoded === undefined ||
    gist(cellText(decoded)) === gist(Buffer.isBuffer(shown) ? shown.toString() : textOf(shown)) ||
    gist(stringifyJson(decoded)) === gist(jsonOf(shown))
  )
    return bytes
  throw new RowProblem(
    `the row was edited, and no longer agrees with its ${field}`,
    `Delete ${field} from the row to keep the edit.`,
  )
}

/** A namespace or a map's key. */
export function detailOf(cell: Cell): Json {
  return parseCell(typeof cell === 'string' ? jsonOfCell(cell) : jsonOf(cell))
}

export function countOf(cell: Exclude<Cell, null>, field: string): number {
  const text = textOf(cell)
  if (/^\d{1,15}(\.0+)?$/.test(text)) return Number(text)
  throw new RowProblem(`the ${field} ${excerpt(text)} is not a whole number`)
}

/** `areHex` where the values were exported with the hex codec, which headers then follow. */
export function headersOf(cell: Exclude<Cell, null>, areHex: boolean): Header[] {
  if (isTooDeep(textOf(cell))) throw new RowProblem(`"headers" is nested over ${MOST_JSON_DEPTH} levels deep`)
  const list = parseCell(textOf(cell))
  const items = list instanceof RawJson ? (JSON.parse(list.text) as Json) : list
  const problem = (): RowProblem => new RowProblem('"headers" must be a list of {"key","value"}')
  if (!Array.isArray(items)) throw problem()
  return (items as Json[]).map((item) => {
    if (!isJsonObject(item) || typeof item.key !== 'string') throw problem()
    const {key, value = null} = item
    return {
      key,
      value: value === null ? null : encodeCell(new RawJson(stringifyJson(value)), areHex ? hexCodec : undefined),
    }
  })
}

function parseCell(text: string): Json {
  try {
    return parseAsSpelled(text)
  } catch {
    throw new RowProblem(`${excerpt(text)} is not JSON`)
  }
}

function hexBytes(digits: string): Buffer {
  return hexCodec.encode!(digits)
}
