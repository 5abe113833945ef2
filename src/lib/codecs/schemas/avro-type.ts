import {isJsonObject, type Json, type JsonObject} from '../../model/json.js'
import {parseJson} from '../../system/parse-json.js'

// As lenient as Java's parser is in Confluent's serializers, which check neither names nor defaults.

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'string', 'bytes'] as const
const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[^]*?\*\//g
const MOST_SCALE = 1000

export interface AvroField {
  readonly name: string
  readonly type: AvroType
  readonly fallback?: Json
}

/** `size` makes bytes a fixed, and `scale` a decimal. */
export type AvroType = {name?: string; logicalType?: Json} & (
  | {kind: Exclude<(typeof PRIMITIVES)[number], 'bytes'>}
  | {kind: 'bytes'; size?: number; scale?: number}
  | {kind: 'enum'; symbols: readonly Json[]}
  | {kind: 'record'; fields: AvroField[]}
  | {kind: 'array' | 'map'; items: AvroType}
  | {kind: 'union'; branches: AvroType[]}
)

/** `references` are the schemas of the named types that this one uses. Throws, saying what is wrong. */
export function parseAvroType(text: string, references: readonly string[] = []): AvroType {
  const parser = new Parser()
  const types = [...references, text].map((each) => parser.parse(parseJson(each.replace(STRING_OR_COMMENT, '$1')), ''))
  parser.resolveForwardNames()
  return types.at(-1)!
}

class Parser {
  private readonly named = new Map<string, AvroType>()
  /** Names used before their definition, with the objects that stand for them meanwhile. */
  private readonly forward: [name: string, namespace: string, stub: object][] = []

  parse(schema: Json | undefined, namespace: string): AvroType {
    if (typeof schema === 'string') return this.byName(schema, namespace)
    if (Array.isArray(schema))
      return {kind: 'union', branches: schema.map((branch: Json) => this.parse(branch, namespace))}
    if (!isJsonObject(schema)) throw new Error('a type is missing, or is no name, list or object')
    switch (schema.type) {
      case 'record':
      case 'error':
        return this.record(schema, namespace)
      case 'enum':
        return this.define(schema, namespace, {kind: 'enum', symbols: listIn(schema, 'symbols')})
      case 'fixed':
        if (!isCount(schema.size)) throw new Error('a fixed has no valid size')
        return this.define(schema, namespace, {
          kind: 'bytes',
          size: schema.size,
          scale: scaleOf(schema),
          logicalType: schema.logicalType,
        })
      case 'bytes':
        return {kind: 'bytes', scale: scaleOf(schema)}
      case 'array':
        return {kind: 'array', items: this.parse(schema.items, namespace)}
      case 'map':
        return {kind: 'map', items: this.parse(schema.values, namespace)}
      case 'int':
      case 'long':
        return {kind: schema.type, logicalType: schema.logicalType}
      default:
        return this.parse(schema.type, namespace)
    }
  }

  resolveForwardNames(): void {
    for (const [name, namespace, stub] of this.forward) {
      const type = this.find(name, namespace)
      if (!type) throw new Error(`the type "${name}" is not defined`)
      Object.assign(stub, type)
    }
  }

  private byName(name: string, namespace: string): AvroType {
    const primitive = PRIMITIVES.find((kind) => kind === name)
    const known = primitive ? {kind: primitive} : this.find(name, namespace)
    if (known) return known
    const stub = {} as AvroType
    this.forward.push([name, namespace, stub])
    return stub
  }

  private find(name: string, namespace: string): AvroType | undefined {
    return this.named.get(fullName(name, namespace)) ?? this.named.get(name)
  }

  private record(schema: JsonObject, outerNamespace: string): AvroType {
    const fields: AvroField[] = []
    const type = this.define(schema, outerNamespace, {kind: 'record', fields})
    const namespace = type.name!.split('.').slice(0, -1).join('.')
    for (const field of listIn(schema, 'fields')) {
      if (!isJsonObject(field) || typeof field.name !== 'string') throw new Error(`a field of ${type.name} has no name`)
      if (fields.some(({name}) => name === field.name)) throw new Error(`${type.name} has two fields "${field.name}"`)
      fields.push({name: field.name, type: this.parse(field.type, namespace), fallback: field.default})
    }
    return type
  }

  private define({name, namespace}: JsonObject, outerNamespace: string, type: AvroType): AvroType {
    if (typeof name !== 'string') throw new Error('a record, enum or fixed has no name')
    type.name = fullName(name, typeof namespace === 'string' ? namespace : outerNamespace)
    this.named.set(type.name, type)
    return type
  }
}

/** A leading dot stands for no namespace. */
function fullName(name: string, namespace: string): string {
  return (name.includes('.') ? name : `${namespace}.${name}`).replace(/^\./, '')
}

/** A logical type that is not valid is ignored, as the specification asks. */
function scaleOf({logicalType, scale}: JsonObject): number | undefined {
  const digits = Number(scale ?? 0)
  return logicalType === 'decimal' && isCount(digits) && digits <= MOST_SCALE ? digits : undefined
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0
}

function listIn(schema: JsonObject, name: string): readonly Json[] {
  if (!Array.isArray(schema[name])) throw new Error(`a record or enum has no list of ${name}`)
  return schema[name] as readonly Json[]
}
