import {toInt64, type Int64} from '../../../model/json.js'
import {attempt, Input, Malformed} from '../binary/input.js'

// Nothing in a snapshot says which connector wrote some bytes. So each reader is tried in turn, and counts only if
// it ends where the bytes do.

/** Reads what one of Flink's `SimpleVersionedSerializer`s wrote. Throws Malformed at bytes that are another's. */
export type VersionedReader<T> = (input: Input, version: number) => T

export function insist(condition: boolean): asserts condition {
  if (!condition) throw new Malformed("is not this connector's")
}

export function exactly<T>(bytes: Buffer, read: (input: Input) => T): T {
  const input = new Input(bytes)
  const value = read(input)
  input.expectEnd()
  return value
}

export function whole<T>(bytes: Buffer, read: (input: Input) => T): T | undefined {
  return attempt(() => exactly(bytes, read))
}

/** A version, then bytes behind a length. */
export function versioned<T>(input: Input, read: VersionedReader<T>, version = input.i32()): T {
  return exactly(input.block(), (payload) => read(payload, version))
}

/** One version for all the items. */
export function versionedList<T>(input: Input, read: VersionedReader<T>): T[] {
  const version = input.i32()
  return input.list(() => versioned(input, read, version))
}

/** The first reader that takes all that is left. */
export function anyOf<T>(...readers: readonly VersionedReader<T>[]): VersionedReader<T> {
  return (input, version) => {
    const bytes = input.slice(input.remaining)
    let value: T | undefined
    for (const read of readers) value ??= whole(bytes, (payload) => read(payload, version))
    insist(value !== undefined)
    return value
  }
}

/** Stricter than `Input.bool`, since a flag of another value shows that the layout is not this one. */
export function flag(input: Input): boolean {
  const byte = input.u8()
  insist(byte <= 1)
  return byte === 1
}

export function optional<T>(input: Input, read: (input: Input) => T): T | null {
  return flag(input) ? read(input) : null
}

export function constant(input: Input, names: readonly string[]): string {
  const ordinal = input.i32()
  insist(ordinal in names)
  return names[ordinal]
}

export function littleI32(input: Input): number {
  return input.bytes.readInt32LE(input.skip(4))
}

export function littleI64(input: Input): Int64 {
  return toInt64(input.bytes.readBigInt64LE(input.skip(8)))
}

export function littleText(input: Input): string {
  return input.slice(littleI32(input)).toString()
}
