import {subtle} from 'node:crypto'
import {crc32} from 'node:zlib'
import {CompressionError} from '../../../bytes/compression/error.js'
import {zstdCompress, zstdDecompress} from '../../../bytes/compression/zstd.js'
import {damaged} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'

// docs/checkpoint-format.md gives the layout.

export const FRAME_BYTES = 64 << 10
const MAGIC = 'SCO1'
const HASH_AT = 8
const FRAMES_AT = 40
const FRAME_ENTRY_BYTES = 8
const WORTHWHILE_RATIO = 0.85

export interface Frame {
  /** Where it starts in the object. */
  readonly offset: number
  readonly storedBytes: number
  readonly plainBytes: number
  readonly checksum: number
}

/** On the thread pool, so that it overlaps with reading and writing. */
export async function sha256(data: Buffer): Promise<string> {
  return Buffer.from(await subtle.digest('SHA-256', data)).toString('hex')
}

export function headerBytes(plainBytes: number): number {
  return FRAMES_AT + Math.ceil(plainBytes / FRAME_BYTES) * FRAME_ENTRY_BYTES + 4
}

/** The stored form of some content, in pieces to be written one after another. */
export async function encodeObject(plain: Buffer, hash: string): Promise<Buffer[]> {
  const frames: Buffer[] = []
  for (let start = 0; start < plain.length; start += FRAME_BYTES)
    frames.push(plain.subarray(start, start + FRAME_BYTES))
  const compressed = await compressWherePaying(frames)
  const header = Buffer.alloc(headerBytes(plain.length))
  header.write(MAGIC, 'latin1')
  header.writeUInt32BE(plain.length, MAGIC.length)
  header.write(hash, HASH_AT, 'hex')
  for (const [index, frame] of (compressed ?? frames).entries()) {
    header.writeUInt32BE(frame.length, FRAMES_AT + index * FRAME_ENTRY_BYTES)
    header.writeUInt32BE(crc32(frame), FRAMES_AT + index * FRAME_ENTRY_BYTES + 4)
  }
  header.writeUInt32BE(crc32(header.subarray(0, -4)), header.length - 4)
  return compressed ? [Buffer.concat([header, ...compressed])] : [header, plain]
}

/** Undefined when a sample does not shrink enough to pay for the time. */
async function compressWherePaying(frames: readonly Buffer[]): Promise<Buffer[] | undefined> {
  const shrink = async (frame: Buffer): Promise<Buffer> => {
    const compressed = await zstdCompress(frame)
    return compressed.length < frame.length ? compressed : frame
  }
  const results = frames.map((frame, index) => (index % 16 === 0 ? shrink(frame) : undefined))
  const samples = await Promise.all(results.filter((result) => result !== undefined))
  const sampledBytes = sum(
    frames.filter((_, index) => results[index] !== undefined),
    ({length}) => length,
  )
  if (sum(samples, ({length}) => length) > sampledBytes * WORTHWHILE_RATIO) return undefined
  return Promise.all(frames.map((frame, index) => results[index] ?? shrink(frame)))
}

export interface Expected {
  readonly hash: string
  readonly plainBytes: number
  readonly storedBytes: number
}

/** `start` holds at least the header. */
export function parseHeader(start: Buffer, {hash, plainBytes, storedBytes}: Expected, address: string): Frame[] {
  const end = headerBytes(plainBytes)
  const isIntact =
    start.length >= end &&
    start.toString('latin1', 0, MAGIC.length) === MAGIC &&
    start.readUInt32BE(end - 4) === crc32(start.subarray(0, end - 4))
  if (!isIntact) throw damaged(address, 'its header is damaged')
  if (start.readUInt32BE(MAGIC.length) !== plainBytes || start.toString('hex', HASH_AT, FRAMES_AT) !== hash) {
    throw damaged(address, 'holds the content of another object')
  }
  const frames: Frame[] = []
  let offset = end
  for (let at = FRAMES_AT; at < end - 4; at += FRAME_ENTRY_BYTES) {
    const plain = Math.min(FRAME_BYTES, plainBytes - frames.length * FRAME_BYTES)
    frames.push({offset, storedBytes: start.readUInt32BE(at), plainBytes: plain, checksum: start.readUInt32BE(at + 4)})
    offset += start.readUInt32BE(at)
  }
  if (offset !== storedBytes) throw damaged(address, 'its frames do not add up to its size')
  return frames
}

/** The content of consecutive frames, from their stored bytes. */
export function decodeFrames(stored: Buffer, frames: readonly Frame[], address: string): Buffer {
  const pieces = frames.map(({offset, storedBytes, plainBytes, checksum}) => {
    const start = offset - frames[0].offset
    const bytes = stored.subarray(start, start + storedBytes)
    if (crc32(bytes) !== checksum) throw damaged(address, `wrong checksum in the frame at byte ${offset}`)
    const plain = storedBytes === plainBytes ? bytes : decompress(bytes, plainBytes, address)
    if (plain.length !== plainBytes) throw damaged(address, `the frame at byte ${offset} has the wrong size`)
    return plain
  })
  return frames.every((frame) => frame.storedBytes === frame.plainBytes) ? stored : Buffer.concat(pieces)
}

function decompress(bytes: Buffer, plainBytes: number, address: string): Buffer {
  try {
    return zstdDecompress(bytes, plainBytes)
  } catch (error) {
    throw error instanceof CompressionError ? damaged(address, error.message, error) : error
  }
}
