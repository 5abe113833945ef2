import {ByteWriter} from 'hyparquet-writer/src/bytewriter.js'
import {writePageHeader} from 'hyparquet-writer/src/datapage.js'
import {snappyCompress} from '../../../bytes/compression/snappy.js'
import {EMPTY} from '../../../model/bytes.js'
import {sum} from '../../../model/quantities.js'
import {type Bound, Cells} from './cells.js'
import type {ColumnType} from './schema.js'

type PageHeader = Parameters<typeof writePageHeader>[1]
type Encoding = 'PLAIN' | 'RLE_DICTIONARY'

/** As it stands in the file, with what the footer says of it. Plain data. */
export interface Page {
  readonly header: Buffer
  readonly body: Buffer
  /** With the header, before compression. */
  readonly plainBytes: number
  readonly nulls: number
  readonly nans?: number
  readonly bounds?: readonly [least: Bound, greatest: Bound]
}

/** So many rows in turn that have the same cell, or none. */
export interface Run {
  readonly cell: string | number | undefined
  readonly rows: number
}

export function plainPage(cells: Cells, rows: number): Page {
  const levels = new ByteWriter(16)
  if (cells.count === rows) appendRun(levels, 1, rows)
  else {
    levels.appendVarInt((Math.ceil(rows / 8) << 1) | 1)
    levels.appendBytes(cells.present.subarray(0, Math.ceil(rows / 8)))
  }
  const figures = {bounds: cells.bounds(), nans: cells.nans}
  return {...dataPage('PLAIN', rows, rows - cells.count, levels, cells.drain()), ...figures}
}

export function nullPage(rows: number): Page {
  const levels = new ByteWriter(16)
  appendRun(levels, 0, rows)
  return dataPage('PLAIN', rows, rows, levels, EMPTY)
}

/** A dictionary, and a page of runs that refer to it. Some run must have a cell. */
export function dictionaryPages(runs: readonly Run[], type: ColumnType): [dictionary: Page, data: Page] {
  const distinct = new Map<Run['cell'], number>()
  const cells = new Cells(type, 8 * runs.length)
  for (const {cell} of runs) {
    if (cell === undefined || distinct.has(cell)) continue
    if (typeof cell === 'string') cells.addText(distinct.size, cell)
    else cells.addInteger(distinct.size, cell)
    distinct.set(cell, distinct.size)
  }
  const [levels, indexes] = [new ByteWriter(16), new ByteWriter(16)]
  const indexBytes = distinct.size > 2 ** 16 ? 4 : distinct.size > 2 ** 8 ? 2 : 1
  indexes.appendUint8(8 * indexBytes)
  for (const {cell, rows} of runs) {
    appendRun(levels, Number(cell !== undefined), rows)
    if (cell !== undefined) appendRun(indexes, distinct.get(cell)!, rows, indexBytes)
  }
  const bounds = cells.bounds()
  const dictionary = page(
    {type: 'DICTIONARY_PAGE', dictionary_page_header: {num_values: distinct.size, encoding: 'PLAIN'}},
    EMPTY,
    cells.drain(),
  )
  const nulls = sum(runs, ({cell, rows}) => (cell === undefined ? rows : 0))
  const data = dataPage(
    'RLE_DICTIONARY',
    sum(runs, ({rows}) => rows),
    nulls,
    levels,
    indexes.getBytes(),
  )
  return [{...dictionary, bounds}, data]
}

function appendRun(writer: ByteWriter, value: number, count: number, valueBytes = 1): void {
  writer.appendVarInt(count << 1)
  for (let byte = 0; byte < valueBytes; byte++) writer.appendUint8((value >> (8 * byte)) & 0xff)
}

function dataPage(encoding: Encoding, rows: number, nulls: number, levels: ByteWriter, values: Uint8Array): Page {
  const figures = {
    num_values: rows,
    num_nulls: nulls,
    num_rows: rows,
    encoding,
    definition_levels_byte_length: levels.offset,
    repetition_levels_byte_length: 0,
    is_compressed: true,
  }
  return {...page({type: 'DATA_PAGE_V2', data_page_header_v2: figures}, levels.getBytes(), values), nulls}
}

/** Levels are never compressed, and so are kept with the header. */
function page(kind: Omit<PageHeader, `${string}_page_size`>, levels: Uint8Array, values: Uint8Array): Page {
  const body = snappyCompress(values)
  const writer = new ByteWriter(64 + levels.length)
  const sizes = {
    uncompressed_page_size: levels.length + values.length,
    compressed_page_size: levels.length + body.length,
  }
  writePageHeader(writer, {...kind, ...sizes})
  writer.appendBytes(levels)
  return {header: Buffer.from(writer.buffer, 0, writer.index), body, plainBytes: writer.index + values.length, nulls: 0}
}
