import {gzipSync} from 'node:zlib'
import {crc32c} from '../bytes/compression/checksums.js'
import {partitionName, type NewRecord, type TopicPartition} from '../model/changelog.js'
import {readPartitions, writePartitions, type Request, type Verdict} from './requests.js'

const HEAD_BYTES = 61
const CHECKED_FROM = 21
const GZIP = 1
const ALL_REPLICAS = -1
/** Less than the deadline of a request, so that the broker says why it is late. */
const REPLICATION_MS = 5000
/** The most that the numbers of a record, or of a header, can take. */
const OVERHEAD_BYTES = 36
const BATCH_BYTES = 512 << 10

/** Runs of records that each make one batch. */
export function* inBatches(records: Iterable<NewRecord>): Generator<NewRecord[]> {
  let [batch, bytes] = [[] as NewRecord[], 0]
  for (const record of records) {
    if ((bytes += mostBytesOf(record)) > BATCH_BYTES && batch.length > 0) {
      yield batch
      ;[batch, bytes] = [[], mostBytesOf(record)]
    }
    batch.push(record)
  }
  if (batch.length > 0) yield batch
}

/** A batch of format 2, of no producer and in no transaction. */
export function encodeBatch(records: readonly NewRecord[], {compress = false} = {}): Buffer {
  const first = records[0].timestamp
  const plain = encodeRecords(records, first)
  const batch = Buffer.concat([Buffer.alloc(HEAD_BYTES, 0xff), compress ? gzipSync(plain) : plain])
  batch.writeBigInt64BE(0n, 0)
  batch.writeInt32BE(batch.length - 12, 8)
  batch[16] = 2
  batch.writeInt16BE(compress ? GZIP : 0, 21)
  batch.writeInt32BE(records.length - 1, 23)
  batch.writeBigInt64BE(BigInt(first), 27)
  batch.writeBigInt64BE(BigInt(records.reduce((latest, {timestamp}) => Math.max(latest, timestamp), first)), 35)
  batch.writeInt32BE(records.length, 57)
  batch.writeUInt32BE(crc32c(batch.subarray(CHECKED_FROM)), CHECKED_FROM - 4)
  return batch
}

export function produce(to: TopicPartition, batch: Buffer): Request<Verdict & {firstOffset: number}> {
  return {
    api: ['Produce', 0, [3, 8]],
    write(writer) {
      const noTransaction = null
      writer.appendString(noTransaction, false).appendInt16(ALL_REPLICAS).appendInt32(REPLICATION_MS)
      writePartitions(writer, [to], () => writer.appendBytes(batch, false))
    },
    read: (cursor) => readPartitions(cursor, () => ({firstOffset: cursor.long()})).get(partitionName(to))!,
  }
}

function mostBytesOf({key, value, headers = []}: NewRecord): number {
  let bytes = OVERHEAD_BYTES + key.length + (value?.length ?? 0)
  for (const header of headers) bytes += OVERHEAD_BYTES + Buffer.byteLength(header.key) + (header.value?.length ?? 0)
  return bytes
}

function encodeRecords(records: readonly NewRecord[], firstTimestamp: number): Buffer {
  const data = Buffer.allocUnsafe(records.reduce((bytes, record) => bytes + mostBytesOf(record), 0))
  let at = 0
  const zigzag = (value: number): void => {
    let rest = value < 0 ? -2 * value - 1 : 2 * value
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) data[at++] = (rest % 0x80) | 0x80
    data[at++] = rest
  }
  const field = (bytes: Buffer | null): void => {
    zigzag(bytes?.length ?? -1)
    if (bytes) data.set(bytes, (at += bytes.length) - bytes.length)
  }
  for (const [index, {key, value, timestamp, headers = []}] of records.entries()) {
    // The length comes first, so the rest is written past the most that it can take, and then moved up.
    const [start, body] = [at, (at += 5)]
    data[at++] = 0
    zigzag(timestamp - firstTimestamp)
    zigzag(index)
    field(key)
    field(value)
    zigzag(headers.length)
    for (const header of headers) [Buffer.from(header.key), header.value].forEach(field)
    const end = at
    at = start
    zigzag(end - body)
    data.copyWithin(at, body, end)
    at += end - body
  }
  return data.subarray(0, at)
}
