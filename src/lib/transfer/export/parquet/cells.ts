import type {Int64} from '../../../model/json.js'
import {ByteSink} from '../../../operations/records/byte-sink.js'
import {compareRanges, copyRange} from '../../../system/sort/packed.js'
import type {ColumnType} from './schema.js'

export type Bound = Buffer | Int64 | boolean

/** More than the library puts in the footer, so that it still sees a long bound as cut. */
const BOUND_BYTES = 1024
const HIGH_BITS = 0x80808080 | 0

/** One column's cells in the PLAIN encoding, with their bounds. A row that is given no cell is null. */
export class Cells extends ByteSink {
  count = 0
  nans = 0
  /** A bit for each row, set where it has a cell. */
  readonly present: Uint8Array
  private least: Int64 = Infinity
  private greatest: Int64 = -Infinity
  /** Where the least and greatest byte strings stand, behind their lengths. */
  private leastAt = 0
  private greatestAt = 0

  constructor(
    readonly type: ColumnType,
    mostRows: number,
  ) {
    super()
    this.present = new Uint8Array(mostRows / 8)
  }

  addInteger(row: number, value: Int64): void {
    this.reserve(8)
    const {view, length} = this
    if (typeof value === 'bigint') view.setBigInt64(length, value, true)
    else {
      view.setInt32(length, value | 0, true)
      view.setInt32(length + 4, Math.floor(value / 2 ** 32), true)
    }
    this.addedNumber(row, value, 8)
  }

  addReal(row: number, value: number): void {
    this.reserve(8)
    // The bits of a NaN would otherwise depend on how it got here.
    if (Number.isNaN(value)) this.view.setBigUint64(this.length, 0x7ff8n << 48n, true)
    else this.view.setFloat64(this.length, value, true)
    if (Number.isNaN(value)) this.nans++
    this.addedNumber(row, value, 8)
  }

  addBoolean(row: number, value: boolean): void {
    const bit = this.count % 8
    this.reserve(1)
    if (bit === 0) this.bytes[this.length++] = 0
    this.bytes[this.length - 1] |= Number(value) << bit
    this.addedNumber(row, Number(value), 0)
  }

  addRange(row: number, source: DataView, start: number, end: number): void {
    this.reserve(4 + end - start)
    const at = this.length
    this.length = copyRange(source, start, end, this.view, at + 4)
    this.endString(row, at)
  }

  /** As `addRange`, but adds nothing and returns false unless the bytes are ASCII. */
  addAscii(row: number, source: DataView, start: number, end: number): boolean {
    let bits = 0
    let at = start
    for (; at + 4 <= end; at += 4) bits |= source.getInt32(at, true)
    for (; at < end; at++) bits |= source.getUint8(at)
    if (bits & HIGH_BITS) return false
    this.addRange(row, source, start, end)
    return true
  }

  addText(row: number, text: string): void {
    const at = this.beginString()
    this.text(text)
    this.endString(row, at)
  }

  /** What is written from here to `endString` is one cell. Setting `length` to the result takes it back. */
  beginString(): number {
    this.reserve(4)
    return (this.length += 4) - 4
  }

  endString(row: number, at: number): void {
    const {view, length} = this
    view.setUint32(at, length - at - 4, true)
    if (this.count === 0) this.leastAt = this.greatestAt = at
    else if (this.compareWith(at, this.greatestAt) > 0) this.greatestAt = at
    else if (this.compareWith(at, this.leastAt) < 0) this.leastAt = at
    this.mark(row)
  }

  /** Undefined where there are no cells, or only NaNs. */
  bounds(): [least: Bound, greatest: Bound] | undefined {
    const {type, least, greatest} = this
    if (this.count === this.nans) return undefined
    if (type === 'text' || type === 'binary') return [this.boundAt(this.leastAt), this.boundAt(this.greatestAt)]
    if (type === 'boolean') return [least === 1, greatest === 1]
    // The format asks for a zero bound to cover both zeros.
    return type === 'real' ? [least || -0, greatest || 0] : [least, greatest]
  }

  clear(): void {
    this.length = this.count = this.nans = 0
    this.present.fill(0)
    this.least = Infinity
    this.greatest = -Infinity
  }

  private addedNumber(row: number, value: Int64, bytes: number): void {
    this.length += bytes
    if (value < this.least) this.least = value
    if (value > this.greatest) this.greatest = value
    this.mark(row)
  }

  private mark(row: number): void {
    this.present[row >> 3] |= 1 << (row & 7)
    this.count++
  }

  private compareWith(at: number, other: number): number {
    const {view} = this
    return compareRanges(view, at + 4, this.length, view, other + 4, other + 4 + view.getUint32(other, true))
  }

  private boundAt(at: number): Buffer {
    const cell = this.bytes.subarray(at + 4, at + 4 + this.view.getUint32(at, true))
    // One that starts with the highest bytes may have no shorter bound above it.
    const kept = cell[0] < 0xf0 ? cell.subarray(0, BOUND_BYTES) : cell
    // Not from the pool, all of which it would keep until the footer is written.
    const bound = Buffer.allocUnsafeSlow(kept.length)
    bound.set(kept)
    return bound
  }
}
