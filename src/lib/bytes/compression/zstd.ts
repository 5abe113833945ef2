import type * as Zstd from '@toondepauw/node-zstd'
import {nativeModule} from '../../system/native.js'
import {checkPlainSize, CompressionError, invalidData} from './error.js'

const zstd = nativeModule<typeof Zstd>('@toondepauw/node-zstd', 'Reading or writing zstd data')

const FRAME_MAGIC = 0xfd2fb528
const SKIPPABLE_MAGIC = 0x184d2a5
const MAX_BLOCK_BYTES = 128 << 10
const RUN_BLOCK = 1
const COMPRESSED_BLOCK = 2

/** One frame, made on the thread pool. */
export function zstdCompress(data: Buffer, level = 1): Promise<Buffer> {
  return new (zstd().Encoder)(level).encode(data)
}

export function zstdCompressSync(data: Buffer, level = 1): Buffer {
  return new (zstd().Encoder)(level).encodeSync(data)
}

/** Whole frames that hold at most `maxBytes`. Throws CompressionError. */
export function zstdDecompress(data: Buffer, maxBytes: number, dictionary?: Buffer): Buffer {
  checkFrames(data, maxBytes)
  const {Decoder} = zstd()
  let plain: Buffer
  try {
    plain = new Decoder(dictionary).decodeSync(data)
  } catch (error) {
    throw invalidData('zstd', error)
  }
  checkPlainSize('zstd', plain.length, maxBytes)
  return plain
}

/** The library takes no limit, so the headers must show beforehand that the output cannot be far beyond ours. */
function checkFrames(data: Buffer, maxBytes: number): void {
  const size = {least: 0, most: 0}
  let at = 0
  try {
    do at = measureFrame(data, at, size)
    while (at < data.length)
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
    at = Infinity
  }
  if (at > data.length) throw new CompressionError('zstd data is cut short')
  checkPlainSize('zstd', size.least, maxBytes)
  // Writers may leave blocks part full, hence the slack.
  if (size.most > 64 * maxBytes + (64 << 20)) checkPlainSize('zstd', size.most, maxBytes)
}

/** Adds the bounds of one frame's content to `size`, and returns where the frame ends. */
function measureFrame(data: Buffer, start: number, size: {least: number; most: number}): number {
  const magic = data.readUInt32LE(start)
  if (magic >>> 4 === SKIPPABLE_MAGIC) return start + 8 + data.readUInt32LE(start + 4)
  if (magic !== FRAME_MAGIC) throw new CompressionError('not zstd data')
  const flags = data.readUInt8(start + 4)
  const singleSegment = (flags >> 5) & 1
  const contentSizeBytes = [singleSegment, 2, 4, 8][flags >> 6]
  let at = start + 6 - singleSegment + [0, 1, 2, 4][flags & 3]
  const declared = contentSizeBytes && data.readUIntLE(at, Math.min(contentSizeBytes, 6))
  at += contentSizeBytes
  let certain = 0
  for (let isLast = false; !isLast;) {
    const header = data.readUIntLE(at, 3)
    const type = (header >> 1) & 3
    const bytes = header >> 3
    isLast = (header & 1) === 1
    at += 3 + (type === RUN_BLOCK ? 1 : bytes)
    size.most += type === COMPRESSED_BLOCK ? MAX_BLOCK_BYTES : bytes
    if (type !== COMPRESSED_BLOCK) certain += bytes
  }
  size.least += Math.max(declared, certain)
  const checksumBytes = flags & 4
  return at + checksumBytes
}
