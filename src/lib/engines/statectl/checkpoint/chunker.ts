import {EMPTY, viewOf} from '../../../model/bytes.js'
import {keyAt, type RecordBatch} from '../../../model/records.js'
import {compareRanges} from '../../../system/sort/packed.js'
import {ChunkEncoder} from './chunk-format.js'

const LEAST_TARGET = 32 << 10
const MOST_TARGET = 1 << 20
/** A chunk aims at this share of the table so far, so that a change sends little of a table of any size. */
const TARGET_SHARE = 1 / 128
/** Only past this size is a chunk cut between two records of one key. */
const MOST_BYTES = 8 << 20

export interface CutChunk {
  readonly content: Buffer
  readonly records: number
  readonly firstKey: Buffer
  readonly lastKey: Buffer
}

/** Cuts a table into chunks where the keys themselves say, so that a change moves only the boundaries near it. */
export class Chunker {
  /** Whether no key so far was less than an earlier one. */
  isSorted = true
  private readonly encoder = new ChunkEncoder()
  private bytesCut = 0
  private target = LEAST_TARGET
  private isDue = false
  private least: Buffer = EMPTY
  /** Where the chunk's greatest key is, which saves a Buffer for each record. */
  private greatest = {keys: EMPTY, view: viewOf(EMPTY), start: 0, end: 0}

  constructor(private readonly keyless: boolean) {}

  /** The chunks that these records complete. */
  add(batch: RecordBatch): CutChunk[] {
    const {encoder, greatest} = this
    const {keys, keyStarts, keyEnds} = batch
    const [keyView, valueView] = [viewOf(keys), viewOf(batch.values)]
    const done: CutChunk[] = []
    for (let index = 0; index < batch.count; index++) {
      const start = keyStarts[index]
      const end = keyEnds[index]
      const order = compareRanges(keyView, start, end, greatest.view, greatest.start, greatest.end)
      if (order < 0) this.isSorted = false
      if (this.isDue && (order !== 0 || this.keyless || encoder.bytes > MOST_BYTES)) done.push(this.cut())
      const isFirst = encoder.records === 0
      if (isFirst || (order < 0 && this.least.compare(keys, start, end) > 0)) this.least = keyAt(batch, index)
      if (isFirst || order > 0) {
        greatest.keys = keys
        greatest.view = keyView
        greatest.start = start
        greatest.end = end
      }
      const before = encoder.bytes
      encoder.add(batch, index, keyView, valueView)
      this.isDue ||= this.endsChunk(batch, index, encoder.bytes - before)
    }
    return done
  }

  finish(): CutChunk[] {
    return this.encoder.records > 0 ? [this.cut()] : []
  }

  /** A record ends a chunk with a chance in proportion to its size, so chunks of small and large records are alike. */
  private endsChunk(batch: RecordBatch, index: number, recordBytes: number): boolean {
    const {target} = this
    if (this.encoder.bytes < target / 4) return false
    const hash = this.keyless
      ? hashBytes(batch.values, batch.valueStarts[index], batch.valueEnds[index])
      : hashBytes(batch.keys, batch.keyStarts[index], batch.keyEnds[index])
    return hash * target < recordBytes * 2 ** 32 || this.encoder.bytes >= 4 * target
  }

  private cut(): CutChunk {
    const {records} = this.encoder
    const content = this.encoder.take()
    const {keys, start, end} = this.greatest
    this.bytesCut += content.length
    // Doubling keeps every boundary of the larger size a boundary of the smaller.
    while (this.target < MOST_TARGET && 2 * this.target <= this.bytesCut * TARGET_SHARE) this.target *= 2
    this.isDue = false
    return {content, records, firstKey: this.least, lastKey: keys.subarray(start, end)}
  }
}

/** FNV-1a, with a last mix so that keys which differ only at the end differ in the high bits too. */
function hashBytes(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}
