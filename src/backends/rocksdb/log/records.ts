import {damaged, unsupported} from '../../../lib/model/errors.js'
import {maskedCrc32c} from '../../../lib/bytes/compression/checksums.js'

const BLOCK_BYTES = 32 << 10
const HEADER_BYTES = 7
const [WHOLE, FIRST, MIDDLE, LAST] = [1, 2, 3, 4]
const COMPRESSION_NOTICE = 9
const ZSTD = 7
// These also hold the log's number, since the file may be an older log that is being written over.
const RECYCLABLE_TYPES = new Set([5, 6, 7, 8, 11, 131])

export interface LogRecords {
  readonly records: Buffer[]
  /** Each record is a zstd frame. */
  readonly isCompressed: boolean
  /** The file ends inside a record. */
  readonly isTorn: boolean
}

/** The framing of a MANIFEST and of a write-ahead log: checksummed fragments in blocks of 32 KiB. */
export function readLogRecords(data: Buffer, address: string, logNumber?: number): LogRecords {
  const records: Buffer[] = []
  const isCompressed = data[6] === COMPRESSION_NOTICE
  // The notice has a short header in any log.
  const firstRecord = isCompressed ? HEADER_BYTES + 4 : 0
  const isRecyclable = logNumber !== undefined && RECYCLABLE_TYPES.has(data[firstRecord + 6])
  let fragments: Buffer[] = []
  for (let at = 0; at < data.length;) {
    const room = BLOCK_BYTES - (at % BLOCK_BYTES)
    const isRecycled = isRecyclable && at >= firstRecord
    const headerBytes = isRecycled ? HEADER_BYTES + 4 : HEADER_BYTES
    if (room < headerBytes) {
      at += room
      continue
    }
    if (at + headerBytes > data.length) return {records, isCompressed, isTorn: true}
    const end = at + headerBytes + data.readUInt16LE(at + 4)
    if (isRecycled && data.readUInt32LE(at + HEADER_BYTES) !== logNumber) break
    if (end > data.length && end - at <= room) return {records, isCompressed, isTorn: true}
    if (end - at > room || maskedCrc32c(data.subarray(at + 6, end)) !== data.readUInt32LE(at)) {
      // Space that was allocated and never written.
      if (data.subarray(at).every((byte) => byte === 0)) break
      throw damaged(address, `the record at offset ${at} fails its checksum`)
    }
    const type = isRecycled && data[at + 6] <= 8 ? data[at + 6] - 4 : data[at + 6]
    if (at < firstRecord) {
      if (data[HEADER_BYTES] !== ZSTD) throw unsupported(address, `a log with compression type ${data[HEADER_BYTES]}`)
    } else if (type <= LAST) {
      const starts = type === WHOLE || type === FIRST
      if (starts !== (fragments.length === 0)) throw damaged(address, `the record at offset ${at} is out of place`)
      fragments.push(data.subarray(at + headerBytes, end))
    } else if (type < 10 || (type > 11 && type < 128)) {
      throw unsupported(address, `log record type ${type}`)
    }
    if (type === WHOLE || type === LAST) {
      records.push(type === WHOLE ? fragments[0] : Buffer.concat(fragments))
      fragments = []
    }
    at = end
  }
  return {records, isCompressed, isTorn: fragments.length > 0}
}

/** The reverse of `readLogRecords`. */
export function frameLogRecords(records: readonly Buffer[]): Buffer {
  const parts: Buffer[] = []
  let room = BLOCK_BYTES
  for (const record of records) {
    for (let at = 0, isFirst = true; at < record.length; isFirst = false) {
      if (room < HEADER_BYTES) {
        parts.push(Buffer.alloc(room))
        room = BLOCK_BYTES
      }
      const payload = record.subarray(at, (at += room - HEADER_BYTES))
      const fragment = Buffer.concat([Buffer.alloc(HEADER_BYTES), payload])
      fragment.writeUInt16LE(payload.length, 4)
      fragment[6] = at >= record.length ? (isFirst ? WHOLE : LAST) : isFirst ? FIRST : MIDDLE
      fragment.writeUInt32LE(maskedCrc32c(fragment.subarray(6)))
      parts.push(fragment)
      room -= fragment.length
    }
  }
  return Buffer.concat(parts)
}
