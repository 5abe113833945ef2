import {countItem} from '../model/heap.js'
import {readInt64, toInt64, type Int64} from '../model/json.js'

/** Bytes that break their format. Whoever knows the file turns this into DAMAGED. */
export class Malformed extends Error {}

/** The bytes end too soon. A reader that streams fetches more and tries again. */
export class Truncated extends Malformed {}

/** Reads a range of a buffer field by field, each checked against `end`. Fixed widths are big-endian. */
export class Cursor {
  constructor(
    public bytes: Buffer,
    public at = 0,
    public end = bytes.length,
  ) {}

  get remaining(): number {
    return this.end - this.at
  }

  reset(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes
    this.at = start
    this.end = end
    return this
  }

  /** Steps over `length` bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.at
    if (length < 0 || length > this.end - start) this.overrun(length)
    this.at = start + length
    return start
  }

  slice(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at)
  }

  /** Bytes behind an i32 length. */
  block(): Buffer {
    return this.slice(this.i32())
  }

  u8(): number {
    return this.bytes[this.skip(1)]
  }

  u16(): number {
    const at = this.skip(2)
    return (this.bytes[at] << 8) | this.bytes[at + 1]
  }

  i16(): number {
    return (this.u16() << 16) >> 16
  }

  i32(): number {
    const {bytes} = this
    const at = this.skip(4)
    return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]
  }

  i64(): Int64 {
    return readInt64(this.bytes, this.skip(8))
  }

  /** Seven bits a byte, the lowest first. Exact up to 2^53, which no size or offset reaches. */
  varint(mostBytes = 10): number {
    let value = this.u8()
    if (value < 0x80) return value
    value &= 0x7f
    for (let scale = 128, left = mostBytes - 1; left > 0; scale *= 128, left--) {
      const byte = this.u8()
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    return this.fail(new Malformed('has a variable-length number that does not end'))
  }

  /** A varint with its sign in the lowest bit. Exact up to 2^52. */
  zigzag(): number {
    const value = this.varint()
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }

  /** As `zigzag`, with every digit. */
  zigzag64(): Int64 {
    const start = this.at
    const rough = this.zigzag()
    if (this.at - start <= 7) return rough
    const bits = this.bytes.subarray(start, this.at).reduceRight((high, byte) => (high << 7n) | BigInt(byte & 0x7f), 0n)
    if (bits >> 64n) this.fail(new Malformed('has a number of over 64 bits'))
    return toInt64((bits >> 1n) ^ -(bits & 1n))
  }

  /** Every item takes a byte or more, so a count that the rest cannot hold fails before anything is allocated. */
  items<T>(count: number, read: (cursor: this) => T): T[] {
    this.at = this.skip(count)
    const items: T[] = []
    for (let index = 0; index < count; index++) countItem(items.push(read(this)))
    return items
  }

  /** Items behind an i32 count. */
  list<T>(read: (cursor: this) => T): T[] {
    return this.items(this.i32(), read)
  }

  expectEnd(): void {
    if (this.at !== this.end) this.fail(new Malformed(`has ${this.remaining} bytes after its end`))
  }

  /** A cursor that knows its file throws an error of its own instead. */
  protected fail(problem: Malformed): never {
    throw problem
  }

  /** Apart from `skip`, which is then small enough to be inlined everywhere. */
  private overrun(length: number): never {
    if (length < 0) this.fail(new Malformed(`has the negative length ${length}`))
    this.fail(new Truncated(`ends ${length - this.remaining} bytes too soon`))
  }
}

/** Writes a number below 2^32 as `Cursor.varint` reads it, and returns the offset after it. */
export function writeVarint(target: Buffer, offset: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) target[offset++] = value | 0x80
  target[offset] = value
  return offset + 1
}
