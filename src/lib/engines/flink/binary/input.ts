import {Cursor, Malformed} from '../../../bytes/cursor.js'
import {damaged, unsupported} from '../../../model/errors.js'
import {countItem, TooLarge} from '../../../model/heap.js'

export {Malformed, Truncated} from '../../../bytes/cursor.js'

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

/** Java's DataInput, and what Flink adds to it. */
export class Input extends Cursor {
  bool(): boolean {
    return this.u8() !== 0
  }

  /** An i64 that is a size or an offset, where -1 stands for none. */
  size(): number {
    const size = this.i64()
    if (typeof size !== 'number' || size < -1) throw new Malformed(`has the impossible size or offset ${size}`)
    return size
  }

  varint32(): number {
    return this.varint(5)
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
    const length = this.varint32() - 1
    if (length < 0) return null
    const start = this.skip(length)
    if (isAscii(this.bytes, start, this.at)) return this.bytes.toString('latin1', start, this.at)
    this.at = start
    if (length > SHORT_TEXT) return fromUnits(this.items(length, (input) => input.varint32()))
    let text = ''
    for (let left = length; left > 0; left--) text += String.fromCharCode(this.varint32())
    return text
  }

  expect(marker: number, what: string): void {
    if (this.i32() !== (marker | 0)) throw new Malformed(`lacks the marker of ${what}`)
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
