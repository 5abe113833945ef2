import {maskedCrc32c} from '../../../lib/bytes/compression/checksums.js'
import {EMPTY, viewOf} from '../../../lib/model/bytes.js'
import type {RecordBatch} from '../../../lib/model/records.js'
import {DELETE, PUT, TRAILER_BYTES, writeSequence} from '../entries.js'
import {BLOCK_TRAILER_BYTES, compressionType, UNCOMPRESSED, type BlockHandle} from '../table/block.js'
import {encodeFooter} from '../table/footer.js'
import {BloomFilter, FILTER_POLICY} from './bloom.js'
import {compressBlock} from './compression.js'
import {PlainBlock, varints, writeRestarts, writeVarint} from './encoding.js'
import type {TableFormat} from './layout.js'
import {encodeProperties, type FamilyId, type TableCounts} from './properties.js'

/** Rows in ascending order of key. Where `deleted` is not 0, the row is a tombstone and its value is ignored. */
export type TableRows = RecordBatch & {readonly deleted?: Uint8Array}

const RESTART_INTERVAL = 16
const CHUNK_BYTES = 1 << 20
// Three lengths and a trailer, and the words by which a copy may overrun.
const ENTRY_ROOM = 32
// Up to this length a loop beats making a view to copy from.
const SHORT_BYTES = 192
// A filter's hashes have 32 bits, and collide too often among many more keys.
const MAX_FILE_ROWS = 4 << 20

/** Lays out one block-based table, and hands over its bytes a chunk at a time. */
export class TableBuilder {
  /** With their trailers, once a row has been added and the table is finished. */
  smallest = EMPTY
  largest = EMPTY
  isFull = false
  private readonly counts: TableCounts = {entries: 0, deletions: 0, keyBytes: 0, valueBytes: 0, dataBlocks: 0}
  private readonly filter = new BloomFilter()
  private readonly index = new PlainBlock()
  private readonly trailer = Buffer.alloc(TRAILER_BYTES)
  /** Whole blocks up to `blockAt`, and then the entries of the open one up to `used`. */
  private chunk: Buffer = Buffer.allocUnsafe(16 << 10)
  private spare: Buffer = EMPTY
  private words = viewOf(this.chunk)
  private chunkOffset = 0
  private blockAt = 0
  private used = 0
  private restarts: number[] = []
  private untilRestart = 0
  private last = {keys: viewOf(EMPTY), start: 0, end: 0, type: PUT}

  /** `after` is the last key of the table before this one. */
  constructor(
    private readonly family: FamilyId,
    private readonly format: TableFormat,
    private readonly after?: Buffer,
  ) {
    writeSequence(this.trailer, 0, format.sequence)
  }

  get bytes(): number {
    return this.chunkOffset + this.used
  }

  /** Returns the first row that it did not take, because a chunk is ready or the table is full. */
  add(rows: TableRows, first: number): number {
    const {count, keyStarts, keyEnds, valueStarts, valueEnds, deleted} = rows
    const {counts, filter, last} = this
    const {blockBytes} = this.format
    const [keys, values] = [viewOf(rows.keys), viewOf(rows.values)]
    const [trailerLow, trailerHigh] = [this.trailer.readInt32LE(0) & ~0xff, this.trailer.readInt32LE(4)]
    if (counts.entries === 0) this.begin(rows, first)
    for (let index = first; index < count; index++) {
      const keyStart = keyStarts[index]
      const keyEnd = keyEnds[index]
      let shared = counts.entries === 0 ? 0 : this.sharedWithLast(keys, keyStart, keyEnd)
      if (this.used - this.blockAt >= blockBytes) {
        this.closeDataBlock(shared + 1 < keyEnd - keyStart ? bytesOf(keys, keyStart, keyStart + shared + 1) : undefined)
        if (this.isFull || this.used >= CHUNK_BYTES) return index
      }
      if (this.untilRestart-- === 0) {
        this.restarts.push(this.used - this.blockAt)
        this.untilRestart = RESTART_INTERVAL - 1
        shared = 0
      }
      const type = deleted !== undefined && deleted[index] !== 0 ? DELETE : PUT
      const unshared = keyEnd - keyStart - shared
      const valueBytes = type === PUT ? valueEnds[index] - valueStarts[index] : 0
      if (this.used + unshared + valueBytes + ENTRY_ROOM > this.chunk.length)
        this.reserve(unshared + valueBytes + ENTRY_ROOM)
      const {chunk, words} = this
      let at = writeVarint(chunk, this.used, shared)
      at = writeVarint(chunk, writeVarint(chunk, at, unshared + TRAILER_BYTES), valueBytes)
      at = copy(keys, keyStart + shared, unshared, chunk, words, at)
      words.setInt32(at, trailerLow | type, true)
      words.setInt32(at + 4, trailerHigh, true)
      this.used = copy(values, valueStarts[index], valueBytes, chunk, words, at + TRAILER_BYTES)
      filter.add(keys, keyStart, keyEnd)
      counts.entries++
      if (type === DELETE) counts.deletions++
      counts.keyBytes += keyEnd - keyStart + TRAILER_BYTES
      counts.valueBytes += valueBytes
      last.keys = keys
      last.start = keyStart
      last.end = keyEnd
      last.type = type
    }
    return count
  }

