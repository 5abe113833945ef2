import {damaged} from '../../lib/model/errors.js'

/** Reads RocksDB's varints and length-prefixed strings. Running past the end is DAMAGED. */
export class ByteCursor {
  constructor(
    private readonly data: Buffer,
    readonly address: string,
    private readonly what: string,
    public at = 0,
    private readonly end = data.length,
  ) {}

  get done(): boolean {
    return this.at >= this.end
  }

  byte(): number {
    if (this.at >= this.end) this.fail()
    return this.data[this.at++]
  }

  /** Exact up to 2^53, which no size, offset or sequence number reaches. */
  varint(): number {
    let value = 0
    for (let scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.byte()
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    return this.fail()
  }

  signedVarint(): number {
    const zigzag = this.varint()
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    if (length > this.end - this.at) this.fail()
    this.at += length
    return this.at - length
  }

  bytes(length = this.varint()): Buffer {
    return this.data.subarray(this.skip(length), this.at)
  }

  fail(): never {
    throw damaged(this.address, `${this.what} is malformed`)
  }
}
