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

export function encodeExtras({namespace, mapKey, headers, ...plain}: Extras): Buffer {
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
    const stored: unknown = parseJson(bytes.toString())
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

export function isInt64(value: unknown): value is Int64 {
  return typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value)
}
