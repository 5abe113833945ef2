import {Type} from '@uwdata/flechette'
import {FlatTable, MalformedArrow, UnsupportedArrow} from './flatbuffer.js'

// The slots of the tables in Arrow's Message.fbs and Schema.fbs.
const MESSAGE = {version: 0, kind: 1, header: 2, bodyLength: 3, metadata: 4}
const SCHEMA = {endianness: 0, fields: 1, metadata: 2}
const FIELD = {name: 0, typeId: 2, type: 3, dictionary: 4, children: 5, metadata: 6}
const BATCH = {length: 0, nodes: 1, buffers: 2, compression: 3, variadicCounts: 4}
const DICTIONARY = {id: 0, batch: 1}
const DECIMAL_SCALE = 1
const TIME_ZONE = 1

const KIND = {schema: 1, dictionary: 2, records: 3}
const VERSION_4 = 3
const MOST_DEPTH = 32
const MOST_DECIMAL_SCALE = 76
// A column of the null type has rows but no bytes.
const MOST_ROWS_WITHOUT_BYTES = 1 << 20

const UNREAD_TYPES: readonly number[] = [Type.Union, Type.RunEndEncoded, Type.ListView, Type.LargeListView]
const VIEW_TYPES: readonly number[] = [Type.Utf8View, Type.BinaryView]
const OFFSET_BYTES: Record<number, number> = {
  [Type.Utf8]: 4,
  [Type.Binary]: 4,
  [Type.LargeUtf8]: 8,
  [Type.LargeBinary]: 8,
}

/** The type of each dictionary's values, by its id. */
type Dictionaries = Map<number, number>

/**
 * The Arrow library trusts every length that it reads, so one wrong byte could make it allocate without end.
 * This walks the same lengths first. It also demands that the stream fill `bytes`, with nothing after it.
 */
export function guardStream(bytes: Buffer): void {
  const dictionaries: Dictionaries = new Map()
  if (bytes.length === 0) throw new MalformedArrow('it is empty')
  for (let at = 0, isFirst = true; at < bytes.length; isFirst = false) {
    if (bytes.readInt32LE(at) === -1) at += 4
    const headLength = bytes.readInt32LE(at)
    at += 4
    if (headLength === 0 && !isFirst && at === bytes.length) return
    if (headLength === 0) throw new MalformedArrow('its end marker is not at its end')
    const message = new FlatTable(slice(bytes, at, headLength))
    const body = slice(bytes, at + headLength, message.integer(MESSAGE.bodyLength, 8))
    guardMessage(message, body, isFirst, dictionaries)
    at += headLength + body.length
  }
}

function guardMessage(message: FlatTable, body: Buffer, isFirst: boolean, dictionaries: Dictionaries): void {
  const kind = message.integer(MESSAGE.kind, 1)
  const header = message.table(MESSAGE.header)
  if (!header || isFirst !== (kind === KIND.schema)) throw new MalformedArrow('its messages are out of order')
  if (message.integer(MESSAGE.version, 2) < VERSION_4) throw new UnsupportedArrow('Arrow before format version 4')
  guardMetadata(message, MESSAGE.metadata)
  if (kind === KIND.schema) guardSchema(header, dictionaries)
  else if (kind === KIND.records) guardBatch(header, body)
  else if (kind === KIND.dictionary) guardDictionary(header, body, dictionaries)
  else throw new MalformedArrow(`it has a message of kind ${kind}`)
}

function guardSchema(schema: FlatTable, dictionaries: Dictionaries): void {
  if (schema.integer(SCHEMA.endianness, 2) !== 0) throw new UnsupportedArrow('big-endian Arrow')
  guardMetadata(schema, SCHEMA.metadata)
  for (const field of schema.tables(SCHEMA.fields)) guardField(field, 0, dictionaries)
}

