import {maskedCrc32c, xxh3, xxh32, xxh64} from '../../../lib/bytes/compression/checksums.js'

export const CHECKSUM_NAMES = ['none', 'crc32c', 'xxhash', 'xxhash64', 'xxh3'] as const
type ChecksumName = (typeof CHECKSUM_NAMES)[number]

export interface ChecksumScheme {
  readonly checksum: ChecksumName
  /** From format 6, ties each checksum to its file and offset. 0 before that. */
  readonly checksumSalt: number
}

const LAST_BYTE_FACTOR = 0x6b9083d9

/** What RocksDB stores for `data[start, end)`, which lies at `fileOffset`. */
export function expectedChecksum(
  {checksum, checksumSalt}: ChecksumScheme,
  data: Buffer,
  start: number,
  end: number,
  fileOffset: number,
): number {
  const salt = checksumSalt && checksumSalt ^ ((fileOffset >>> 0) + Math.floor(fileOffset / 2 ** 32))
  return (plainChecksum(checksum, data, start, end) + salt) >>> 0
}

function plainChecksum(checksum: ChecksumName, data: Buffer, start: number, end: number): number {
  const hashed = new Uint8Array(data.buffer, data.byteOffset + start, end - start - Number(checksum === 'xxh3'))
  switch (checksum) {
    case 'none':
      return 0
    case 'crc32c':
      return maskedCrc32c(hashed)
    case 'xxhash':
      return xxh32(hashed)
    case 'xxhash64':
      return Number(BigInt.asIntN(32, xxh64(hashed)))
    case 'xxh3':
      return Number(BigInt.asIntN(32, xxh3(hashed))) ^ Math.imul(data[end - 1], LAST_BYTE_FACTOR)
  }
}
