import {damaged, unsupported} from '../../../model/errors.js'
import {countItem, TooLarge} from '../../../model/heap.js'
import {readInt64, type Int64} from '../../../model/json.js'

/** Bytes that break their format. Whoever knows the file turns this into DAMAGED, with `blame`. */
export class Malformed extends Error {}

/** The bytes end too soon. A reader that streams fetches more and tries again. */
export class Truncated extends Malformed {}

/** Bytes that may well be sound, but are past a limit of ours, which the message names. */
export class BeyondLimit extends Malformed {}

/** A value that only the job's own classes can read, so that its end is not known either. */
export class Opaque extends Error {}

export function blame(file: string, error: unknown): unknown {
  if (error instanceof TooLarge) return error.within(file)
  if (error instanceof BeyondLimit) return unsupported(file, error.message)
  return error instanceof Malformed ? damaged(file, error.message, error) : error
}

/** Undefined where the bytes are not what `read` expects. */
export function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    if (error instanceof Malformed || error instanceof Opaque) return undefined
    throw error
  }
}

const UNITS_A_CALL = 4096
// Longer strings that are built a character at a time are kept as chains of pieces.
const SHORT_TEXT = 12

/** Java's DataInput over a range of a buffer: big-endian, and checked against `end`. */
export class Input {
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
    if (length < 0) throw new Malformed(`has the negative length ${length}`)
    if (length > this.end - start) throw new Truncated(`ends ${length - this.remaining} bytes too soon`)
    this.at = start + length
    return start
  }

  u8(): number {
    return this.bytes[this.skip(1)]
  }

  bool(): boolean {
    return this.u8() !== 0
  }

  u16(): number {
    const at = this.skip(2)
    return (this.bytes[at] << 8) | this.bytes[at + 1]
  }

  i32(): number {
    const {bytes} = this
    const at = this.skip(4)
    return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]
  }

  i64(): Int64 {
    return readInt64(this.bytes, this.skip(8))
  }

  /** An i64 that is a size or an offset, where -1 stands for none. */
  size(): number {
    const size = this.i64()
    if (typeof size !== 'number' || size < -1) throw new Malformed(`has the impossible size or offset ${size}`)
    return size
  }

  varint(): number {
    let value = this.u8()
    if (value < 0x80) return value
    value &= 0x7f
    for (let scale = 128; scale < 2 ** 35; scale *= 128) {
      const byte = this.u8()
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new Malformed('has a variable-length number that does not end')
  }

  slice(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at)
  }

  /** Bytes behind an i32 length. */
  block(): Buffer {
    return this.slice(this.i32())
  }

  /** Every item takes a byte or more, so a count that the rest cannot hold fails before anything is allocated. */
  items<T>(count: number, read: (input: Input) => T): T[] {
    this.at = this.skip(count)
    const items: T[] = []
    for (let index = 0; index < count; index++) countItem(items.push(read(this)))
    return items
  }

  list<T>(read: (input: Input) => T): T[] {
    return this.items(this.i32(), read)
  }

  /** Java's modified UTF-8, which spells NUL in two bytes and a surrogate in three. */
  utf(length: number = this.u16()): string {
    const start = this.skip(length)
    if (isAscii(this.bytes, start, this.at)) return this.bytes.toString('latin1', start, this.at)
    const text = new Input(this.bytes, start, this.at)
    const following = (): number => (text.remaining > 0 ? text.u8() & 0x3f : 0)
    const units: number[] = []
    while (text.remaining > 0) {
      countItem(units.length)
      const first = text.u8()
      if (first < 0x80) units.push(first)
      else if (first < 0xe0) units.push(((first & 0x1f) << 6) | following())
      else units.push(((first & 0x0f) << 12) | (following() << 6) | following())
    }
    return fromUnits(units)
  }

  /** Flink's own strings: the length plus one, then each UTF-16 unit as a varint. */
  string(): string | null {
    const length = this.varint() - 1
    if (length < 0) return null
    const start = this.skip(length)
    if (isAscii(this.bytes, start, this.at)) return this.bytes.toString('latin1', start, this.at)
    this.at = start
    if (length > SHORT_TEXT) return fromUnits(this.items(length, (input) => input.varint()))
    let text = ''
    for (let left = length; left > 0; left--) text += String.fromCharCode(this.varint())
    return text
  }

  expect(marker: number, what: string): void {
    if (this.i32() !== (marker | 0)) throw new Malformed(`lacks the marker of ${what}`)
  }

  expectEnd(): void {
    if (this.at !== this.end) throw new Malformed(`has ${this.remaining} bytes after its end`)
  }
}

function isAscii(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] > 0x7f) return false
  return true
}

function fromUnits(units: readonly number[]): string {
  let text = ''
  for (let at = 0; at < units.length; at += UNITS_A_CALL) {
    text += String.fromCharCode(...units.slice(at, at + UNITS_A_CALL))
  }
  return text
}
