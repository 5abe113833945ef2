import {crc32c} from '../bytes/compression/checksums.js'
import {CompressionError} from '../bytes/compression/error.js'
import {partitionName, type LogCount, type LogPage, type LogSpan} from '../model/changelog.js'
import {StatectlError, unsupported} from '../model/errors.js'
import {WireCursor} from './cursor.js'
import {decompress} from './decompress.js'
import {PackedRecords, readHeaders} from './log-records.js'

// Kafka's record batches, format 2. The client library's own reader takes a delete for an empty value, checks no
// checksum, and has no zstd on Node 20. It would also decompress what we only count.

const PREFIX_BYTES = 12
const LAST_OFFSET_AT = 23
const HEAD_BYTES = 61
const ATTRIBUTE = {compression: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20}
const ABORT_MARKER = 0

export interface AbortedTransaction {
  readonly producerId: number
  readonly firstOffset: number
}

/** What a fetch returned for one partition. The last batch may be cut off. */
export interface Fetched {
  readonly data: Buffer
  /** Those that overlap the data, even if they began before it. */
  readonly aborted: readonly AbortedTransaction[]
}

interface Batch {
  readonly from: number
  readonly to: number
  readonly attributes: number
  readonly baseTimestamp: number
  readonly maxTimestamp: number
  readonly producerId: number
  /** Compaction leaves fewer records than offsets, or none. */
  readonly count: number
  /** Where its records lie in what was fetched. */
  readonly start: number
  readonly end: number
}

type Page = {-readonly [Field in keyof LogPage]: LogPage[Field]} & {records: PackedRecords}

/** The batches that overlap the span, cut to it. Those that share a buffer share a page. The first starts at `span.from`. */
export function* pagesIn(fetched: Fetched, span: LogSpan): Generator<LogPage> {
  let page: Page | undefined
  let reached = span.from
  for (const {batch, isCommitted} of judgedBatches(fetched, span)) {
    const cursor = named(span, () => bodyOf(fetched.data, batch, span))
    if (page?.records.data !== cursor.bytes) {
      if (page) yield page
      page = {records: new PackedRecords(cursor.bytes), offsets: 0, hasGaps: false, isRestamped: false}
    }
    const {records} = page
    const held = named(span, () => readRecords(cursor, batch, span, isCommitted ? records : undefined))
    const offsets = Math.min(batch.to, span.to) - reached
    reached += offsets
    page.offsets += offsets
    page.hasGaps ||= held < offsets
    page.isRestamped ||= (batch.attributes & ATTRIBUTE.logAppendTime) !== 0
  }
  if (page) yield page
}

/** Where the last whole batch ends, from headers that are not checked yet. */
export function likelyEndOf({data}: Fetched): number {
  let to = 0
  for (let at = 0, end; at + HEAD_BYTES <= data.length; at = end) {
    if ((end = at + PREFIX_BYTES + data.readUInt32BE(at + 8)) > data.length) break
    to = Number(data.readBigInt64BE(at)) + data.readInt32BE(at + LAST_OFFSET_AT) + 1
  }
  return to
}

/** Decompresses only a batch that straddles an end of the span. */
export function countIn(fetched: Fetched, span: LogSpan): LogCount {
  let [to, records] = [span.from, 0]
  for (const {batch, isCommitted} of judgedBatches(fetched, span)) {
    const isWhole = batch.from >= span.from && batch.to <= span.to
    if (isCommitted)
      records += isWhole ? batch.count : named(span, () => readRecords(bodyOf(fetched.data, batch, span), batch, span))
    to = Math.min(batch.to, span.to)
  }
  return {to, records, bytes: fetched.data.length}
}

