import {viewOf} from '../../model/bytes.js'

const QUOTE = 0x22
const BACKSLASH = 0x5c
const DIGIT_ZERO = 0x30
// Up to this length a loop beats the call into native code.
const SHORT_TEXT = 24

/** A byte's two digits, little-endian. A table for two bytes at a time would not stay in the processor's cache. */
const HEX = Int32Array.from({length: 256}, (_, byte) => Buffer.from(byte.toString(16).padStart(2, '0')).readUInt16LE())

/** A growing output buffer with the few writes that dominate a large scan. Each makes room for itself. */
export class ByteSink {
  length = 0
  protected bytes: Buffer = Buffer.allocUnsafeSlow(1 << 16)
  protected view: DataView = viewOf(this.bytes)

  /** What was written since the last call. Valid until the next write. */
  drain(): Buffer {
    const written = this.bytes.subarray(0, this.length)
    this.length = 0
    return written
  }

  append(source: Uint8Array): void {
    const count = source.length
    this.reserve(count)
    const {bytes, length} = this
    if (count > 12) bytes.set(source, length)
    else for (let at = 0; at < count; at++) bytes[length + at] = source[at]
    this.length = length + count
  }

  text(text: string): void {
    this.reserve(text.length > 1 << 16 ? Buffer.byteLength(text) : text.length * 3)
    if (text.length > SHORT_TEXT || !this.asciiText(text)) this.length += this.bytes.write(text, this.length)
  }

  /** A safe integer that is not negative. */
  digits(value: number): void {
    if (value >= 1e9) {
      const high = Math.floor(value / 1e9)
      this.digits(high)
      this.paddedDigits(value - high * 1e9, 9)
      return
    }
    let count = 1
    for (let bound = 10; bound <= value; bound *= 10) count++
    this.paddedDigits(value, count)
  }

  quotedHex(source: DataView, start: number, end: number): void {
    this.reserve(2 * (end - start) + 2)
    const {view} = this
    let out = this.length
    view.setUint8(out++, QUOTE)
    let at = start
    for (; at + 4 <= end; at += 4, out += 8) {
      const word = source.getInt32(at, true)
      view.setInt32(out, HEX[word & 0xff] | (HEX[(word >>> 8) & 0xff] << 16), true)
      view.setInt32(out + 4, HEX[(word >>> 16) & 0xff] | (HEX[word >>> 24] << 16), true)
    }
    for (; at < end; at++, out += 2) view.setUint16(out, HEX[source.getUint8(at)], true)
    view.setUint8(out++, QUOTE)
    this.length = out
  }

  /** Writes a JSON string and returns true if the bytes are ASCII that needs no escape; else writes nothing. */
  quotedPlainText(source: Buffer, start: number, end: number): boolean {
    this.reserve(end - start + 2)
    const {bytes} = this
    let out = this.length
    bytes[out++] = QUOTE
    for (let at = start; at < end; at++) {
      const byte = source[at]
      if (byte < 0x20 || byte > 0x7e || byte === QUOTE || byte === BACKSLASH) return false
      bytes[out++] = byte
    }
    bytes[out++] = QUOTE
    this.length = out
    return true
  }

  private asciiText(text: string): boolean {
    const {bytes, length} = this
    for (let at = 0; at < text.length; at++) {
      const unit = text.charCodeAt(at)
      if (unit > 0x7f) return false
      bytes[length + at] = unit
    }
    this.length += text.length
    return true
  }

  private paddedDigits(value: number, count: number): void {
    this.reserve(count)
    let rest = value | 0
    for (let at = this.length + count - 1; at >= this.length; at--) {
      const tens = (rest / 10) | 0
      this.bytes[at] = DIGIT_ZERO + rest - tens * 10
      rest = tens
    }
    this.length += count
  }

  protected reserve(more: number): void {
    if (this.length + more > this.bytes.length) this.grow(more)
  }

  /** Apart from `reserve`, which is then small enough to be inlined everywhere. */
  private grow(more: number): void {
    const grown = Buffer.allocUnsafeSlow(
      Math.max(this.length + more + (1 << 16), Math.min(this.bytes.length * 2, 1 << 24)),
    )
    this.bytes.copy(grown, 0, 0, this.length)
    this.bytes = grown
    this.view = viewOf(grown)
  }
}
