import {toInt64, type Int64} from '../../../model/json.js'
import {Malformed, type Input} from '../binary/input.js'

const MORE = 0x80
/** Seven bytes of a varint hold 49 bits, which a number keeps exactly. */
const EXACT_BYTES = 7
const SHORT_TEXT = 12

/** Kryo's numbers and strings. Those of fixed width are big-endian in Kryo 2, and little-endian in 5. */
export class KryoInput {
  input!: Input
  /** Of the last `flagged` number. */
  flag = false
  /** Set once a number was not finite, or too large for a JavaScript number. */
  hasOddNumber = false

  constructor(readonly version: 2 | 5) {}

  /** A varint of a Java int that is expected not to be negative. */
  natural(): number {
    return this.input.varint(5) | 0
  }

  int(): number {
    const bits = this.input.varint(5)
    return (bits >>> 1) ^ -(bits & 1)
  }

  naturalLong(): Int64 {
    const bits = this.varlong()
    return typeof bits === 'number' ? bits : this.noted(toInt64(BigInt.asIntN(64, bits)))
  }

  long(): Int64 {
    const bits = this.varlong()
    if (typeof bits === 'number') return bits % 2 === 0 ? bits / 2 : -(bits + 1) / 2
    return this.noted(toInt64((bits >> 1n) ^ -(bits & 1n)))
  }

  boolean(): boolean {
    const byte = this.input.u8()
    if (byte > 1) throw new Malformed('has a boolean that is neither true nor false')
    return byte === 1
  }

  byte(): number {
    return (this.input.u8() << 24) >> 24
  }

  short(): number {
    const {input} = this
    return this.version === 2 ? input.i16() : input.bytes.readInt16LE(input.skip(2))
  }

  fixedInt(): number {
    const {input} = this
    return this.version === 2 ? input.i32() : input.bytes.readInt32LE(input.skip(4))
  }

  fixedLong(): Int64 {
    const {input} = this
    return this.noted(this.version === 2 ? input.i64() : toInt64(input.bytes.readBigInt64LE(input.skip(8))))
  }

  float(): number {
    const {input} = this
    const at = input.skip(4)
    return this.noted(this.version === 2 ? input.bytes.readFloatBE(at) : input.bytes.readFloatLE(at))
  }

  double(): number {
    const {input} = this
    const at = input.skip(8)
    return this.noted(this.version === 2 ? input.bytes.readDoubleBE(at) : input.bytes.readDoubleLE(at))
  }

  /** A varint whose first byte gives a bit to `flag`. */
  flagged(): number {
    const first = this.input.u8()
    this.flag = first >= MORE
    return (first & 0x3f) + (first & 0x40 ? this.input.varint(4) * 64 : 0)
  }

  /** ASCII that ends with its top bit set, or a count of UTF-16 units that each take one to three bytes. */
  string(): string | null {
    const {input} = this
    const {bytes, at: start, end} = input
    let at = start
    if (start < end && bytes[start] < MORE) {
      while (at < end && bytes[at] < MORE) at++
      input.skip(at + 1 - start)
      return ascii(bytes, start, at) + String.fromCharCode(bytes[at] - MORE)
    }
    const units = this.flagged() - 1
    if (units < 0) return null
    at = input.at = input.skip(units)
    for (let left = units; left > 0 && at <= end; left--) at += bytes[at] < MORE ? 1 : bytes[at] < 0xe0 ? 2 : 3
    return input.utf(at - input.at)
  }

  text(): string {
    const text = this.string()
    if (text === null) throw new Malformed('lacks a string')
    return text
  }

  /** A count of items that each take a byte or more. */
  counted(count: number): number {
    this.input.at = this.input.skip(count)
    return count
  }

  noted<Value extends Int64>(value: Value): Value {
    if (!Number.isFinite(value)) this.hasOddNumber = true
    return value
  }

  /** The 64 bits of a varint, as they are. The ninth byte has all eight of its bits. */
  varlong(): Int64 {
    const {input} = this
    let low = 0
    for (let scale = 1, left = EXACT_BYTES; left > 0; scale *= 128, left--) {
      const byte = input.u8()
      low += (byte & 0x7f) * scale
      if (byte < MORE) return low
    }
    const eighth = input.u8()
    const high = eighth < MORE ? eighth : eighth - MORE + input.u8() * 128
    return (BigInt(high) << 49n) | BigInt(low)
  }
}

/** Calling into Node costs more than building a few characters. */
function ascii(bytes: Buffer, start: number, end: number): string {
  if (end - start >= SHORT_TEXT) return bytes.toString('latin1', start, end)
  let text = ''
  for (let at = start; at < end; at++) text += String.fromCharCode(bytes[at])
  return text
}
