import {groupBy, mapConcurrently} from '../../lib/model/collections.js'
import {damaged, unsupported} from '../../lib/model/errors.js'
import {withFile} from '../../lib/model/file-access.js'
import type {FileReader} from '../../lib/model/storage.js'
import {maskedCrc32c} from '../../lib/bytes/compression/checksums.js'
import {ByteCursor} from './byte-cursor.js'
import {fileName, type DatabaseFile, type DatabaseFiles} from './files.js'
import {compressionName, decompressBlock} from './table/block.js'

/** What an SST holds in place of a large value. */
export interface BlobReference {
  readonly key: Buffer
  readonly file: number
  /** Of the whole record: two lengths, an expiry, a checksum of those, a checksum of the rest, the key and the value. */
  readonly start: number
  readonly end: number
  readonly compression: number
}

/** A file's header and footer. */
export const BLOB_FILE_OVERHEAD = 30 + 32
const COMPRESSION_AT = 13
const RECORD_HEADER_BYTES = 32
const IN_FILE = 1
const MOST_SPAN_BYTES = 4 << 20
const CONCURRENT_SPANS = 4

export function parseBlobReference(key: Buffer, stored: Buffer, address: string): BlobReference {
  const cursor = new ByteCursor(stored, address, 'a reference to a blob')
  if (cursor.u8() !== IN_FILE) throw unsupported(address, 'a blob that expires, as the stacked BlobDB writes it,')
  const [file, offset, size, compression] = [cursor.varint(), cursor.varint(), cursor.varint(), cursor.u8()]
  if (file === 0) throw unsupported(address, 'a blob that is embedded in an SST')
  const start = offset - key.length - RECORD_HEADER_BYTES
  return start < 0 ? cursor.fail() : {key, file, start, end: offset + size, compression}
}

/** Checked and decompressed. Neighbours are fetched with one read. */
export async function readBlobs(
  source: DatabaseFiles,
  references: readonly BlobReference[],
): Promise<Map<BlobReference, Buffer>> {
  const values = new Map<BlobReference, Buffer>()
  for (const [number, inFile] of groupBy(references, ({file}) => file)) {
    // That the files which the MANIFEST lists are there has been checked.
    const file = source.files.get(fileName(number, 'blob'))
    if (!file) throw unsupported(source.address, 'keeping blob files elsewhere, as the stacked BlobDB does,')
    const spans = inSpans(inFile, source.remote ? 256 << 10 : 16 << 10)
    await withFile(file.open(), (reader) =>
      mapConcurrently(spans, CONCURRENT_SPANS, async (span) => {
        const data = await reader.read(span[0].start, span[span.length - 1].end - span[0].start)
        for (const blob of span) {
          values.set(blob, valueOf(blob, data.subarray(blob.start - span[0].start, blob.end - span[0].start), reader))
        }
      }),
    )
  }
  return values
}

export function blobCompression(file: DatabaseFile): Promise<string> {
  return withFile(file.open(), async (reader) => compressionName((await reader.read(COMPRESSION_AT, 1))[0]))
}

function inSpans(references: BlobReference[], mostGap: number): BlobReference[][] {
  const spans: BlobReference[][] = []
  for (const blob of references.sort((a, b) => a.start - b.start)) {
    const span = spans.at(-1)
    if (span && blob.start - span.at(-1)!.end <= mostGap && blob.end - span[0].start <= MOST_SPAN_BYTES) span.push(blob)
    else spans.push([blob])
  }
  return spans
}

function valueOf({key, start, compression}: BlobReference, record: Buffer, {address}: FileReader): Buffer {
  const valueAt = RECORD_HEADER_BYTES + key.length
  const isSound =
    key.equals(record.subarray(RECORD_HEADER_BYTES, valueAt)) &&
    record.length >= valueAt &&
    maskedCrc32c(record.subarray(0, 24)) === record.readUInt32LE(24) &&
    maskedCrc32c(record.subarray(RECORD_HEADER_BYTES)) === record.readUInt32LE(28)
  if (!isSound) throw damaged(address, `the blob at offset ${start} fails its checksum`)
  // A copy, so that the rest of what was read can be freed.
  return decompressBlock(Buffer.from(record.subarray(valueAt)), compression, address)
}
