import {isUtf8} from 'node:buffer'
import {damaged, hasCode, messageOf, unsupported, type StatectlError} from '../model/errors.js'
import {requireHeap, TooLarge} from '../model/heap.js'
import {isJsonObject, type Int64, type Json, type JsonObject} from '../model/json.js'
import {parseJson} from './parse-json.js'

type Address = {toString(): string}

const MOST_DEPTH = 200

/** A place in a JSON file. Asking for what is not there throws DAMAGED, naming the file and the field. */
export class JsonNode {
  constructor(
    readonly file: Address,
    readonly value: Json | undefined,
    private readonly parent?: JsonNode,
    private readonly step?: string | number,
  ) {}

  static parse(file: Address, bytes: Buffer): JsonNode {
    if (!isUtf8(bytes)) throw damaged(file, 'is not valid JSON: it is not UTF-8')
    try {
      requireHeap(bytes.length)
      return new JsonNode(file, parseJson(bytes.toString()))
    } catch (error) {
      if (error instanceof TooLarge) throw error.within(file)
      if (error instanceof RangeError) throw tooDeep(file)
      if (hasCode(error, 'ERR_STRING_TOO_LONG')) throw unsupported(file, 'JSON of over 512 MiB')
      throw damaged(file, `is not valid JSON: ${messageOf(error)}`, error)
    }
  }

  /** The field need not exist until its value is asked for. */
  field(name: string): JsonNode {
    const object = this.object()
    return new JsonNode(this.file, Object.hasOwn(object, name) ? object[name] : undefined, this, name)
  }

  /** Undefined for a field that is absent or null. */
  optional(name: string): JsonNode | undefined {
    const node = this.field(name)
    return node.value === undefined || node.value === null ? undefined : node
  }

  has(name: string): boolean {
    return isJsonObject(this.value) && Object.hasOwn(this.value, name)
  }

  object(): JsonObject {
    if (!isJsonObject(this.value)) throw this.mismatch('an object')
    return this.value
  }

  entries(): [string, JsonNode][] {
    return Object.keys(this.object()).map((name) => [name, this.field(name)])
  }

  items(): JsonNode[] {
    return this.list().map((item, index) => new JsonNode(this.file, item, this, index))
  }

  text(): string {
    if (typeof this.value !== 'string') throw this.mismatch('text')
    return this.value
  }

  boolean(): boolean {
    if (typeof this.value !== 'boolean') throw this.mismatch('true or false')
    return this.value
  }

  integer(): Int64 {
    if (typeof this.value !== 'bigint' && !Number.isSafeInteger(this.value)) throw this.mismatch('an integer')
    return this.value as Int64
  }

  unsigned(): Int64 {
    const value = this.integer()
    if (value < 0 || value >= 2n ** 64n) throw this.mismatch('an unsigned 64-bit integer')
    return value
  }

  /** A size, a count or the like: not negative, and exact as a number. */
  count(): number {
    const value = this.unsigned()
    if (typeof value === 'bigint') throw this.mismatch('below 2^53')
    return value
  }

  /** Bytes spelled as a list of numbers. */
  bytes(): Buffer {
    const numbers = this.list()
    const bytes = Buffer.allocUnsafe(numbers.length)
    for (let at = 0; at < numbers.length; at++) {
      const byte = numbers[at]
      if (typeof byte !== 'number' || (byte & 0xff) !== byte) throw this.mismatch('a list of bytes')
      bytes[at] = byte
    }
    return bytes
  }

  /** The value as it stands, once it is known to be shallow enough to walk or print. */
  json(): Json {
    if (this.value === undefined) throw this.mismatch('there')
    if (isDeeperThan(this.value, MOST_DEPTH)) throw tooDeep(this.file)
    return this.value
  }

  mismatch(expected: string): StatectlError {
    const problem = this.value === undefined ? 'is missing' : `is not ${expected}`
    return damaged(this.file, `${this.parent ? `the field ${this.path()}` : 'its content'} ${problem}`)
  }

  private list(): readonly Json[] {
    if (!Array.isArray(this.value)) throw this.mismatch('a list')
    return this.value as readonly Json[]
  }

  private path(): string {
    const above = this.parent?.path() ?? ''
    if (typeof this.step === 'number') return `${above}[${this.step}]`
    return above === '' ? (this.step ?? '') : `${above}.${this.step}`
  }
}

function tooDeep(file: Address): StatectlError {
  return unsupported(file, `JSON nested over ${MOST_DEPTH} levels deep`)
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(item, depth - 1))
}
