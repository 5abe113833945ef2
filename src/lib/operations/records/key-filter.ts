import {isDeepStrictEqual} from 'node:util'
import {headerFrameAt} from '../../codecs/framing.js'
import {parseTyped} from '../../codecs/serdes.js'
import {afterPrefix, compareBytes} from '../../model/bytes.js'
import type {Codec} from '../../model/codec.js'
import {unless, usage} from '../../model/errors.js'
import {isJsonObject, isNumber, stringifyJson, type Json} from '../../model/json.js'
import {keyAt, type RecordBatch} from '../../model/records.js'
import type {Table} from '../../model/table.js'
import {parsed} from '../../system/parse-json.js'
import {byPosition, fieldsOf, startsWithFields} from './key-fields.js'

/** Keys as they were typed. */
export interface KeyQuery {
  readonly key?: string
  readonly from?: string
  readonly to?: string
  readonly prefix?: string
}

export interface KeyFilter {
  /** For the table, which may return more. */
  readonly bounds: {readonly from?: Buffer; readonly to?: Buffer}
  matches(batch: RecordBatch, index: number): boolean
  /** How many keys so far could not be decoded, and so not compared. */
  unread?: number
}

export function narrowsKeys({key, from, to, prefix}: KeyQuery): boolean {
  return [key, from, to, prefix].some((text) => text !== undefined)
}

/** Throws USAGE when a typed key does not fit the codec. */
export function keyFilter(query: KeyQuery, table: Table, codec: Codec): KeyFilter {
  if (table.keyless) throw usage(`The records of ${table.store} have no key`)
  // The bytes of a format's own types, such as strings behind a length, do not sort as the keys do.
  return codec === table.keyCodec || codec.lookup || codec.innerKey || !codec.encode
    ? decodedFilter(query, codec)
    : byteFilter(query, codec)
}

function byteFilter(query: KeyQuery, codec: Codec): KeyFilter {
  const encode = (text?: string): Buffer | undefined => (text === undefined ? undefined : codec.encode?.(text))
  const [key, prefix] = [encode(query.key), encodePrefix(query.prefix, codec)]
  const present = (...bounds: (Buffer | undefined)[]): Buffer[] =>
    bounds.filter((bound) => bound !== undefined).sort((a, b) => a.compare(b))
  const from = present(key, encode(query.from), prefix).at(-1)
  const to = present(key, encode(query.to), prefix && afterPrefix(prefix)).at(0)
  return {
    bounds: {from, to},
    matches({keys, keyStarts, keyEnds}, index) {
      const [start, end] = [keyStarts[index], keyEnds[index]]
      if (from && compareBytes(keys, start, end, from, 0, from.length) < 0) return false
      if (to && compareBytes(keys, start, end, to, 0, to.length) > 0) return false
      return !prefix || compareBytes(keys, start, Math.min(end, start + prefix.length), prefix, 0, prefix.length) === 0
    },
  }
}

function encodePrefix(prefix: string | undefined, codec: Codec): Buffer | undefined {
  if (prefix === undefined) return undefined
  // The start of a JSON document is not itself JSON.
  return codec.verbatim === 'json' ? Buffer.from(prefix) : codec.encode?.(prefix)
}

function decodedFilter(query: KeyQuery, codec: Codec): KeyFilter {
  const [key, from, to, prefix] = [query.key, query.from, query.to, query.prefix].map((text) => byPosition(text, codec))
  const exact =
    key === undefined ? undefined : codec.lookup === 'seek' ? codec.encode?.(key) : encodeIfPossible(key, codec)
  // Encoding and decoding fills in a schema's defaults.
  const completed = codec.lookup && exact && codec.decode(exact)
  const isKey = key === undefined ? undefined : equalityWith(completed ? spell(parsed(completed)) : key)
  const [above, below] = [from, to].map((text) => (text === undefined ? undefined : comparerWith(text)))
  const startsRow = prefix === undefined ? undefined : startsWithFields(prefix)
  const {innerKey} = codec
  const start = key === undefined || exact ? undefined : innerKey?.prefixOf?.(key)
  return {
    bounds: codec.lookup === 'scan' ? {} : {from: exact ?? start, to: exact ?? (start && afterPrefix(start))},
    matches(batch, index) {
      const bytes = keyAt(batch, index)
      const isExact = exact?.equals(bytes)
      const shown = codec.decode(bytes, headerFrameAt(batch, 'key', index))
      if (codec.isReadable && (shown === undefined || !codec.isReadable(bytes))) this.unread = (this.unread ?? 0) + 1
      if (shown === undefined) return isExact === true
      const whole = parsed(shown)
      const fields = fieldsOf(whole, codec)
      const decoded = fields ?? (innerKey && isJsonObject(whole) ? parsed(whole[innerKey.field] ?? null) : whole)
      const otherWay = fields?.length === 1 ? fields[0] : innerKey && whole
      if (isKey && !isExact && !isKey(decoded) && !(otherWay !== undefined && isKey(otherWay))) return false
      const comparedWith = (text?: string): Json => (fields?.length && !text?.startsWith('[') ? fields[0] : decoded)
      if ((above && above(comparedWith(from)) < 0) || (below && below(comparedWith(to)) > 0)) return false
      return prefix === undefined || spell(decoded).startsWith(prefix) || (fields && startsRow?.(fields)) === true
    },
  }
}

/** A key that cannot be encoded may still equal a decoded one, so it costs a scan and no more. */
function encodeIfPossible(key: string, codec: Codec): Buffer | undefined {
  return unless(['USAGE'], () => codec.encode?.(key))
}

/** The fields of an object may be typed in any order. */
function equalityWith(text: string): (decoded: Json) => boolean {
  const [typed, compare] = [parseTyped(text), comparerWith(text)]
  return (decoded) =>
    (isJsonObject(typed) && isJsonObject(decoded) && isDeepStrictEqual(decoded, typed)) || compare(decoded) === 0
}

/** Orders a decoded key against typed text: numbers by value, and all else by its spelling in UTF-8. */
function comparerWith(text: string): (decoded: Json) => number {
  const typed = parseTyped(text)
  const [asText, asJson] = [Buffer.from(text), Buffer.from(stringifyJson(typed))]
  return (decoded) => {
    if (isNumber(decoded) && isNumber(typed)) return decoded < typed ? -1 : Number(decoded > typed)
    return Buffer.from(spell(decoded)).compare(typeof decoded === 'string' ? asText : asJson)
  }
}

function spell(decoded: Json): string {
  return typeof decoded === 'string' ? decoded : stringifyJson(decoded)
}
