import {decimalText} from '../../../bytes/numbers.js'
import {countItem} from '../../../model/heap.js'
import {toInt64, undecoded, type Int64, type Json} from '../../../model/json.js'
import {Malformed} from '../binary/input.js'
import type {Decoder} from './scalars.js'
import {dateOfDays, dateTime, float, instant, mapObject, timeOfDay, utf8Text} from './spelling.js'
import {isCompactDecimal, isCompactTimestamp, type SqlTimestamp, type SqlType} from './sql-types.js'

/** Reads the slot at `at` of a binary row or array, which is little-endian. Offsets count from its start. */
type SlotReader = (container: Buffer, at: number) => Json

export const SLOT_BYTES = 8
export const INLINE_FLAG = 0x80

/** In an array, these take less than a whole slot. */
export const NARROW_SLOTS: Partial<Record<SqlType['kind'], number>> = {
  boolean: 1,
  tinyint: 1,
  smallint: 2,
  int: 4,
  float: 4,
  date: 4,
  time: 4,
}

/** The row kind and a null bit for each field, padded to whole slots. */
export function rowHeaderBytes(fieldCount: number): number {
  return SLOT_BYTES * Math.floor((fieldCount + 71) / 64)
}

/** For a value that stands alone, outside a row. */
export function sqlDecoder(type: SqlType): Decoder {
  if (type.kind === 'timestamp') {
    return (input) => spellTimestamp(type, input.i64(), isCompactTimestamp(type) ? 0 : input.i32())
  }
  if (type.kind === 'decimal' && isCompactDecimal(type)) return (input) => decimalText(input.i64(), type.scale)
  const read = contentReader(type)
  return (input) => read(input.block())
}

function contentReader(type: SqlType): (content: Buffer) => Json {
  switch (type.kind) {
    case 'string':
      return utf8Text
    case 'decimal':
      return (content) => decimalText(content, type.scale)
    case 'row':
      return rowReader(type.fields)
    case 'array':
      return arrayReader(type.element)
    case 'map':
      return mapReader(type.key, type.value)
    default:
      return undecoded
  }
}

function slotReader(type: SqlType): SlotReader {
  switch (type.kind) {
    case 'boolean':
      return (row, at) => row[at] !== 0
    case 'tinyint':
      return (row, at) => row.readInt8(at)
    case 'smallint':
      return (row, at) => row.readInt16LE(at)
    case 'int':
      return (row, at) => row.readInt32LE(at)
    case 'bigint':
      return longAt
    case 'float':
      return (row, at) => float(row.readFloatLE(at))
    case 'double':
      return (row, at) => row.readDoubleLE(at)
    case 'date':
      return (row, at) => dateOfDays(row.readInt32LE(at))
    case 'time':
      return (row, at) => timeOfDay(row.readInt32LE(at))
    case 'timestamp':
      if (isCompactTimestamp(type)) return (row, at) => spellTimestamp(type, longAt(row, at), 0)
      return (row, at) => spellTimestamp(type, longAt(part(row, row.readUInt32LE(at + 4), 8), 0), row.readInt32LE(at))
    default: {
      if (type.kind === 'decimal' && isCompactDecimal(type))
        return (row, at) => decimalText(longAt(row, at), type.scale)
      const read = contentReader(type)
      return (row, at) => read(contentAt(row, at))
    }
  }
}

function rowReader(fields: readonly SqlType[]): (row: Buffer) => Json {
  const readers = fields.map(slotReader)
  const slots = rowHeaderBytes(fields.length)
  return (row) => {
    requireBytes(row, slots + SLOT_BYTES * fields.length)
    return readers.map((read, index) => (isBitSet(row, 1, index) ? null : read(row, slots + SLOT_BYTES * index)))
  }
}

/** A count, a null bit for each element padded to four bytes, then the slots. */
function arrayReader(element: SqlType): (array: Buffer) => Json[] {
  const read = slotReader(element)
  const width = NARROW_SLOTS[element.kind] ?? SLOT_BYTES
  return (array) => {
    const length = part(array, 0, 4).readUInt32LE()
    const slots = 4 + 4 * Math.ceil(length / 32)
    requireBytes(array, slots + width * length)
    return Array.from({length}, (_, index) => {
      countItem(index)
      return isBitSet(array, 4, index) ? null : read(array, slots + width * index)
    })
  }
}

/** The size of the array of keys, that array, then the array of values. */
function mapReader(key: SqlType, value: SqlType): (map: Buffer) => Json {
  const [readKeys, readValues] = [arrayReader(key), arrayReader(value)]
  return (map) => {
    const keyBytes = part(map, 0, 4).readUInt32LE()
    const [keys, values] = [readKeys(part(map, 4, keyBytes)), readValues(map.subarray(4 + keyBytes))]
    if (keys.length !== values.length) throw new Malformed('has an SQL map whose keys and values differ in number')
    return mapObject(keys.map((one, index) => (countItem(0), [one, values[index]])))
  }
}

function contentAt(container: Buffer, at: number): Buffer {
  const last = container[at + SLOT_BYTES - 1]
  if (last & INLINE_FLAG) return part(container.subarray(at, at + SLOT_BYTES - 1), 0, last - INLINE_FLAG)
  return part(container, container.readUInt32LE(at + 4), container.readUInt32LE(at))
}

function part(bytes: Buffer, start: number, length: number): Buffer {
  requireBytes(bytes, start + length)
  return bytes.subarray(start, start + length)
}

function requireBytes(bytes: Buffer, length: number): void {
  if (length > bytes.length) throw new Malformed('has an SQL value that points past its own end')
}

function isBitSet(bytes: Buffer, start: number, bit: number): boolean {
  return (bytes[start + (bit >> 3)] & (1 << (bit & 7))) !== 0
}

function longAt(bytes: Buffer, at: number): Int64 {
  return toInt64(bytes.readBigInt64LE(at))
}

function spellTimestamp({isInstant}: SqlTimestamp, milliseconds: Int64, nanos: number): string {
  return (isInstant ? instant : dateTime)(milliseconds, nanos)
}
