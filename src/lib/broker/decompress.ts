import {gunzipSync} from 'node:zlib'
import {checkPlainSize, CompressionError, invalidData, OversizeError} from '../bytes/compression/error.js'
import {lz4Decompress} from '../bytes/compression/lz4.js'
import {snappyDecompress} from '../bytes/compression/snappy.js'
import {zstdDecompress} from '../bytes/compression/zstd.js'
import {hasCode, unsupported} from '../model/errors.js'
import {WireCursor} from './cursor.js'

const MOST_BYTES = 256 << 20
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
const XERIAL_HEADER_BYTES = 16
const LZ4_MAGIC = 0x184d2204

/** By the number in a batch's attributes. */
const DECOMPRESSORS: ((data: Buffer) => Buffer)[] = [
  (data) => data,
  gunzip,
  unsnappy,
  unlz4,
  (data) => zstdDecompress(data, MOST_BYTES),
]

/** For a batch that has passed its checksum. Throws UNSUPPORTED, CompressionError or RangeError. */
export function decompress(compression: number, data: Buffer, partition: string): Buffer {
  if (compression >= DECOMPRESSORS.length) throw unsupported(partition, `compression type ${compression}`)
  try {
    return DECOMPRESSORS[compression](data)
  } catch (error) {
    const isOversize = error instanceof OversizeError || hasCode((error as Error).cause, 'ERR_BUFFER_TOO_LARGE')
    throw isOversize ? unsupported(partition, 'a batch of records that unpacks to over 256 MiB') : error
  }
}

function gunzip(data: Buffer): Buffer {
  try {
    return gunzipSync(data, {maxOutputLength: MOST_BYTES})
  } catch (error) {
    throw invalidData('gzip', error)
  }
}

/** Java's producer writes blocks in snappy-java's framing, and librdkafka one bare block. */
function unsnappy(data: Buffer): Buffer {
  if (!data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return snappyDecompress(data, MOST_BYTES)
  const cursor = new WireCursor(data).past(XERIAL_HEADER_BYTES)
  return joinBlocks('Snappy', () => (cursor.remaining > 0 ? snappyDecompress(cursor.block(), MOST_BYTES) : undefined))
}

/** One LZ4 frame, whose blocks Kafka requires to be independent. The batch's checksum covers the frame's own. */
function unlz4(data: Buffer): Buffer {
  const cursor = new WireCursor(data)
  if (cursor.slice(4).readUInt32LE() !== LZ4_MAGIC) throw new CompressionError('not an LZ4 frame')
  const [flags, sizes] = cursor.slice(2)
  const [contentSizeBytes, blockChecksumBytes] = [flags & 0x08, flags & 0x10 ? 4 : 0]
  const blockBytes = 1 << (8 + 2 * ((sizes >> 4) & 7))
  cursor.skip(contentSizeBytes + 1)
  return joinBlocks('LZ4', () => {
    const header = cursor.slice(4).readInt32LE()
    if (header === 0) return undefined
    const block = cursor.slice(header & 0x7fffffff)
    cursor.skip(blockChecksumBytes)
    const isStoredPlain = header < 0
    return isStoredPlain ? block : lz4Decompress(block, Math.min(blockBytes, block.length * 255))
  })
}

function joinBlocks(format: string, nextBlock: () => Buffer | undefined): Buffer {
  const blocks: Buffer[] = []
  for (let block = nextBlock(), bytes = 0; block; block = nextBlock()) {
    checkPlainSize(format, (bytes += block.length), MOST_BYTES)
    blocks.push(block)
  }
  return Buffer.concat(blocks)
}
