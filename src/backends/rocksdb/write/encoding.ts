const MAX_VARINT_BYTES = 8

/** Returns the offset after it. */
export function writeVarint(target: Buffer, at: number, value: number): number {
  for (; value >= 0x80; value = Math.floor(value / 0x80)) target[at++] = (value & 0x7f) | 0x80
  target[at] = value
  return at + 1
}

export function varints(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(MAX_VARINT_BYTES * values.length)
  return bytes.subarray(
    0,
    values.reduce((at, value) => writeVarint(bytes, at, value), 0),
  )
}

/** Bytes behind a varint length. */
export function sized(data: Uint8Array | string): Buffer {
  const bytes = Buffer.from(data)
  return Buffer.concat([varints(bytes.length), bytes])
}

/** A block whose keys are all written in full, for an index or a meta block. Keys must ascend. */
export class PlainBlock {
  private data = Buffer.allocUnsafe(1024)
  private used = 0
  private readonly restarts: number[] = []

  static of(entries: Record<string, Buffer>): Buffer {
    const block = new PlainBlock()
    for (const name of Object.keys(entries).sort()) block.add(Buffer.from(name), entries[name])
    return block.finish()
  }

  add(key: Uint8Array, value: Uint8Array): void {
    this.reserve(3 * MAX_VARINT_BYTES + key.length + value.length)
    this.restarts.push(this.used)
    const keyAt = [0, key.length, value.length].reduce((at, field) => writeVarint(this.data, at, field), this.used)
    this.data.set(key, keyAt)
    this.data.set(value, keyAt + key.length)
    this.used = keyAt + key.length + value.length
  }

  finish(): Buffer {
    this.reserve(4 * this.restarts.length + 4)
    return this.data.subarray(0, writeRestarts(this.data, this.used, this.restarts))
  }

  private reserve(bytes: number): void {
    if (this.used + bytes > this.data.length)
      this.data = Buffer.concat([this.data.subarray(0, this.used)], 2 * this.used + bytes)
  }
}

/** Ends a block, and returns the offset after it. */
export function writeRestarts(target: Buffer, at: number, restarts: readonly number[]): number {
  for (const restart of restarts) at = target.writeUInt32LE(restart, at)
  return target.writeUInt32LE(restarts.length, at)
}
