import {Cursor} from '../../lib/bytes/cursor.js'
import {damaged} from '../../lib/model/errors.js'

/** A cursor over a part of a RocksDB file, which it names when that is DAMAGED. */
export class ByteCursor extends Cursor {
  constructor(
    bytes: Buffer,
    readonly address: string,
    private readonly what: string,
    at?: number,
    end?: number,
  ) {
    super(bytes, at, end)
  }

  get done(): boolean {
    return this.at >= this.end
  }

  /** Bytes behind a varint length. */
  sized(): Buffer {
    return this.slice(this.varint())
  }

  override fail(): never {
    throw damaged(this.address, `${this.what} is malformed`)
  }
}
