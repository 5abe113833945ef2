import {viewOf} from '../lib/model/bytes.js'
import {copyRange} from '../lib/system/sort/packed.js'

/** An entry is the lengths of its key and its value, and then both. */
const HEAD_BYTES = 8
const NULL_LENGTH = -1
/** A slot is a key's hash, its entry's block counted from 1, and where it starts there. */
const SLOT = 3
const FIRST_SLOTS = 16
const [FIRST_BLOCK_BYTES, MOST_BLOCK_BYTES] = [1 << 10, 1 << 20]
const POOL_BYTES = 8 << 10
/** So that no set of keys is slow in every process. */
const SEED = (Math.random() * 2 ** 32) | 0

interface Block {
  readonly bytes: Buffer
  readonly view: DataView
}

let pool = {buffer: new ArrayBuffer(0), view: viewOf(Buffer.alloc(0)), free: 0}

/**
 * A hash table from bytes to bytes or null. A `Map` would need a string for each lookup, and three objects for each
 * entry. Here an entry lies in one piece and is never overwritten, so a value that was replaced stays readable.
 */
export class ByteMap {
  private slots = new Int32Array(SLOT * FIRST_SLOTS)
  private mask = FIRST_SLOTS - 1
  private size = 0
  private blocks: Block[] = []
  private used = 0
  private liveBytes = 0
  private deadBytes = 0

  /** A copy. */
  get(key: Buffer): Buffer | null | undefined {
    const slot = this.find(key, hashOf(key))
    if (this.slots[slot + 1] === 0) return undefined
    const {bytes, view} = this.blocks[this.slots[slot + 1] - 1]
    const length = view.getInt32(this.slots[slot + 2] + 4, true)
    const start = this.slots[slot + 2] + HEAD_BYTES + key.length
    if (length === NULL_LENGTH) return null
    if (length > POOL_BYTES / 2) return Buffer.from(bytes.subarray(start, start + length))
    if (length > pool.free) {
      const buffer = new ArrayBuffer(POOL_BYTES)
      // Many values share it, as they do Node's own pool.
      process.getBuiltinModule('node:worker_threads').markAsUntransferable(buffer)
      pool = {buffer, view: new DataView(buffer), free: POOL_BYTES}
    }
    const at = (pool.free = (pool.free - length) & ~7)
    copyRange(view, start, start + length, pool.view, at)
    return Buffer.from(pool.buffer, at, length)
  }

  /** Copies both. Returns the value that was replaced, which must not be changed. */
  set(key: Buffer, value: Buffer | null): Buffer | null | undefined {
    if (2 * this.size > this.mask) this.grow()
    const hash = hashOf(key)
    const slot = this.find(key, hash)
    const previous = this.retire(slot)
    const at = this.place(slot, HEAD_BYTES + key.length + (value?.length ?? 0))
    const {bytes, view} = this.blocks.at(-1)!
    view.setInt32(at, key.length, true)
    view.setInt32(at + 4, value?.length ?? NULL_LENGTH, true)
    bytes.set(key, at + HEAD_BYTES)
    if (value) bytes.set(value, at + HEAD_BYTES + key.length)
    this.slots[slot] = hash
    this.size++
    this.compactIfDue()
    return previous
  }

  delete(key: Buffer): Buffer | null | undefined {
    const {slots, mask} = this
    let hole = this.find(key, hashOf(key)) / SLOT
    const previous = this.retire(SLOT * hole)
    if (previous === undefined) return undefined
    // Entries that had to pass this slot move back, so that a search may end at the first empty one.
    for (let next = (hole + 1) & mask; slots[SLOT * next + 1] !== 0; next = (next + 1) & mask) {
      if (((next - slots[SLOT * next]) & mask) < ((next - hole) & mask)) continue
      for (let part = 0; part < SLOT; part++) slots[SLOT * hole + part] = slots[SLOT * next + part]
      hole = next
    }
    slots[SLOT * hole + 1] = 0
    this.compactIfDue()
    return previous
  }

  /** About as they were written, and not to be changed. */
  *entries(): Generator<{key: Buffer; value: Buffer | null}> {
    const places = new Float64Array(this.size)
    for (let slot = 0, count = 0; slot < this.slots.length; slot += SLOT)
      if (this.slots[slot + 1] > 0)
        places[count++] = (this.slots[slot + 1] - 1) * MOST_BLOCK_BYTES + this.slots[slot + 2]
    for (const place of places.sort()) {
      const [block, at] = [this.blocks[Math.floor(place / MOST_BLOCK_BYTES)], place % MOST_BLOCK_BYTES]
      const key = block.bytes.subarray(at + HEAD_BYTES, at + HEAD_BYTES + block.view.getInt32(at, true))
      yield {key, value: valueAt(block, at)}
    }
  }

