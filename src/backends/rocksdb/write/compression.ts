import {lz4Compress} from '../../../lib/bytes/compression/lz4.js'
import {snappyCompress} from '../../../lib/bytes/compression/snappy.js'
import {zstdCompressSync} from '../../../lib/bytes/compression/zstd.js'
import {varints} from './encoding.js'

/** As RocksDB spells them in a table's properties. */
export const WRITTEN_COMPRESSIONS = ['NoCompression', 'Snappy', 'LZ4', 'Zlib', 'ZSTD'] as const
export type Compression = (typeof WRITTEN_COMPRESSIONS)[number]

const DEFAULT_ZSTD_LEVEL = 3
// RocksDB inflates with a window of this size, whatever its options say.
const ZLIB_WINDOW_BITS = 14
const MAX_PLAIN_BYTES = 2 ** 30

/** Undefined for a block that is better left as it is: RocksDB too asks that an eighth be saved. */
export function compressBlock(plain: Buffer, compression: Compression, level?: number): Buffer | undefined {
  if (compression === 'NoCompression' || plain.length > MAX_PLAIN_BYTES) return undefined
  const stored =
    compression === 'Snappy'
      ? snappyCompress(plain)
      : Buffer.concat([varints(plain.length), compressUnsized(plain, compression, level)])
  return stored.length < plain.length - plain.length / 8 ? stored : undefined
}

function compressUnsized(plain: Buffer, compression: Compression, level?: number): Buffer {
  if (compression === 'LZ4') return lz4Compress(plain)
  if (compression === 'ZSTD') return zstdCompressSync(plain, level ?? DEFAULT_ZSTD_LEVEL)
  return process.getBuiltinModule('node:zlib').deflateRawSync(plain, {
    windowBits: ZLIB_WINDOW_BITS,
    level: level !== undefined && level >= 0 && level <= 9 ? level : undefined,
  })
}
