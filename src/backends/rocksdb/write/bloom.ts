export const FILTER_POLICY = 'rocksdb.BuiltinBloomFilter'

const LINE_BYTES = 64
const LINE_BITS = 8 * LINE_BYTES
const MAX_PROBES = 30
// The filter's bits are counted in 32.
const MAX_LINES = 2 ** 32 / LINE_BITS - 1
const SEED = 0xbc9f1d34
const FACTOR = 0xc6a4a793

/**
 * A whole file's Bloom filter, in the layout that every release of RocksDB reads in a table of any format version:
 * lines of 64 bytes, the number of probes, and the number of lines. All of one key's probes fall in one line.
 */
export class BloomFilter {
  private hashes = new Uint32Array(1024)
  private count = 0

  add(keys: DataView, start: number, end: number): void {
    if (this.count === this.hashes.length) {
      const grown = new Uint32Array(2 * this.count)
      grown.set(this.hashes)
      this.hashes = grown
    }
    this.hashes[this.count++] = hashKey(keys, start, end)
  }

  finish(bitsPerKey: number): Buffer {
    const {hashes, count} = this
    // With an odd number of lines, all of a hash's bits have a say in which it gets.
    const lines = Math.min(Math.ceil((count * bitsPerKey) / LINE_BITS), MAX_LINES) | 1
    const probes = Math.min(Math.max(Math.floor(bitsPerKey * Math.LN2), 1), MAX_PROBES)
    const filter = Buffer.alloc(lines * LINE_BYTES + 5)
    for (let index = 0; index < count; index++) {
      const line = (((hashes[index] >>> 0) % (lines >>> 0)) >>> 0) * LINE_BYTES
      let hash = hashes[index] | 0
      const step = (hash >>> 17) | (hash << 15)
      for (let probe = 0; probe < probes; probe++, hash = (hash + step) | 0) {
        filter[line + ((hash & (LINE_BITS - 1)) >>> 3)] |= 1 << (hash & 7)
      }
    }
    filter.writeUInt32LE(lines, filter.writeUInt8(probes, lines * LINE_BYTES))
    return filter
  }
}

function hashKey(keys: DataView, start: number, end: number): number {
  let hash = SEED ^ Math.imul(end - start, FACTOR)
  let at = start
  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(hash + keys.getInt32(at, true), FACTOR)
    hash ^= hash >>> 16
  }
  if (at === end) return hash
  // The last bytes count as signed, which is part of the format.
  for (let shift = 0; at < end; shift += 8) hash = (hash + (keys.getInt8(at++) << shift)) | 0
  hash = Math.imul(hash, FACTOR)
  return hash ^ (hash >>> 24)
}
