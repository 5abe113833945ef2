import {Cursor, type Malformed} from '../bytes/cursor.js'

/** The fields of Kafka's protocol, in which a length or count of -1 stands for none. What does not fit is a RangeError. */
export class WireCursor extends Cursor {
  /** As `skip`, for a chain of reads. */
  past(length: number): this {
    this.skip(length)
    return this
  }

  pastText(): this {
    return this.past(Math.max(this.i16(), 0))
  }

  /** An i64 that is an offset, a time or an id, all of which a number holds. */
  long(): number {
    return Number(this.i64())
  }

  text(): string {
    return this.slice(this.i16()).toString()
  }

  optionalText(): string | undefined {
    const length = this.i16()
    return length < 0 ? undefined : this.slice(length).toString()
  }

  override list<T>(read: (cursor: this) => T): T[] {
    return this.items(Math.max(this.i32(), 0), read)
  }

  protected override fail({message}: Malformed): never {
    throw new RangeError(`it ${message}`)
  }
}
