import type * as Crc from '@node-rs/crc32'
import type * as XxHash from '@node-rs/xxhash'
import {nativeModule} from '../../system/native.js'

const crc = nativeModule<typeof Crc>('@node-rs/crc32', 'Checking a CRC32C checksum')
const xxHash = nativeModule<typeof XxHash>('@node-rs/xxhash', 'Checking an xxHash checksum')

export function crc32c(data: Uint8Array): number {
  return crc().crc32c(data)
}

/** CRC32C as RocksDB and the Snappy framing format store it. */
export function maskedCrc32c(data: Uint8Array): number {
  const plain = crc32c(data)
  return (((plain >>> 15) | (plain << 17)) + 0xa282ead8) >>> 0
}

export function xxh32(data: Uint8Array): number {
  return xxHash().xxh32(data)
}

export function xxh64(data: Uint8Array): bigint {
  return xxHash().xxh64(data)
}

// For blocks of a few kilobytes, a hasher that is used again is a third quicker than the one-shot function.
let xxh3Hasher: XxHash.xxh3.Xxh3 | undefined

/** The 64-bit form of XXH3. */
export function xxh3(data: Uint8Array): bigint {
  xxh3Hasher ??= xxHash().xxh3.Xxh3.withSeed()
  xxh3Hasher.reset()
  return xxh3Hasher.update(data).digest()
}
