import {EMPTY} from '../../../lib/model/bytes.js'
import {damaged, unsupported} from '../../../lib/model/errors.js'
import {CompressionError, invalidData} from '../../../lib/bytes/compression/error.js'
import {lz4Decompress} from '../../../lib/bytes/compression/lz4.js'
import {snappyDecompress} from '../../../lib/bytes/compression/snappy.js'
import {zstdDecompress} from '../../../lib/bytes/compression/zstd.js'
import {ByteCursor} from '../byte-cursor.js'
import {expectedChecksum, type ChecksumScheme} from './checksum.js'

export interface BlockHandle {
  readonly offset: number
  /** Without the trailer. */
  readonly size: number
}

/** A compression type and a checksum follow each block. */
export const BLOCK_TRAILER_BYTES = 5
export const UNCOMPRESSED = 0

/** By type, as RocksDB spells them. */
const COMPRESSIONS = ['NoCompression', 'Snappy', 'Zlib', 'BZip2', 'LZ4', 'LZ4HC', 'Xpress', 'ZSTD']
const ZSTD_NOT_FINAL = 0x40
const MAX_DEFLATE_RATIO = 1032

/** The high bits of a block's last word. Bit 29 is only a hint for searching. */
const FLAG = {separateValues: 1 << 28, extended: 1 << 30, hashIndex: 1 << 31}

export interface BlockLayout {
  /** Where the offsets of its restart points stand. */
  readonly at: number
  readonly count: number
  /** Where the values begin, if they follow all the keys. */
  readonly valuesAt?: number
}

export function compressionName(type: number): string {
  return COMPRESSIONS[type] ?? (type === ZSTD_NOT_FINAL ? 'ZSTD' : `type ${type}`)
}

export function compressionType(name: string): number {
  return COMPRESSIONS.indexOf(name)
}

export function readHandle(cursor: ByteCursor): BlockHandle {
  return {offset: cursor.varint(), size: cursor.varint()}
}

export function blockEnd({offset, size}: BlockHandle): number {
  return offset + size + BLOCK_TRAILER_BYTES
}

/** The block and its trailer lie in `data` from `start`. */
export function isBlockSound(scheme: ChecksumScheme, handle: BlockHandle, data: Buffer, start: number): boolean {
  const checksumAt = start + handle.size + 1
  return expectedChecksum(scheme, data, start, checksumAt, handle.offset) === data.readUInt32LE(checksumAt)
}

export function checksumFailure(address: string, handle: BlockHandle): Error {
  return damaged(address, `the block at offset ${handle.offset} fails its checksum`)
}

export function decompressBlock(
  stored: Buffer,
  type: number,
  address: string,
  formatVersion = 2,
  dictionary?: Buffer,
): Buffer {
  if (type === UNCOMPRESSED) return stored
  const name = compressionName(type)
  try {
    if (name === 'Snappy') return snappyDecompress(stored)
    // Before format 2, zlib has no size before it, and LZ4 has one of eight bytes.
    if (name === 'Zlib' && formatVersion < 2)
      return inflate(stored, (stored.length + 1) * MAX_DEFLATE_RATIO, dictionary)
    const decompress = sizedDecompressor(name, address)
    const cursor = new ByteCursor(stored, address, 'a compressed block')
    const plainBytes = name !== 'ZSTD' && formatVersion < 2 ? cursor.slice(8).readUInt32LE() : cursor.varint()
    const plain = decompress(stored.subarray(cursor.at), plainBytes, dictionary)
    return plain.length === plainBytes ? plain : cursor.fail()
  } catch (error) {
    throw error instanceof CompressionError ? damaged(address, `a block does not decompress: ${error.message}`) : error
  }
}

function sizedDecompressor(name: string, address: string): typeof lz4Decompress {
  if (name === 'LZ4' || name === 'LZ4HC') return lz4Decompress
  if (name === 'ZSTD') return zstdDecompress
  if (name === 'Zlib') return inflate
  throw unsupported(address, `${name.toLowerCase()} compression`)
}

function inflate(data: Buffer, plainBytes: number, dictionary?: Buffer): Buffer {
  try {
    // Loaded here, since an import would slow the start of every read.
    return process.getBuiltinModule('node:zlib').inflateRawSync(data, {maxOutputLength: plainBytes, dictionary})
  } catch (error) {
    throw invalidData('zlib', error)
  }
}

/**
 * A block is entries, perhaps their values apart, the offsets at which keys restart in full, perhaps a hash index,
 * the offset of those values, and the count of restarts with flags.
 */
export function findRestarts(data: Buffer, start: number, end: number, address: string): BlockLayout {
  if (end - start < 8) throw damaged(address, 'a block is too short')
  const packed = data.readUInt32LE(end - 4)
  if (packed & FLAG.extended) throw unsupported(address, 'a block with extended metadata')
  const count = packed % FLAG.separateValues
  const footer = end - (packed & FLAG.separateValues ? 8 : 4)
  const valuesAt = packed & FLAG.separateValues ? start + data.readUInt32LE(footer) : undefined
  const at = footer - 4 * count - (packed & FLAG.hashIndex ? 2 + data.readUInt16LE(Math.max(footer - 2, 0)) : 0)
  if (at < (valuesAt ?? start)) throw damaged(address, 'a block has more restart points than room')
  return {at, count, valuesAt}
}

/** A key is stored as the length that it shares with the one before, and the rest. */
export function readKey(cursor: ByteCursor, previous: Buffer, shared: number, unshared: number): Buffer {
  if (shared > previous.length) cursor.fail()
  const rest = cursor.slice(unshared)
  return shared === 0 ? rest : Buffer.concat([previous.subarray(0, shared), rest])
}

/** The entries of a small block, such as the metaindex. Values are views of `block`. */
export function* blockEntries(block: Buffer, address: string): Generator<[key: Buffer, value: Buffer]> {
  const cursor = new ByteCursor(block, address, 'a meta block', 0, findRestarts(block, 0, block.length, address).at)
  for (let key = EMPTY; !cursor.done;) {
    const [shared, unshared, valueBytes] = [cursor.varint(), cursor.varint(), cursor.varint()]
    key = readKey(cursor, key, shared, unshared)
    yield [key, cursor.slice(valueBytes)]
  }
}