function guardField(field: FlatTable, depth: number, dictionaries: Dictionaries): void {
  const typeId = field.integer(FIELD.typeId, 1)
  const type = field.table(FIELD.type)
  if (!type) throw new MalformedArrow('a column has no type')
  if (depth > MOST_DEPTH) throw new UnsupportedArrow(`an Arrow type nested over ${MOST_DEPTH} levels deep`)
  if (UNREAD_TYPES.includes(typeId) || typeId > Type.LargeListView)
    throw new UnsupportedArrow(`the Arrow type ${typeName(typeId)}`)
  const scale = typeId === Type.Decimal ? type.integer(DECIMAL_SCALE, 4) : 0
  if (scale < 0 || scale > MOST_DECIMAL_SCALE) throw new UnsupportedArrow(`an Arrow decimal of scale ${scale}`)
  if (typeId === Type.Timestamp) type.checkText(TIME_ZONE)
  field.checkText(FIELD.name)
  guardMetadata(field, FIELD.metadata)

  const children = field.tables(FIELD.children)
  for (const child of children) guardField(child, depth + 1, dictionaries)
  const id = field.table(FIELD.dictionary)?.integer(DICTIONARY.id, 8)
  if (id === undefined) return
  // The library expands a dictionary as it loads it, before the column's own checks can run.
  if (children.length > 0 || VIEW_TYPES.includes(typeId)) {
    throw new UnsupportedArrow(`an Arrow dictionary of ${typeName(typeId)}`)
  }
  if ((dictionaries.get(id) ?? typeId) !== typeId) throw new MalformedArrow('a dictionary has two types')
  dictionaries.set(id, typeId)
}

function guardMetadata(owner: FlatTable, slot: number): void {
  for (const pair of owner.tables(slot)) {
    pair.checkText(0)
    pair.checkText(1)
  }
}

/** Returns the row count of each column and the batch's buffers. */
function guardBatch(batch: FlatTable, body: Buffer): {rows: number[]; buffers: Buffer[]} {
  if (batch.has(BATCH.compression)) throw new UnsupportedArrow('compressed Arrow')
  const buffers = batch.longs(BATCH.buffers, 2).map(([offset, length]) => slice(body, offset, length))
  const rows = batch.longs(BATCH.nodes, 2).map(([length]) => length)
  if (rows.some((count) => count < 0) || (rows[0] ?? 0) > batch.integer(BATCH.length, 8)) {
    throw new MalformedArrow('a column has more rows than its batch can hold')
  }
  if (rows.some((count) => count > body.length * 8 + MOST_ROWS_WITHOUT_BYTES)) {
    throw new UnsupportedArrow('an Arrow column of over a million rows that take no bytes')
  }
  if (batch.longs(BATCH.variadicCounts, 1).some(([count]) => count < 0 || count > buffers.length)) {
    throw new MalformedArrow('a column has more buffers than its batch')
  }
  return {rows, buffers}
}

function guardDictionary(dictionary: FlatTable, body: Buffer, dictionaries: Dictionaries): void {
  const typeId = dictionaries.get(dictionary.integer(DICTIONARY.id, 8))
  const batch = dictionary.table(DICTIONARY.batch)
  if (typeId === undefined || !batch) throw new MalformedArrow('a dictionary belongs to no column')
  const {rows, buffers} = guardBatch(batch, body)
  if (rows[0] > body.length * 8) throw new MalformedArrow('a dictionary has more values than bytes')
  const width = OFFSET_BYTES[typeId]
  for (let index = 0, previous = 0; width && rows[0] > 0 && index <= rows[0]; index++) {
    const offset = buffers[1].readIntLE(index * width, Math.min(width, 6))
    if (offset < previous) throw new MalformedArrow('the offsets of a dictionary go backwards')
    previous = offset
  }
}

function slice(bytes: Buffer, offset: number, length: number): Buffer {
  if (offset < 0 || length < 0 || offset + length > bytes.length) throw new MalformedArrow('it is cut short')
  return bytes.subarray(offset, offset + length)
}

export function typeName(typeId: number): string {
  return Object.entries(Type).find(([, id]) => id === typeId)?.[0] ?? String(typeId)
}
