import {isUtf8} from 'node:buffer'
import {Malformed, type Cursor} from '../../bytes/cursor.js'
import {decimalText, shortestFloat} from '../../bytes/numbers.js'
import {countItem} from '../../model/heap.js'
import {RawJson, undecoded, type Int64, type Json} from '../../model/json.js'
import type {AvroField, AvroType} from './avro-type.js'
import {setField} from './schema.js'

/** Items such as nulls take no bytes, so the input's length alone does not bound them. */
const SPARE_ITEMS = 10_000

/**
 * Reads one value as plain JSON: a union is its branch's value, and bytes are `{"$hex"}`. The protected methods are
 * Avro's binary encoding, and a format that has another overrides them.
 */
export class AvroReader {
  private itemsLeft: number

  constructor(protected readonly cursor: Cursor) {
    this.itemsLeft = cursor.remaining + SPARE_ITEMS
  }

  read(type: AvroType): Json {
    switch (type.kind) {
      case 'null':
        return null
      case 'bytes': {
        const bytes = this.cursor.slice(type.size ?? this.int())
        return type.scale === undefined ? undecoded(bytes) : this.decimal(decimalText(bytes, type.scale))
      }
      case 'enum':
        return pick(type.symbols, this.int())
      case 'union':
        return this.read(pick(type.branches, this.int()))
      case 'array':
        return this.blocks(() => this.read(type.items))
      case 'map':
        return this.map(this.blocks(() => [this.string(), this.read(type.items)]))
      case 'record':
        return this.record(type.fields)
      default:
        return this[type.kind]()
    }
  }

  protected boolean(): boolean {
    return pick([false, true], this.cursor.u8())
  }

  /** Lengths and indexes are ints too. */
  protected int(): number {
    const value = this.cursor.zigzag()
    if ((value | 0) !== value) throw new Malformed('has an Avro int that is out of range')
    return value
  }

  protected long(): Int64 {
    return this.cursor.zigzag64()
  }

  protected float(): number {
    return shortestFloat(this.cursor.bytes.readFloatLE(this.cursor.skip(4)))
  }

  protected double(): number {
    return this.cursor.bytes.readDoubleLE(this.cursor.skip(8))
  }

  protected string(): Json {
    const bytes = this.cursor.slice(this.int())
    if (!isUtf8(bytes)) throw new Malformed('has an Avro string that is not UTF-8')
    return bytes.toString()
  }

  protected decimal(text: string): Json {
    return new RawJson(text)
  }

  protected map(entries: [Json, Json][]): Json {
    const map: Record<string, Json> = {}
    for (const [key, item] of entries) setField(map, key as string, item)
    return map
  }

  protected record(fields: readonly AvroField[]): Json {
    const record: Record<string, Json> = {}
    for (const {name, type} of fields) setField(record, name, this.read(type))
    return record
  }

  /** How many items the next block of an array or map has. */
  protected count(): number {
    const count = this.int()
    // A negative count is followed by the block's length in bytes.
    if (count < 0) this.long()
    if ((this.itemsLeft -= Math.abs(count)) < 0) throw new Malformed('has more Avro items than it can hold')
    return Math.abs(count)
  }

  private blocks<T>(readItem: () => T): T[] {
    const items: T[] = []
    for (let left = this.count(); left > 0; left = left - 1 || this.count()) countItem(items.push(readItem()))
    return items
  }
}

function pick<T>(choices: readonly T[], index: number): T {
  if (index < 0 || index >= choices.length) throw new Malformed(`has the Avro index ${index}, which its schema lacks`)
  return choices[index]
}
