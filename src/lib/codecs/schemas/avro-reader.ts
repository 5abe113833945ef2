import {isUtf8} from 'node:buffer'
import {countItem} from '../../model/heap.js'
import {RawJson, toInt64, undecoded, type Int64, type Json} from '../../model/json.js'
import {decimalText} from '../decimal.js'
import {shortestFloat} from '../serdes.js'
import type {AvroType} from './avro-type.js'
import {setField} from './schema.js'

/** Items such as nulls take no bytes, so the input's length alone does not bound them. */
const SPARE_ITEMS = 10_000

/** Reads one value as plain JSON: a union is its branch's value, and bytes are `{"$hex"}`. */
export class AvroReader {
  private at = 0
  private itemsLeft: number

  constructor(private readonly bytes: Buffer) {
    this.itemsLeft = bytes.length + SPARE_ITEMS
  }

  readWhole(type: AvroType): Json {
    const value = this.read(type)
    if (this.at < this.bytes.length) throw new Error('bytes are left over')
    return value
  }

  private read(type: AvroType): Json {
    switch (type.kind) {
      case 'null':
        return null
      case 'boolean':
        return pick([false, true], this.take(1)[0])
      case 'int':
        return this.int()
      case 'long':
        return this.long()
      case 'float':
        return shortestFloat(this.take(4).readFloatLE())
      case 'double':
        return this.take(8).readDoubleLE()
      case 'string':
        return this.string()
      case 'bytes': {
        const bytes = this.take(type.size ?? this.int())
        return type.scale === undefined ? undecoded(bytes) : new RawJson(decimalText(bytes, type.scale))
      }
      case 'enum':
        return pick(type.symbols, this.int())
      case 'union':
        return this.read(pick(type.branches, this.int()))
      case 'array': {
        const items: Json[] = []
        this.blocks(() => countItem(items.push(this.read(type.items))))
        return items
      }
      case 'map': {
        const map: Record<string, Json> = {}
        this.blocks(() => setField(map, this.string(), this.read(type.items)))
        return map
      }
      case 'record': {
        const record: Record<string, Json> = {}
        for (const field of type.fields) setField(record, field.name, this.read(field.type))
        return record
      }
    }
  }

  private blocks(readItem: () => void): void {
    for (let count = this.int(); count !== 0; count = this.int()) {
      // A negative count is followed by the block's length in bytes.
      if (count < 0) this.long()
      if ((this.itemsLeft -= Math.abs(count)) < 0) throw new Error('too many items')
      for (let left = Math.abs(count); left > 0; left--) readItem()
    }
  }

  private string(): string {
    const bytes = this.take(this.int())
    if (!isUtf8(bytes)) throw new Error('a string is not UTF-8')
    return bytes.toString()
  }

  private int(): number {
    const value = this.long()
    if (typeof value !== 'number' || (value | 0) !== value) throw new Error('an int is out of range')
    return value
  }

  private long(): Int64 {
    const start = this.at
    let zigzag = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 128) {
      if (this.at >= this.bytes.length || this.at - start >= 10) throw new Error('a number is cut short')
      byte = this.bytes[this.at++]
      zigzag += (byte & 0x7f) * scale
    }
    if (this.at - start <= 7) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2
    const exact = this.bytes
      .subarray(start, this.at)
      .reduceRight((high, byte) => (high << 7n) | BigInt(byte & 0x7f), 0n)
    if (exact >> 64n) throw new Error('a long is out of range')
    return toInt64((exact >> 1n) ^ -(exact & 1n))
  }

  private take(length: number): Buffer {
    if (length < 0 || this.at + length > this.bytes.length) throw new Error('the bytes end too soon')
    return this.bytes.subarray(this.at, (this.at += length))
  }
}

function pick<T>(choices: readonly T[], index: number): T {
  if (index < 0 || index >= choices.length) throw new Error('an index is out of range')
  return choices[index]
}
