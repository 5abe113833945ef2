import {DateUnit, IntervalUnit, Type, type Batch, type Column, type DataType, type Field} from '@uwdata/flechette'
import {decimalText} from '../../bytes/numbers.js'
import {DAY} from '../../bytes/times.js'
import {countItem} from '../../model/heap.js'
import {CommaList, stringifyJson, undecoded, type Int64} from '../../model/json.js'
import {MalformedArrow, UnsupportedArrow} from './flatbuffer.js'
import {typeName} from './guard.js'

/** Gives one row of a column as JSON text. */
export type CellReader = (row: number) => string

type Cells = Batch<unknown>

// By Arrow's time unit: how many decimal places a count of it has as milliseconds.
const MILLISECOND_SCALES = [-3, 0, 3, 6]
const VIEW_BYTES = 16
const MOST_INLINE_VIEW_BYTES = 12
const MOST_NESTED_VIEW_BYTES = 1 << 28

/** Checks that the column's buffers hold all its rows, so that no read can stray. */
export function cellReader(cells: Cells, isNested = false): CellReader {
  if (cells.type.typeId === Type.Null || cells.length === 0) return () => 'null'
  const read = valueReader(cells, cells.type, isNested)
  if (cells.nullCount === 0) return read
  demand(cells.validity.length * 8 >= cells.length)
  return (row) => (cells.isValid(row) ? read(row) : 'null')
}

/** Joins columns into an object. A name that repeats gets a number, so that no column is lost. */
export function objectReader(names: readonly string[], readers: readonly CellReader[]): CellReader {
  const seen = new Map<string, number>()
  const labels = names.map((name, index) => {
    const times = (seen.get(name) ?? 0) + 1
    seen.set(name, times)
    return `${index === 0 ? '' : ','}${JSON.stringify(times === 1 ? name : `${name}:${times}`)}:`
  })
  return (row) => {
    let text = '{'
    for (let index = 0; index < labels.length; index++) text += labels[index] + readers[index](row)
    return `${text}}`
  }
}

export function fieldNames(fields: readonly Field[]): string[] {
  return fields.map(({name}) => name ?? '')
}

function valueReader(cells: Cells, type: DataType, isNested: boolean): CellReader {
  switch (type.typeId) {
    case Type.Bool:
      demand(cells.values.length * 8 >= cells.length)
      return (row) => String(cells.value(row))
    case Type.Int:
    case Type.Float:
      demand(cells.values.length >= cells.length)
      return (row) => stringifyJson(cells.value(row))
    case Type.Decimal:
      demand(cells.values.byteLength * 8 >= cells.length * type.bitWidth)
      return (row) => numberText(cells.value(row) as Int64, type.scale)
    case Type.Date:
      demand(cells.values.length >= cells.length)
      return (row) => String(type.unit === DateUnit.DAY ? Number(cells.values[row]) * DAY : cells.values[row])
    case Type.Time:
    case Type.Timestamp:
    case Type.Duration:
      demand(cells.values.length >= cells.length)
      return (row) => numberText(cells.values[row], MILLISECOND_SCALES[type.unit])
    case Type.Interval:
      return intervalReader(cells, type.unit)
    case Type.Utf8:
    case Type.LargeUtf8:
    case Type.Binary:
    case Type.LargeBinary:
      checkOffsets(cells, cells.values.length)
      return (row) => textOrBytes(cells.value(row))
    case Type.FixedSizeBinary:
      demand(type.stride >= 0 && cells.values.length >= cells.length * type.stride)
      return (row) => textOrBytes(cells.value(row))
    case Type.Utf8View:
    case Type.BinaryView:
      checkViews(cells, isNested)
      return (row) => textOrBytes(cells.value(row))
    case Type.List:
    case Type.LargeList:
    case Type.Map:
      checkOffsets(cells, cells.children[0].length)
      return listReader(cells, (row) => Number(cells.offsets[row]))
    case Type.FixedSizeList:
      demand(type.stride >= 0 && cells.children[0].length >= cells.length * type.stride)
      return listReader(cells, (row) => row * type.stride)
    case Type.Struct:
      demand(cells.children.every(({length}) => length >= cells.length))
      return objectReader(
        fieldNames(type.children),
        cells.children.map((child: Cells) => cellReader(child, isNested)),
      )
    case Type.Dictionary:
      return dictionaryReader(cells)
    default:
      throw new UnsupportedArrow(`the Arrow type ${typeName(type.typeId)}`)
  }
}

function listReader(cells: Cells, startOf: (row: number) => number): CellReader {
  const read = cellReader(cells.children[0], true)
  return (row) => {
    const [start, end] = [startOf(row), startOf(row + 1)]
    const items = new CommaList()
    for (let item = start; item < end; item++) items.add(read(item))
    return items.within('[', '', ']')
  }
}

const dictionaryTexts = new WeakMap<object, string[]>()

function dictionaryReader(cells: Cells): CellReader {
  const {dictionary} = cells as Cells & {dictionary: Column<unknown>}
  const texts =
    dictionaryTexts.get(dictionary) ??
    dictionary.data.flatMap((part) => {
      const read = cellReader(part)
      return Array.from({length: part.length}, (_, row) => (countItem(row), read(row)))
    })
  dictionaryTexts.set(dictionary, texts)
  return (row) => {
    const text = texts[Number(cells.values[row])]
    demand(text !== undefined)
    return text
  }
}

function intervalReader(cells: Cells, unit: number): CellReader {
  const bytes = bufferOf(cells.values)
  const width = 4 << unit
  demand(bytes.length >= cells.length * width)
  return (row) => {
    const at = row * width
    const first = bytes.readInt32LE(at)
    if (unit === IntervalUnit.YEAR_MONTH) return stringifyJson({months: first})
    const second = bytes.readInt32LE(at + 4)
    if (unit === IntervalUnit.DAY_TIME) return stringifyJson({days: first, milliseconds: second})
    return stringifyJson({months: first, days: second, nanoseconds: bytes.readBigInt64LE(at + 8)})
  }
}

function checkOffsets({offsets, length}: Cells, limit: number): void {
  demand(offsets.length > length && offsets[0] >= 0 && offsets[length] <= limit)
  for (let row = 0; row < length; row++) demand(offsets[row] <= offsets[row + 1])
}

function checkViews(cells: Cells, isNested: boolean): void {
  const {data} = cells as Cells & {data: Uint8Array[]}
  const views = bufferOf(cells.values)
  let total = 0
  for (let row = 0; row < cells.length; row++) {
    if (cells.nullCount !== 0 && !cells.isValid(row)) continue
    const at = row * VIEW_BYTES
    demand(at + VIEW_BYTES <= views.length)
    const length = views.readUInt32LE(at)
    total += length
    if (length <= MOST_INLINE_VIEW_BYTES) continue
    demand(views.readUInt32LE(at + 12) + length <= data[views.readUInt32LE(at + 8)]?.length)
  }
  // Views may share their bytes, so one list of them could spell far more than its file holds.
  if (isNested && total > MOST_NESTED_VIEW_BYTES) throw new UnsupportedArrow('an Arrow list of views above 256 MiB')
}

/** With no trailing zeros. */
function numberText(units: Int64, scale: number): string {
  const text = decimalText(units, scale)
  return scale > 0 ? text.replace(/\.?0+$/, '') : text
}

function textOrBytes(value: unknown): string {
  return stringifyJson(typeof value === 'string' ? value : undecoded(bufferOf(value as Uint8Array)))
}

function bufferOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength)
}

function demand(holds: boolean): asserts holds {
  if (!holds) throw new MalformedArrow('a column points outside its buffers')
}
