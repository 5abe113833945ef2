import {decimalBytes} from '../../bytes/numbers.js'
import {isJsonObject, stringifyJson, type Json, type JsonObject} from '../../model/json.js'
import type {AvroType} from './avro-type.js'
import {bytesOf} from './schema.js'

const NOTHING = Buffer.alloc(0)

/**
 * The reverse of `AvroReader`. A union takes the first branch that fits. Throws, naming the field that does not.
 * `isDefault`: the value is from a schema, which spells bytes as one character each.
 */
export function writeAvro(type: AvroType, value: Json | undefined, path = 'it', isDefault = false): Buffer {
  const bytes = value === undefined ? undefined : tryWrite(type, value, path, isDefault)
  if (bytes) return bytes
  const wanted = type.kind === 'union' ? 'any branch of its union' : `the type ${type.name ?? type.kind}`
  throw new Error(value === undefined ? `${path} is missing` : `${path} does not fit ${wanted}`)
}

function tryWrite(type: AvroType, value: Json, path: string, isDefault: boolean): Buffer | undefined {
  switch (type.kind) {
    case 'null':
      return value === null ? NOTHING : undefined
    case 'boolean':
      return typeof value === 'boolean' ? Buffer.of(Number(value)) : undefined
    case 'string':
      return typeof value === 'string' && !/\p{Cs}/u.test(value) ? sized(Buffer.from(value)) : undefined
    case 'enum':
      return type.symbols.includes(value) ? varint(type.symbols.indexOf(value)) : undefined
    case 'int':
    case 'long': {
      const integer = typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as bigint) : undefined
      const fits = integer !== undefined && BigInt.asIntN(type.kind === 'int' ? 32 : 64, integer) === integer
      return fits ? varint(integer) : undefined
    }
    case 'float':
    case 'double': {
      if (!/^(-?\d|"(-?Infinity|NaN)"$)/.test(stringifyJson(value))) return undefined
      const bytes = Buffer.alloc(type.kind === 'float' ? 4 : 8)
      bytes[type.kind === 'float' ? 'writeFloatLE' : 'writeDoubleLE'](Number(value))
      return bytes
    }
    case 'bytes': {
      const {size, scale} = type
      const typed = scale === undefined ? bytesOf(value) : decimalBytes(decimalSpelling(value), scale, size)
      const bytes = isDefault && typeof value === 'string' ? Buffer.from(value, 'latin1') : typed
      if (size === undefined) return bytes && sized(bytes)
      return bytes?.length === size ? bytes : undefined
    }
    case 'union':
      return writeUnion(type.branches, value, isDefault)
    case 'array':
      if (!Array.isArray(value)) return undefined
      return block((value as Json[]).map((item, index) => writeAvro(type.items, item, `${path}[${index}]`, isDefault)))
    case 'map':
      if (!isJsonObject(value)) return undefined
      return block(
        Object.entries(value).map(([key, item]) =>
          Buffer.concat([writeAvro({kind: 'string'}, key), writeAvro(type.items, item, `"${key}"`, isDefault)]),
        ),
      )
    case 'record':
      return isJsonObject(value) ? writeRecord(type, value, isDefault) : undefined
  }
}

/** A fraction of more than 15 digits has been rounded on its way through a double, so it must come as a string. */
function decimalSpelling(value: Json): string {
  if (typeof value === 'number' && !Number.isInteger(value) && Number(value.toPrecision(15)) !== value) return ''
  return typeof value === 'string' ? value : stringifyJson(value)
}

function writeRecord(type: Extract<AvroType, {kind: 'record'}>, value: JsonObject, isDefault: boolean): Buffer {
  const stray = Object.keys(value).find((name) => !type.fields.some((field) => field.name === name))
  if (stray !== undefined) throw new Error(`${type.name} has no field "${stray}"`)
  return Buffer.concat(
    type.fields.map(({name, type, fallback}) =>
      Object.hasOwn(value, name) || fallback === undefined
        ? writeAvro(type, Object.hasOwn(value, name) ? value[name] : undefined, `"${name}"`, isDefault)
        : writeAvro(type, fallback, `the default of "${name}"`, true),
    ),
  )
}

function writeUnion(branches: readonly AvroType[], value: Json, isDefault: boolean): Buffer | undefined {
  for (const [index, branch] of branches.entries()) {
    try {
      return Buffer.concat([varint(index), writeAvro(branch, value, 'it', isDefault)])
    } catch {
      // The next branch may fit.
    }
  }
  return undefined
}

function sized(bytes: Buffer): Buffer {
  return Buffer.concat([varint(bytes.length), bytes])
}

function block(items: readonly Buffer[]): Buffer {
  return Buffer.concat([items.length > 0 ? varint(items.length) : NOTHING, ...items, varint(0)])
}

function varint(value: number | bigint): Buffer {
  const bytes: number[] = []
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n)
  for (; rest > 0x7fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80)
  return Buffer.from([...bytes, Number(rest)])
}
