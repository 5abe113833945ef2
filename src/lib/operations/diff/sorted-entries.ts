import {deserialize, serialize} from 'node:v8'
import {RawJson, stringifyJson, type Json} from '../../model/json.js'
import type {RecordDetails, StateRecord} from '../../model/records.js'
import type {ExternalSort} from '../../system/external-sort.js'
import {parsed} from '../../system/parse-json.js'

/** A record under the `id` that it is matched by. Bytes are Latin-1 text. */
export interface Entry extends Pick<StateRecord, 'timestamp'> {
  readonly id: string
  readonly key: string
  readonly value: string
  readonly details?: RecordDetails
}

type Rest = Pick<Entry, 'timestamp' | 'details'>

/** The lengths of the key and the value, which the rest follows. */
const LENGTHS_BYTES = 8
/** Starts what V8 serialises, and is never part of UTF-8. */
const SERIALISED = 0xff

export function addEntry(sort: ExternalSort, {id, key, value, timestamp, details}: Entry): void {
  const name = id.isWellFormed() ? Buffer.from(id) : Buffer.from(`\uffff${id}`, 'utf16le')
  const isTagged = !details && (timestamp === undefined || typeof timestamp === 'number')
  const rest = isTagged ? undefined : encodeRest({timestamp, details: details && mapJson(details, stringifyJson)})
  const length = LENGTHS_BYTES + key.length + value.length + (rest?.length ?? 0)
  let at = sort.reserve(name.length, length, isTagged ? (timestamp ?? NaN) : NaN)
  const {data} = sort
  data.set(name, at)
  at = data.writeUInt32LE(value.length, data.writeUInt32LE(key.length, at + name.length))
  at += data.write(key, at, 'latin1')
  at += data.write(value, at, 'latin1')
  if (rest) data.set(rest, at)
}

/** In the order of their ids, which come back as the text of their bytes. */
export function* entriesOf(sort: ExternalSort): Generator<Entry, void> {
  for (const cursor = sort.cursor(); cursor.next();) {
    const {data, keyStart, valueStart, valueEnd, tag} = cursor
    const keyAt = valueStart + LENGTHS_BYTES
    const valueAt = keyAt + data.readUInt32LE(valueStart)
    const restAt = valueAt + data.readUInt32LE(valueStart + 4)
    const rest = restAt < valueEnd ? decodeRest(data.subarray(restAt, valueEnd)) : undefined
    yield {
      id: data.toString('latin1', keyStart, valueStart),
      key: data.toString('latin1', keyAt, valueAt),
      value: data.toString('latin1', valueAt, restAt),
      timestamp: Number.isNaN(tag) ? rest?.timestamp : tag,
      details: rest?.details,
    }
  }
}

export function toRecord({key, value, timestamp, details}: Entry): StateRecord {
  const restored = details && mapJson(details, (text) => parsed(new RawJson(text as string)))
  return {key: Buffer.from(key, 'latin1'), value: Buffer.from(value, 'latin1'), timestamp, ...restored}
}

/** JSON is much the quicker, but holds neither bytes nor all 64-bit integers. */
function encodeRest(rest: Rest): Buffer {
  const isJson = [rest.timestamp, ...Object.values<unknown>({...rest.details})].every(
    (field) => field === null || (typeof field !== 'bigint' && typeof field !== 'object'),
  )
  return isJson ? Buffer.from(JSON.stringify(rest)) : serialize(rest)
}

function decodeRest(bytes: Buffer): Rest {
  // The buffers that V8 returns are views of the one that it is given.
  return (bytes[0] === SERIALISED ? deserialize(Buffer.from(bytes)) : JSON.parse(bytes.toString())) as Rest
}

/** A RawJson would lose its class on the way, so the JSON details travel as text. */
function mapJson(details: RecordDetails, convert: (value: Json) => Json): RecordDetails {
  const {namespace, mapKey} = details
  if (namespace === undefined && mapKey === undefined) return details
  const converted = (value?: Json): Json | undefined => (value === undefined ? undefined : convert(value))
  return {...details, namespace: converted(namespace), mapKey: converted(mapKey)}
}