  /** The key's slot, or the empty one where it belongs. */
  private find(key: Buffer, hash: number): number {
    const {slots, mask} = this
    for (let index = hash & mask; ; index = (index + 1) & mask) {
      const slot = SLOT * index
      if (slots[slot + 1] === 0) return slot
      if (slots[slot] === hash && holdsKey(this.blocks[slots[slot + 1] - 1], slots[slot + 2], key)) return slot
    }
  }

  /** Counts a slot's entry as gone, and returns its value. */
  private retire(slot: number): Buffer | null | undefined {
    if (this.slots[slot + 1] === 0) return undefined
    const [block, at] = [this.blocks[this.slots[slot + 1] - 1], this.slots[slot + 2]]
    this.liveBytes -= lengthAt(block, at)
    this.deadBytes += lengthAt(block, at)
    this.size--
    return valueAt(block, at)
  }

  /** Points a slot to room in the last block, and returns where that is. */
  private place(slot: number, length: number): number {
    const room = this.blocks.at(-1)?.bytes.length ?? 0
    if (this.used + length > room) {
      const usual = Math.min(Math.max(this.liveBytes, FIRST_BLOCK_BYTES), MOST_BLOCK_BYTES)
      const bytes = Buffer.allocUnsafeSlow(length > usual / 4 ? length : usual)
      this.blocks.push({bytes, view: viewOf(bytes)})
      this.deadBytes += room - this.used
      this.used = 0
    }
    this.slots[slot + 1] = this.blocks.length
    this.slots[slot + 2] = this.used
    this.liveBytes += length
    return (this.used += length) - length
  }

  private grow(): void {
    const old = this.slots
    const slots = (this.slots = new Int32Array(2 * old.length))
    const mask = (this.mask = 2 * this.mask + 1)
    for (let slot = 0; slot < old.length; slot += SLOT) {
      if (old[slot + 1] === 0) continue
      let index = old[slot] & mask
      while (slots[SLOT * index + 1] !== 0) index = (index + 1) & mask
      for (let part = 0; part < SLOT; part++) slots[SLOT * index + part] = old[slot + part]
    }
  }

  private compactIfDue(): void {
    const {slots, blocks} = this
    if (this.deadBytes < this.liveBytes + slots.byteLength + MOST_BLOCK_BYTES) return
    this.blocks = []
    this.used = this.liveBytes = 0
    for (let slot = 0; slot < slots.length; slot += SLOT) {
      if (slots[slot + 1] === 0) continue
      const [block, start] = [blocks[slots[slot + 1] - 1], slots[slot + 2]]
      const at = this.place(slot, lengthAt(block, start))
      copyRange(block.view, start, start + lengthAt(block, start), this.blocks.at(-1)!.view, at)
    }
    this.deadBytes = 0
  }
}

function lengthAt({view}: Block, at: number): number {
  return HEAD_BYTES + view.getInt32(at, true) + Math.max(view.getInt32(at + 4, true), 0)
}

function valueAt({bytes, view}: Block, at: number): Buffer | null {
  const [start, length] = [at + HEAD_BYTES + view.getInt32(at, true), view.getInt32(at + 4, true)]
  return length === NULL_LENGTH ? null : bytes.subarray(start, start + length)
}

function holdsKey({bytes, view}: Block, at: number, key: Buffer): boolean {
  const {length} = key
  if (view.getInt32(at, true) !== length) return false
  for (let index = 0; index < length; index++) if (bytes[at + HEAD_BYTES + index] !== key[index]) return false
  return true
}

function hashOf(key: Buffer): number {
  const {length} = key
  let hash = SEED ^ length
  let at = 0
  for (; at + 4 <= length; at += 4)
    hash = mix(hash ^ (key[at] | (key[at + 1] << 8) | (key[at + 2] << 16) | (key[at + 3] << 24)))
  for (; at < length; at++) hash = mix(hash ^ key[at])
  return mix(hash)
}

function mix(hash: number): number {
  const product = Math.imul(hash, 0x9e3779b1)
  return product ^ (product >>> 15)
}
