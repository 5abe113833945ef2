import {readInt64} from '../model/json.js'

/** Reads big-endian fields in turn. Whatever does not fit the bytes throws RangeError. */
export class Cursor {
  private at = 0

  constructor(private readonly data: Buffer) {}

  get remaining(): number {
    return this.data.length - this.at
  }

  skip(length: number): this {
    this.take(length)
    return this
  }

  bytes(length: number): Buffer {
    return this.data.subarray(this.take(length), this.at)
  }

  int16(): number {
    return this.data.readInt16BE(this.take(2))
  }

  int32(): number {
    return this.data.readInt32BE(this.take(4))
  }

  int64(): number {
    return Number(readInt64(this.data, this.take(8)))
  }

  /** Behind a 16-bit length. */
  text(): string {
    return this.bytes(this.int16()).toString()
  }

  /** A length of -1 stands for none. */
  optionalText(): string | undefined {
    const length = this.int16()
    return length < 0 ? undefined : this.bytes(length).toString()
  }

  skipText(): this {
    return this.skip(Math.max(this.int16(), 0))
  }

  /** Behind a 32-bit count, where -1 stands for none. */
  list<Item>(readItem: () => Item): Item[] {
    const items: Item[] = []
    for (let left = this.int32(); left > 0; left--) items.push(readItem())
    return items
  }

  /** Zigzag, and exact up to 2^52. */
  varint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.data[this.take(1)]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2
    }
    throw new RangeError('a number is too long')
  }

  private take(length: number): number {
    if (length < 0 || length > this.remaining) throw new RangeError('it is cut short')
    return (this.at += length) - length
  }
}
