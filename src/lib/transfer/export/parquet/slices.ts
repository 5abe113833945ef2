import {viewOf} from '../../../model/bytes.js'
import {type Int64, stringifyJson} from '../../../model/json.js'
import type {Side} from '../../../operations/records/codec-choice.js'
import type {Matches} from '../../../operations/records/query.js'
import {cellText, exactCellText} from '../../exactness.js'
import {BYTES_FIELDS, codecLabel, formatStamp, STAMP_FIELD, TYPED} from '../../stamp.js'
import {flatItems} from '../flat-items.js'
import {Cells} from './cells.js'
import {type Page, plainPage, type Run} from './pages.js'
import {columnsOf, type ColumnType, DETAILS, type ItemTypes} from './schema.js'

/** Rows of one table, as a page for each column that has cells. Any thread can make one. */
export interface Slice {
  readonly rows: number
  /** By column, the cells that all its rows share. */
  readonly shared: Readonly<Record<string, Run['cell']>>
  readonly pages: Readonly<Record<string, Page | undefined>>
}

const SLICE_ROWS = 1 << 14
const SLICE_BYTES = 1 << 20

/** Encodes straight from a batch's bytes wherever a cell is those bytes. It keeps its buffers from one use to the next. */
export class Slicer {
  private readonly types: Record<string, ColumnType>
  private readonly columns = new Map<string, Cells>()
  private shared: Slice['shared'] = {}
  private rows = 0
  private bytes = 0

  constructor(types: ItemTypes) {
    this.types = columnsOf(types)
  }

  /** Of one table. */
  async *slices(source: AsyncIterable<Matches>): AsyncGenerator<Slice> {
    for await (const matches of source) yield* this.add(matches)
    if (this.rows > 0) yield this.take()
  }

  private *add(matches: Matches): Generator<Slice> {
    const {decoder, batch} = matches
    const {keyStarts, keyEnds, valueStarts, valueEnds} = batch
    const {store, partition, scope, application} = decoder.table
    const stamp = formatStamp(decoder, batch.timestamps !== undefined)
    if (this.rows > 0 && stamp !== this.shared[STAMP_FIELD]) yield this.take()
    this.shared = {store, partition: partition ?? undefined, scope, application, [STAMP_FIELD]: stamp}
    for (let first = 0, end = 0; first < batch.count; first = end) {
      const most = Math.min(batch.count, first + SLICE_ROWS - this.rows)
      for (; end < most && this.bytes < SLICE_BYTES; end++)
        this.bytes += keyEnds[end] - keyStarts[end] + valueEnds[end] - valueStarts[end]
      this.addRows(matches, first, end)
      if (this.rows === SLICE_ROWS || this.bytes >= SLICE_BYTES) yield this.take()
    }
  }

  private addRows(matches: Matches, first: number, end: number): void {
    const {decoder, batch} = matches
    const shift = this.rows - first
    for (const side of ['key', 'value'] as const)
      if (!decoder.lacks(side)) this.addItems(side, matches, first, end, shift)
    if (batch.timestamps) addTimes(this.column('timestamp'), batch.timestamps, first, end, shift)
    if (batch.details) for (let index = first; index < end; index++) this.addDetails(matches, index, index + shift)
    this.rows += end - first
  }

  private addItems(side: Side, {decoder, batch}: Matches, first: number, end: number, shift: number): void {
    const [cells, codec] = [this.column(side), decoder.codecs[side]]
    const [bytes, starts, ends] =
      side === 'key' ? [batch.keys, batch.keyStarts, batch.keyEnds] : [batch.values, batch.valueStarts, batch.valueEnds]
    const view = viewOf(bytes)
    if (cells.type === 'binary') {
      for (let index = first; index < end; index++) cells.addRange(index + shift, view, starts[index], ends[index])
      return
    }
    const isTyped = codecLabel(decoder.table, decoder.codecs, side) === TYPED
    const isText = !isTyped && codec.family === 'plain' && codec.verbatim === 'text'
    const isJson = isTyped && codec.writeJson && (codec.type.kind === 'record' || codec.type.kind === 'list')
    const flatten = flatItems(decoder, side)
    for (let index = first; index < end; index++) {
      const row = index + shift
      if (isText && cells.addAscii(row, view, starts[index], ends[index])) continue
      if (isJson) {
        const at = cells.beginString()
        if (codec.writeJson?.(bytes, starts[index], ends[index], cells)) {
          cells.endString(row, at)
          continue
        }
        cells.length = at
      }
      const {shown, bytes: exact} = flatten(batch, index)
      if (exact) this.column(BYTES_FIELDS[side]).addRange(row, viewOf(exact), 0, exact.length)
      if (shown === undefined) continue
      if (cells.type === 'text') cells.addText(row, cellText(shown))
      else if (shown === null) continue
      else if (cells.type === 'integer') cells.addInteger(row, shown as Int64)
      else if (cells.type === 'real') cells.addReal(row, shown as number)
      else cells.addBoolean(row, shown as boolean)
    }
  }

  private addDetails({decoder, batch}: Matches, index: number, row: number): void {
    const details = batch.details?.[index]
    for (const field in details) {
      const name = field as keyof typeof DETAILS
      if (details[name] === undefined) continue
      if (name === 'headers') this.addDetailText(name, row, stringifyJson(decoder.details(batch, index).headers))
      else if (name === 'namespace' || name === 'mapKey') this.addDetailText(name, row, exactCellText(details[name]))
      else if (name in DETAILS) this.column(name).addInteger(row, details[name])
    }
  }

  private addDetailText(name: string, row: number, text: string): void {
    this.column(name).addText(row, text)
    this.bytes += text.length
  }

  private column(name: string): Cells {
    let cells = this.columns.get(name)
    if (!cells) this.columns.set(name, (cells = new Cells(this.types[name], SLICE_ROWS)))
    return cells
  }

  private take(): Slice {
    const {rows, shared} = this
    const used = [...this.columns].filter(([, cells]) => cells.count > 0)
    const pages = Object.fromEntries(used.map(([name, cells]) => [name, plainPage(cells, rows)]))
    for (const cells of this.columns.values()) cells.clear()
    this.rows = this.bytes = 0
    return {rows, shared, pages}
  }
}

function addTimes(cells: Cells, times: readonly (Int64 | null)[], first: number, end: number, shift: number): void {
  for (let index = first; index < end; index++) {
    const time = times[index]
    if (time !== null) cells.addInteger(index + shift, time)
  }
}
