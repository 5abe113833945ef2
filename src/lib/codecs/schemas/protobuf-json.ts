import protobuf from 'protobufjs'
import {shortestFloat} from '../../bytes/numbers.js'
import {countItem} from '../../model/heap.js'
import {isJsonObject, stringifyJson, toInt64, undecoded, type Json} from '../../model/json.js'
import {bytesOf, setField} from './schema.js'

type Fields = Record<string, unknown>

const INTEGER = /^(u|s)?(int|fixed)(32|64)$/

/** Fields keep their names, and 64-bit integers every digit. A field that cannot be unset shows its default. */
export function fromMessage(type: protobuf.Type, message: object): Json {
  const stored = message as Fields & {$unknowns?: Uint8Array[]}
  const json: Record<string, Json> = {}
  for (const field of type.fieldsArray) {
    const value = stored[field.name]
    if (field instanceof protobuf.MapField) json[field.name] = fromMap(field, value as Fields)
    else if (field.repeated) json[field.name] = (value as unknown[]).map((item) => fromValue(field, item))
    else if (Object.hasOwn(stored, field.name) || !canBeUnset(field)) json[field.name] = fromValue(field, value)
  }
  if (stored.$unknowns) json.$unknown = undecoded(Buffer.concat(stored.$unknowns))
  return json
}

export function canBeUnset(field: protobuf.Field): boolean {
  return Boolean(field.hasPresence) || field.resolvedType instanceof protobuf.Type
}

function fromMap(field: protobuf.MapField, entries: Fields): Json {
  const json: Record<string, Json> = {}
  for (const [key, item] of Object.entries(entries)) {
    // The library keeps a 64-bit key as eight characters, one a byte.
    const bits = field.keyType.endsWith('64') && key.length === 8 ? Buffer.from(key, 'latin1') : undefined
    const name = bits && (isUnsigned(field.keyType) ? bits.readBigUInt64LE() : bits.readBigInt64LE()).toString()
    setField(json, name ?? key, fromValue(field, item))
  }
  return json
}

function fromValue({type, resolvedType}: protobuf.FieldBase, value: unknown): Json {
  countItem(0)
  if (resolvedType instanceof protobuf.Type) return value ? fromMessage(resolvedType, value) : {}
  if (resolvedType) return resolvedType.valuesById[value as number] ?? (value as number)
  if (type === 'bytes') return undecoded(Buffer.from(value as Uint8Array))
  if (type === 'float') return shortestFloat(value as number)
  return type.endsWith('64') ? toInt64(BigInt(String(value))) : (value as Json)
}

/** The reverse of `fromMessage`. Throws, naming the field that does not fit. */
export function toMessage(type: protobuf.Type, json: Json | undefined): object {
  if (!isJsonObject(json)) throw new Error(`a ${type.name} must be a JSON object`)
  const message: Fields = {}
  for (const [name, value] of Object.entries(json)) {
    const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined
    if (name === '$unknown' && bytesOf(value)) message.$unknowns = [bytesOf(value)]
    else if (!field) throw new Error(`${type.name} has no field "${name}"`)
    else if (value !== null && value !== undefined) message[name] = toField(field, value)
  }
  for (const {name, oneof} of type.oneofsArray)
    if (oneof.filter((member) => member in message).length > 1)
      throw new Error(`only one field of "${name}" may be set`)
  const absent = type.fieldsArray.find(({name, required}) => required && !(name in message))
  if (absent) throw new Error(`"${absent.name}" is missing`)
  return message
}

function toField(field: protobuf.Field, value: Json): unknown {
  if (field.map) {
    if (!isJsonObject(value)) throw new Error(`"${field.name}" must be a JSON object`)
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toValue(field, item)]))
  }
  if (field.repeated) {
    if (!Array.isArray(value)) throw new Error(`"${field.name}" must be a list`)
    return (value as Json[]).map((item) => toValue(field, item))
  }
  const converted = toValue(field, value)
  const isDefault =
    converted === '0'
      ? field.type !== 'string'
      : Object.is(converted, 0) || converted === '' || converted === false || bytesOf(value)?.length === 0
  // Other writers leave a default out, and a key must have the same bytes as theirs.
  return isDefault && !canBeUnset(field) ? undefined : converted
}

function toValue(field: protobuf.Field, value: Json | undefined): unknown {
  const {name, type, resolvedType} = field
  if (resolvedType instanceof protobuf.Type) return toMessage(resolvedType, value)
  const converted =
    resolvedType && typeof value === 'string'
      ? resolvedType.values[value]
      : toScalar(resolvedType ? 'int32' : type, value)
  if (converted === undefined) throw new Error(`"${name}" does not fit the type ${type}`)
  return converted
}

function toScalar(type: string, value: Json | undefined): unknown {
  if (type === 'bytes') return bytesOf(value)
  if (type === 'string' || type === 'bool')
    return typeof value === (type === 'bool' ? 'boolean' : type) ? value : undefined
  const text = typeof value === 'string' ? value : stringifyJson(value).replaceAll('"', '')
  const bits = Number(INTEGER.exec(type)?.[3])
  if (!bits) return /^-?([\d.]+(e[+-]?\d+)?|Infinity|NaN)$/.test(text) ? Number(text) : undefined
  if (!/^-?\d+$/.test(text)) return undefined
  const integer = BigInt(text)
  if ((isUnsigned(type) ? BigInt.asUintN(bits, integer) : BigInt.asIntN(bits, integer)) !== integer) return undefined
  return bits === 64 ? integer.toString() : Number(integer)
}

function isUnsigned(type: string): boolean {
  return type.startsWith('u') || type.startsWith('fixed')
}