/** A producer's batches are aborted from its transaction's first offset up to its abort marker. */
function* judgedBatches({data, aborted}: Fetched, span: LogSpan): Generator<{batch: Batch; isCommitted: boolean}> {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset)
  const aborting = new Set<number>()
  for (let at = 0, reached = span.from; at + PREFIX_BYTES <= data.length && reached < span.to;) {
    const end = at + PREFIX_BYTES + data.readUInt32BE(at + 8)
    if (end > data.length) return
    const batch = named(span, () => readBatch(new WireCursor(data, at, end), span))
    at = end
    while (upcoming.length > 0 && upcoming.at(-1)!.firstOffset < batch.to) aborting.add(upcoming.pop()!.producerId)
    const isControl = (batch.attributes & ATTRIBUTE.control) !== 0
    if (isControl && named(span, () => isAbortMarker(data, batch, span))) aborting.delete(batch.producerId)
    const isAborted = (batch.attributes & ATTRIBUTE.transactional) !== 0 && aborting.has(batch.producerId)
    if (batch.to <= reached) continue
    reached = batch.to
    yield {batch, isCommitted: !isControl && !isAborted}
  }
}

function readBatch(cursor: WireCursor, span: LogSpan): Batch {
  const from = cursor.long()
  // After the length and the leader's epoch.
  const format = cursor.past(8).u8()
  if (format !== 2) throw unsupported(partitionName(span), `message format ${format}, at offset ${from},`)
  const checksum = cursor.i32() >>> 0
  if (checksum !== crc32c(cursor.bytes.subarray(cursor.at, cursor.end)))
    throw new RangeError(`the checksum of the batch at offset ${from} is wrong`)
  return {
    from,
    attributes: cursor.i16(),
    to: from + cursor.i32() + 1,
    baseTimestamp: cursor.long(),
    maxTimestamp: cursor.long(),
    producerId: cursor.long(),
    // After the producer's epoch and sequence number.
    count: cursor.past(6).i32(),
    start: cursor.at,
    end: cursor.end,
  }
}

function isAbortMarker(data: Buffer, batch: Batch, span: LogSpan): boolean {
  const cursor = bodyOf(data, batch, span)
  const records = new PackedRecords(cursor.bytes)
  readRecords(cursor, batch, batch, records)
  const [marker] = records
  return marker?.key.readInt16BE(2) === ABORT_MARKER
}

function bodyOf(data: Buffer, {attributes, count, start, end}: Batch, span: LogSpan): WireCursor {
  const compression = attributes & ATTRIBUTE.compression
  if (compression === 0 || count === 0) return new WireCursor(data, start, end)
  return new WireCursor(decompress(compression, data.subarray(start, end), partitionName(span)))
}

/** Returns how many lie within the offsets. Each is checked whole, so that what reads it later cannot fail. */
function readRecords(
  cursor: WireCursor,
  batch: Batch,
  {from, to}: Pick<LogSpan, 'from' | 'to'>,
  into?: PackedRecords,
): number {
  const isRestamped = (batch.attributes & ATTRIBUTE.logAppendTime) !== 0
  let within = 0
  for (let left = batch.count; left > 0; left--) {
    const end = cursor.zigzag() + cursor.at
    const created = batch.baseTimestamp + cursor.past(1).zigzag()
    const offset = batch.from + cursor.zigzag()
    const keyLength = cursor.zigzag()
    const keyStart = cursor.skip(Math.max(keyLength, 0))
    cursor.skip(Math.max(cursor.zigzag(), 0))
    readHeaders(cursor)
    if (cursor.at !== end) throw new RangeError(`the record at offset ${offset} is not of the length that it states`)
    if (offset < from || offset >= to) continue
    within++
    if (!into || keyLength < 0) continue
    into.offsets.push(offset)
    into.timestamps.push(isRestamped ? batch.maxTimestamp : created)
    into.keyStarts.push(keyStart)
    into.keyEnds.push(keyStart + keyLength)
    into.ends.push(end)
  }
  return within
}

function named<Result>(span: LogSpan, read: () => Result): Result {
  try {
    return read()
  } catch (cause) {
    if (!(cause instanceof RangeError || cause instanceof CompressionError)) throw cause
    const message = `The broker sent damaged records for ${partitionName(span)}, from offset ${span.from}: ${cause.message}`
    throw new StatectlError('IO', message, {hint: "Try again, and look at the broker's log.", cause})
  }
}