  /** The bytes so far, valid until the next chunk is taken. Only when `add` has stopped early, or after `finish`. */
  takeChunk(): Buffer {
    const taken = this.chunk.subarray(0, this.used)
    this.chunkOffset += this.used
    this.blockAt = this.used = 0
    ;[this.chunk, this.spare] = [this.spare, this.chunk]
    this.words = viewOf(this.chunk)
    return taken
  }

  finish(): void {
    const {family, format, counts, last} = this
    if (this.restarts.length > 0) this.closeDataBlock()
    this.largest = this.withTrailer(bytesOf(last.keys, last.start, last.end), last.type)
    const dataBytes = this.bytes
    const filter = this.addBlock(this.filter.finish(format.bitsPerKey))
    const plainIndex = this.index.finish()
    const index = this.addBlock(plainIndex, true)
    const sizes = {dataBytes, filterBytes: filter.size, indexBytes: plainIndex.length + BLOCK_TRAILER_BYTES}
    const properties = this.addBlock(encodeProperties(family, format, {...counts, ...sizes}))
    const metaindex = this.addBlock(
      PlainBlock.of({[`fullfilter.${FILTER_POLICY}`]: handleOf(filter), 'rocksdb.properties': handleOf(properties)}),
    )
    this.append(encodeFooter(format.formatVersion, Buffer.concat([handleOf(metaindex), handleOf(index)])))
  }

  private begin(rows: TableRows, first: number): void {
    const key = rows.keys.subarray(rows.keyStarts[first], rows.keyEnds[first])
    if (this.after && key.compare(this.after) <= 0) throw outOfOrder(this.family)
    this.smallest = this.withTrailer(key, rows.deleted?.[first] ? DELETE : PUT)
  }

  /** How many bytes a key has in common with the one before, which it must be above. */
  private sharedWithLast(keys: DataView, start: number, end: number): number {
    const {keys: lastKeys, start: lastStart, end: lastEnd} = this.last
    const most = Math.min(end - start, lastEnd - lastStart)
    let shared = 0
    while (shared + 4 <= most && keys.getInt32(start + shared) === lastKeys.getInt32(lastStart + shared)) shared += 4
    while (shared < most && keys.getUint8(start + shared) === lastKeys.getUint8(lastStart + shared)) shared++
    const ascends =
      shared < most ? keys.getUint8(start + shared) > lastKeys.getUint8(lastStart + shared) : end - start > most
    if (!ascends) throw outOfOrder(this.family)
    return shared
  }

  /** `between` lies above the block's keys and below the next one's. */
  private closeDataBlock(between?: Buffer): void {
    const {format, counts, last} = this
    this.reserve(4 * this.restarts.length + 4)
    this.used = writeRestarts(this.chunk, this.used, this.restarts)
    const handle = this.sealBlock(true)
    const key = between && between.length < last.end - last.start ? between : bytesOf(last.keys, last.start, last.end)
    this.index.add(format.formatVersion > 2 ? key : this.withTrailer(key, last.type), handleOf(handle))
    this.restarts = []
    this.untilRestart = 0
    counts.dataBlocks++
    // Every file in level 0 is one more that each read must look in, and too many stop RocksDB's writes.
    this.isFull = format.level > 0 && (this.bytes >= format.fileBytes || counts.entries >= MAX_FILE_ROWS)
  }

  private addBlock(plain: Buffer, mayCompress = false): BlockHandle {
    this.append(plain)
    return this.sealBlock(mayCompress)
  }

  private sealBlock(mayCompress: boolean): BlockHandle {
    const {blockAt} = this
    const {compression, compressionLevel} = this.format
    const stored = mayCompress && compressBlock(this.chunk.subarray(blockAt, this.used), compression, compressionLevel)
    if (stored) this.used = blockAt + stored.copy(this.chunk, blockAt)
    this.reserve(BLOCK_TRAILER_BYTES)
    const {chunk, used: end} = this
    chunk[end] = stored ? compressionType(compression) : UNCOMPRESSED
    this.blockAt = this.used = chunk.writeUInt32LE(maskedCrc32c(chunk.subarray(blockAt, end + 1)), end + 1)
    return {offset: this.chunkOffset + blockAt, size: end - blockAt}
  }

  private append(data: Buffer): void {
    this.reserve(data.length)
    this.used += data.copy(this.chunk, this.used)
  }

  private reserve(bytes: number): void {
    if (this.used + bytes <= this.chunk.length) return
    const grown = Buffer.allocUnsafe(this.used + bytes + Math.min(this.chunk.length, CHUNK_BYTES))
    this.chunk.copy(grown, 0, 0, this.used)
    this.words = viewOf((this.chunk = grown))
  }

  private withTrailer(key: Buffer, type: number): Buffer {
    const stored = Buffer.concat([key, this.trailer])
    stored[key.length] = type
    return stored
  }
}

/** May write up to three bytes beyond the copy. Returns the offset after it. */
function copy(source: DataView, start: number, bytes: number, target: Buffer, words: DataView, at: number): number {
  if (bytes > SHORT_BYTES || start + bytes + 3 > source.byteLength) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, bytes), at)
  } else {
    for (let done = 0; done < bytes; done += 4) words.setInt32(at + done, source.getInt32(start + done, true), true)
  }
  return at + bytes
}

function bytesOf(view: DataView, start: number, end: number): Buffer {
  return Buffer.from(view.buffer, view.byteOffset + start, end - start)
}

function handleOf({offset, size}: BlockHandle): Buffer {
  return varints(offset, size)
}

function outOfOrder({name}: FamilyId): Error {
  return new Error(`The keys for column family ${name} do not ascend`)
}
