import {crc32c} from '../bytes/compression/checksums.js'
import {CompressionError} from '../bytes/compression/error.js'
import {partitionName, type LogCount, type LogPage, type LogRecord, type LogSpan} from '../model/changelog.js'
import {StatectlError, unsupported} from '../model/errors.js'
import {WireCursor} from './cursor.js'
import {decompress} from './decompress.js'

// Kafka's record batches, format 2. The client library's own reader takes a delete for an empty value, checks no
// checksum, and has no zstd on Node 20. It would also decompress what we only count.

const PREFIX_BYTES = 12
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
  readonly body: Buffer
}

/** A page for each batch that overlaps the span, cut to it. The first starts at `span.from`. */
export function* pagesIn(fetched: Fetched, span: LogSpan): Generator<LogPage> {
  let reached = span.from
  for (const {batch, isCommitted} of judgedBatches(fetched, span)) {
    const records = recordsWithin(batch, span)
    const offsets = Math.min(batch.to, span.to) - reached
    reached += offsets
    const isRestamped = (batch.attributes & ATTRIBUTE.logAppendTime) !== 0
    yield {records: isCommitted ? records : [], offsets, hasGaps: records.length < offsets, isRestamped}
  }
}

/** Decompresses only a batch that straddles an end of the span. */
export function countIn(fetched: Fetched, span: LogSpan): LogCount {
  let [to, records] = [span.from, 0]
  for (const {batch, isCommitted} of judgedBatches(fetched, span)) {
    const isWhole = batch.from >= span.from && batch.to <= span.to
    if (isCommitted) records += isWhole ? batch.count : recordsWithin(batch, span).length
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
    const batch = named(span, () => readBatch(data.subarray(at, end), span))
    at = end
    while (upcoming.length > 0 && upcoming.at(-1)!.firstOffset < batch.to) aborting.add(upcoming.pop()!.producerId)
    const isControl = (batch.attributes & ATTRIBUTE.control) !== 0
    if (isControl && named(span, () => isAbortMarker(batch, span))) aborting.delete(batch.producerId)
    const isAborted = (batch.attributes & ATTRIBUTE.transactional) !== 0 && aborting.has(batch.producerId)
    if (batch.to <= reached) continue
    reached = batch.to
    yield {batch, isCommitted: !isControl && !isAborted}
  }
}

function readBatch(bytes: Buffer, span: LogSpan): Batch {
  const cursor = new WireCursor(bytes)
  const from = cursor.long()
  // After the length and the leader's epoch.
  const format = cursor.past(8).u8()
  if (format !== 2) throw unsupported(partitionName(span), `message format ${format}, at offset ${from},`)
  const checksum = cursor.i32() >>> 0
  if (checksum !== crc32c(bytes.subarray(cursor.at)))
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
    body: cursor.slice(cursor.remaining),
  }
}

function isAbortMarker(batch: Batch, span: LogSpan): boolean {
  return recordsOf(batch, span).at(0)?.key?.readInt16BE(2) === ABORT_MARKER
}

function recordsWithin(batch: Batch, span: LogSpan): LogRecord[] {
  return named(span, () => recordsOf(batch, span)).filter(({offset}) => offset >= span.from && offset < span.to)
}

function recordsOf({from, attributes, baseTimestamp, maxTimestamp, count, body}: Batch, span: LogSpan): LogRecord[] {
  if (count === 0) return []
  const cursor = new WireCursor(decompress(attributes & ATTRIBUTE.compression, body, partitionName(span)))
  const field = (): Buffer | null => {
    const length = cursor.zigzag()
    return length < 0 ? null : cursor.slice(length)
  }
  const records: LogRecord[] = []
  while (records.length < count) {
    const end = cursor.zigzag() + cursor.at
    const created = baseTimestamp + cursor.past(1).zigzag()
    const timestamp = attributes & ATTRIBUTE.logAppendTime ? maxTimestamp : created
    records.push({timestamp, offset: from + cursor.zigzag(), key: field(), value: field()})
    // The headers.
    cursor.skip(end - cursor.at)
  }
  return records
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
