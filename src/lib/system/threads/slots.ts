import {AHEAD_BYTES} from './protocol.js'

/** A chunk of lines, with room for the row that filled it. */
export const SLOT_BYTES = 288 << 10
const LEAST_BYTES = SLOT_BYTES / 8
/** A worker asks for room only between pieces, which it holds back up to half as much again. */
const SLOTS = Math.ceil((1.5 * AHEAD_BYTES) / SLOT_BYTES) + 1

/** Where one thread keeps the chunks that it makes ahead. A new buffer for each would keep the collector busy on both. */
export class Slots {
  /** Not touched, and so not resident, beyond the most that were ever in use together. */
  private readonly memory = new SharedArrayBuffer(SLOTS * (SLOT_BYTES + 1))
  private readonly isTaken = new Uint8Array(this.memory, SLOTS * SLOT_BYTES)

  /** A copy, which any thread may `free`. Undefined for a chunk that does not suit a slot. */
  keep(chunk: Buffer): Buffer | undefined {
    if (chunk.length < LEAST_BYTES || chunk.length > SLOT_BYTES) return undefined
    const slot = this.isTaken.findIndex((_, index) => Atomics.compareExchange(this.isTaken, index, 0, 1) === 0)
    if (slot < 0) return undefined
    // `set` would copy into shared memory a byte at a time where the two are not aligned alike.
    return Buffer.from(this.memory, slot * SLOT_BYTES, chunk.length).fill(chunk)
  }

  static holds(value: unknown): value is Uint8Array {
    return (
      value instanceof Uint8Array &&
      value.buffer instanceof SharedArrayBuffer &&
      value.buffer.byteLength === SLOTS * (SLOT_BYTES + 1)
    )
  }

  static free({buffer, byteOffset}: Uint8Array): void {
    Atomics.store(new Uint8Array(buffer, SLOTS * SLOT_BYTES), byteOffset / SLOT_BYTES, 0)
  }
}
