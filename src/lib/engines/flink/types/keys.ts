import {writeVarint} from '../../../bytes/cursor.js'
import {bytesOf} from '../../../codecs/schemas/schema.js'
import {parseTyped} from '../../../codecs/serdes.js'
import {EMPTY} from '../../../model/bytes.js'
import type {Json} from '../../../model/json.js'
import {attempt, Input} from '../binary/input.js'
import {keyGroupOf, murmur32} from '../binary/murmur.js'
import type {DataType} from './model.js'
import {SCALARS} from './scalars.js'
import {INLINE_FLAG, NARROW_SLOTS, rowHeaderBytes, SLOT_BYTES} from './sql-data.js'
import type {SqlType} from './sql-types.js'

/** A type whose Java `hashCode` follows from its bytes, so that a typed key leads to its key group. */
export interface KeyScheme {
  /** Undefined for a value that is not of the type. */
  write(value: Json): Buffer | undefined
  hash(input: Input): number
}

const ROW_SEED = 42
const INTEGERS = ['byte', 'short', 'int', 'long']
const SQL_KEY_FIELDS = ['boolean', 'tinyint', 'smallint', 'int', 'bigint', 'string']

const stringScheme: KeyScheme = {
  write(value) {
    if (typeof value !== 'string') return value === null ? Buffer.of(0) : undefined
    const bytes = Buffer.alloc(5 + 3 * value.length)
    return bytes.subarray(
      0,
      [value.length + 1, ...unitsOf(value)].reduce((at, unit) => writeVarint(bytes, at, unit), 0),
    )
  },
  hash: (input) => combine(unitsOf(input.string() ?? '')),
}

const booleanScheme: KeyScheme = {
  write: (value) => (typeof value === 'boolean' ? Buffer.of(Number(value)) : undefined),
  hash: (input) => (input.bool() ? 1231 : 1237),
}

export function keySchemeOf(type: DataType): KeyScheme | undefined {
  if (type.kind === 'tuple') {
    const fields = type.fields.map(keySchemeOf)
    return fields.every((field) => field !== undefined) ? tupleScheme(fields) : undefined
  }
  if (type.kind === 'sql') {
    const row = type.type
    const isPlain = row.kind === 'row' && row.fields.every(({kind}) => SQL_KEY_FIELDS.includes(kind))
    return isPlain ? rowScheme(row.fields) : undefined
  }
  if (type.kind !== 'scalar') return undefined
  if (type.name === 'string') return stringScheme
  if (type.name === 'boolean') return booleanScheme
  const {size, read} = SCALARS[type.name]
  if (size === undefined || !INTEGERS.includes(type.name)) return undefined
  return {
    write: (value) => writeInteger(value, size),
    hash: (input) => (size === 8 ? input.i32() ^ input.i32() : Number(read(input))),
  }
}

/** A key of one field may be typed without its brackets. Text that no key of the type spells gives no bytes. */
export function encodeKey(scheme: KeyScheme, text: string): Buffer {
  const parsed = parseTyped(text)
  // Half of a surrogate pair can only be typed as JSON spells it.
  const readings =
    typeof parsed === 'string' && !parsed.isWellFormed() ? [parsed, [parsed]] : [text, parsed, [text], [parsed]]
  return readings.map((value) => scheme.write(value)).find((bytes) => bytes !== undefined) ?? EMPTY
}

/** Undefined for bytes that are no key of the type. */
export function groupOfKey(scheme: KeyScheme, key: Buffer, maxParallelism: number): number | undefined {
  return attempt(() => {
    const input = new Input(key)
    const hashCode = scheme.hash(input)
    input.expectEnd()
    return keyGroupOf(hashCode, maxParallelism)
  })
}

function tupleScheme(fields: readonly KeyScheme[]): KeyScheme {
  return {
    write(value) {
      const parts = itemsOf(value, fields.length)?.map((item, index) => fields[index].write(item))
      return parts?.every((part) => part !== undefined) ? Buffer.concat(parts) : undefined
    },
    hash: (input) => combine(fields.map((field) => field.hash(input))),
  }
}

function rowScheme(fields: readonly SqlType[]): KeyScheme {
  return {
    write(value) {
      const items = itemsOf(value, fields.length)
      const row = items && writeRow(fields, items)
      return row && Buffer.concat([writeInteger(row.length, 4) ?? EMPTY, row])
    },
    hash: (input) => murmur32(input.block(), ROW_SEED),
  }
}

function writeRow(fields: readonly SqlType[], items: readonly Json[]): Buffer | undefined {
  const slots = rowHeaderBytes(fields.length)
  let row = Buffer.alloc(slots + SLOT_BYTES * fields.length)
  for (const [index, item] of items.entries()) {
    const at = slots + SLOT_BYTES * index
    const {kind} = fields[index]
    const content = item === null ? EMPTY : sqlContent(kind, item)
    if (!content) return undefined
    if (item === null) row[1 + (index >> 3)] |= 1 << (index & 7)
    else if (kind !== 'string') content.copy(row, at)
    else if (content.length < SLOT_BYTES) {
      content.copy(row, at)
      row[at + SLOT_BYTES - 1] = INLINE_FLAG | content.length
    } else {
      row.writeUInt32LE(content.length, at)
      row.writeUInt32LE(row.length, at + 4)
      row = Buffer.concat([row, content, Buffer.alloc(-content.length & (SLOT_BYTES - 1))])
    }
  }
  return row
}

function sqlContent(kind: SqlType['kind'], item: Json): Buffer | undefined {
  if (kind === 'string') return typeof item === 'string' && item.isWellFormed() ? Buffer.from(item) : bytesOf(item)
  if (kind === 'boolean') return booleanScheme.write(item)
  return writeInteger(item, NARROW_SLOTS[kind] ?? SLOT_BYTES)?.reverse()
}

function writeInteger(value: Json, size: number): Buffer | undefined {
  const integer = typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : value
  if (typeof integer !== 'bigint' || BigInt.asIntN(8 * size, integer) !== integer) return undefined
  const bytes = Buffer.alloc(8)
  bytes.writeBigInt64BE(integer)
  return bytes.subarray(8 - size)
}

function itemsOf(value: Json, length: number): readonly Json[] | undefined {
  return Array.isArray(value) && value.length === length ? (value as readonly Json[]) : undefined
}

function combine(hashes: readonly number[]): number {
  return hashes.reduce((hash, next) => (Math.imul(hash, 31) + next) | 0, 0)
}

function unitsOf(text: string): number[] {
  return Array.from({length: text.length}, (_, index) => text.charCodeAt(index))
}
