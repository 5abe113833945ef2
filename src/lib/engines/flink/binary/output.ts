import {maskedCrc32c} from '../../../bytes/compression/checksums.js'
import {snappyCompress} from '../../../bytes/compression/snappy.js'
import {usage} from '../../../model/errors.js'
import {writeInt64, type Int64} from '../../../model/json.js'
import {shortened} from '../../../model/quantities.js'
import {CHUNK, MOST_CHUNK_BYTES} from './feed.js'

// What `Input` and `Feed` read.

export const SNAPPY_IDENTIFIER = chunk(CHUNK.identifier, Buffer.from('sNaPpY'))

export function join(...parts: readonly (Buffer | readonly Buffer[])[]): Buffer {
  return Buffer.concat(parts.flat())
}

export function u8(value: number): Buffer {
  return Buffer.of(value)
}

export function u16(value: number): Buffer {
  return Buffer.of(value >> 8, value)
}

export function i32(value: number): Buffer {
  return Buffer.of(value >> 24, value >> 16, value >> 8, value)
}

export function i64(value: Int64): Buffer {
  const bytes = Buffer.alloc(8)
  writeInt64(bytes, 0, value)
  return bytes
}

export function list(items: readonly Buffer[]): Buffer {
  return join(i32(items.length), items)
}

/** Java's modified UTF-8, behind its length. */
export function utf(text: string): Buffer {
  const bytes = Array.from({length: text.length}, (_, index) => text.charCodeAt(index)).flatMap((unit) => {
    if (unit > 0 && unit < 0x80) return unit
    const last = 0x80 | (unit & 0x3f)
    return unit < 0x800 ? [0xc0 | (unit >> 6), last] : [0xe0 | (unit >> 12), 0x80 | ((unit >> 6) & 0x3f), last]
  })
  if (bytes.length > 0xffff) throw usage(`${shortened(text, 40)} is too long for Flink, which allows 65,535 bytes`)
  return join(u16(bytes.length), Buffer.from(bytes))
}

/** Snappy's framing, without the identifier that starts a stream. */
export function snappyChunks(plain: Buffer): Buffer {
  const chunks: Buffer[] = []
  for (let start = 0; start < plain.length; start += MOST_CHUNK_BYTES) {
    const piece = plain.subarray(start, start + MOST_CHUNK_BYTES)
    const packed = snappyCompress(piece)
    const checksum = i32(maskedCrc32c(piece)).reverse()
    chunks.push(
      packed.length < piece.length
        ? chunk(CHUNK.compressed, join(checksum, packed))
        : chunk(CHUNK.plain, join(checksum, piece)),
    )
  }
  return join(chunks)
}

function chunk(type: number, payload: Buffer): Buffer {
  return join(u8(type), i32(payload.length).reverse().subarray(0, 3), payload)
}
