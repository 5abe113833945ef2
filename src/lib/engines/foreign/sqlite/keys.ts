import {isUtf8} from 'node:buffer'
import type Sqlite from 'better-sqlite3'
import {jsonCodec, longCodec, stringCodec} from '../../../codecs/basic.js'
import type {Codec} from '../../../model/codec.js'
import {stringifyJson, undecoded} from '../../../model/json.js'
import type {ScanQuery} from '../../../model/table.js'

/** A cell as `cellSql` selects it. Text comes as its bytes, since it need not be valid. A string is finished JSON. */
export type SqlCell = null | bigint | number | string | Buffer

export interface Range {
  readonly where: string
  readonly parameters: readonly unknown[]
}

/** How the primary key of one SQL table becomes bytes. */
export interface KeyPlan {
  /** SQL expressions. */
  readonly select: readonly string[]
  readonly orderBy: readonly string[]
  readonly codec?: Codec
  readonly isByteOrdered: boolean
  /** Queries that, one after the other, give the rows in ascending order. */
  ranges(query: ScanQuery): Range[]
  /** From the first cells of a row. Undefined for a key of another type than the plan's. */
  encode(cells: readonly SqlCell[]): Buffer | undefined
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

export function cellSql(column: string): string {
  const blob = `'{"$hex":"' || lower(hex(${column})) || '"}'`
  return `CASE typeof(${column}) WHEN 'text' THEN CAST(${column} AS BLOB) WHEN 'blob' THEN ${blob} ELSE ${column} END`
}

export function cellJson(cell: SqlCell, encoding: string): string {
  if (Buffer.isBuffer(cell)) return stringifyJson(textOf(cell, encoding) ?? undecoded(cell))
  return typeof cell === 'string' ? cell : stringifyJson(cell)
}

/** SQLite's own conversion of UTF-16 would fold half of a surrogate pair into another character. */
function textOf(bytes: Buffer, encoding: string): string | undefined {
  if (encoding === 'UTF-8') return isUtf8(bytes) ? bytes.toString() : undefined
  if (bytes.length % 2 !== 0) return undefined
  return (encoding === 'UTF-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le')
}

/** One column of integers, text or blobs is the key as it stands. Any other key is JSON. */
export function planKey(
  database: Sqlite.Database,
  table: string,
  columns: readonly string[],
  encoding: string,
): KeyPlan {
  const [column] = columns
  // SQLite sorts by type first, so the two ends tell whether all keys are of one type.
  // A column's own collation may be one that only its application has.
  const typeAt = (direction: string): unknown =>
    database
      .prepare(`SELECT typeof(${column}) FROM ${table} ORDER BY ${column} COLLATE BINARY ${direction} LIMIT 1`)
      .pluck()
      .get()
  const type = columns.length === 1 && typeAt('ASC') === typeAt('DESC') ? (typeAt('ASC') ?? 'blob') : undefined
  if (type === 'integer') return integerKey(column)
  if (type === 'blob') return bytesKey(column, false)
  if (type === 'text' && encoding === 'UTF-8') return bytesKey(column, true)
  if (type === 'text')
    return {
      ...jsonKey(columns, encoding),
      codec: stringCodec,
      encode([cell]) {
        const text = textOf(cell as Buffer, encoding)
        // No UTF-8 holds the byte FF, so these differ from every other key.
        return text?.isWellFormed() ? Buffer.from(text) : Buffer.concat([Buffer.of(0xff), cell as Buffer])
      },
    }
  return jsonKey(columns, encoding)
}

function integerKey(column: string): KeyPlan {
  return {
    select: [column],
    orderBy: [column],
    codec: longCodec,
    isByteOrdered: true,
    // As bytes, negative numbers follow the others.
    ranges: ({from, to}) =>
      [
        [0n, 2n ** 63n - 1n],
        [2n ** 63n, 2n ** 64n - 1n],
      ].flatMap(([least, most]) => {
        const low = from?.length === 8 && from.readBigUInt64BE() > least ? from.readBigUInt64BE() : least
        const high = to?.length === 8 && to.readBigUInt64BE() < most ? to.readBigUInt64BE() : most
        const parameters = [BigInt.asIntN(64, low), BigInt.asIntN(64, high)]
        // The top is open by one, so that no fraction falls between the two ranges unseen.
        const where = parameters[1] === -1n ? `${column} >= ? AND ${column} < ? + 1` : `${column} BETWEEN ? AND ?`
        return low > high ? [] : [{where, parameters}]
      }),
    encode([cell]) {
      if (typeof cell !== 'bigint') return undefined
      const key = Buffer.allocUnsafe(8)
      key.writeBigInt64BE(cell)
      return key
    },
  }
}

function bytesKey(column: string, isText: boolean): KeyPlan {
  const binary = `${column} COLLATE BINARY`
  // Joining to '' takes the cast's affinity away; a numeric column would still turn "12" into a number.
  const bound = isText ? "CAST(? AS TEXT) || ''" : '?'
  const usable = (key?: Buffer): key is Buffer =>
    key !== undefined && !(isText && /^[\s+-]*[\d.]+(e[+-]?\d+)?\s*$/i.test(key.toString()))
  return {
    select: [`CAST(${column} AS BLOB)`],
    orderBy: [binary],
    isByteOrdered: true,
    ranges({from, to}) {
      const where = [usable(from) ? `${binary} >= ${bound}` : '1', usable(to) ? `${binary} <= ${bound}` : '1'].join(
        ' AND ',
      )
      return [{where, parameters: [from, to].filter(usable)}]
    },
    encode: ([cell]) => cell as Buffer,
  }
}

function jsonKey(columns: readonly string[], encoding: string): KeyPlan {
  return {
    select: columns.map(cellSql),
    orderBy: columns.map((column) => `${column} COLLATE BINARY`),
    codec: jsonCodec,
    isByteOrdered: false,
    ranges: () => [{where: '1', parameters: []}],
    encode(cells) {
      const parts = cells
        .slice(0, columns.length)
        .map((cell) => cellJson(cell, encoding))
        .join(',')
      return Buffer.from(columns.length === 1 ? parts : `[${parts}]`)
    },
  }
}
