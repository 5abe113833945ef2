import {type Int64, isJsonObject, stringifyJson} from '../../../../model/json.js'
import type {RecordDetails} from '../../../../model/records.js'
import {parseAsSpelled, parseJson} from '../../../../system/parse-json.js'
import {malformedRow} from './encoding.js'

/** What a record has that its layout has no place for. Kept as JSON, under the row's key in a space of its own. */
export interface Extras extends RecordDetails {
  readonly timestamp?: Int64 | null
  /** Ranks the entries of a store with a TTL or a maximum by when they were written. */
  readonly order?: number
}

type StoredExtras = Omit<Extras, 'namespace' | 'mapKey' | 'headers'> & {
  readonly namespace?: string
  readonly mapKey?: string
  readonly headers?: readonly [string, string | null][]
}

const LONGEST_NUMBERS = 256

export function encodeExtras(extras: Extras): Buffer {
  if (hasOnlyNumbers(extras)) return Buffer.from(JSON.stringify(extras))
  const {namespace, mapKey, headers, ...plain} = extras
  const stored: StoredExtras = {
    ...plain,
    namespace: namespace === undefined ? undefined : stringifyJson(namespace),
    mapKey: mapKey === undefined ? undefined : stringifyJson(mapKey),
    headers: headers?.map(({key, value}) => [key, value && value.toString('base64')]),
  }
  return Buffer.from(stringifyJson(stored))
}

export function decodeExtras(bytes: Buffer): Extras {
  try {
    const text = bytes.toString()
    const quick: unknown = text.length < LONGEST_NUMBERS ? JSON.parse(text) : undefined
    if (isJsonObject(quick) && hasOnlyNumbers(quick)) return quick
    const stored: unknown = parseJson(text)
    if (!isJsonObject(stored)) throw malformedRow()
    const {namespace, mapKey, headers, ...plain} = stored as StoredExtras
    if (Object.values(plain).some((time) => time !== null && !isInt64(time))) throw malformedRow()
    return {
      ...plain,
      ...(namespace !== undefined && {namespace: parseAsSpelled(namespace)}),
      ...(mapKey !== undefined && {mapKey: parseAsSpelled(mapKey)}),
      ...(headers && {
        headers: headers.map(([key, value]) => ({key, value: value === null ? null : Buffer.from(value, 'base64')})),
      }),
    }
  } catch {
    throw malformedRow()
  }
}

/** As most have, which then need none of the care for bytes, JSON and 64 bits. */
function hasOnlyNumbers(extras: Extras): boolean {
  if (extras.namespace !== undefined || extras.mapKey !== undefined || extras.headers !== undefined) return false
  for (const field in extras) if (!Number.isSafeInteger(extras[field as keyof Extras] ?? 0)) return false
  return true
}

export function isInt64(value: unknown): value is Int64 {
  return typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value)
}
