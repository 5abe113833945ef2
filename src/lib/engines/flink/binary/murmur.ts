const LOW_64 = (1n << 64n) - 1n
const C1 = 0x87c37b91114253d5n
const C2 = 0x4cf5ad432745937fn

/** MurmurHash3 x86 32-bit, signed, of whole 4-byte words: all that Flink hashes with it has such a length. */
export function murmur32(words: Buffer, seed: number): number {
  const rotate = (value: number, bits: number): number => (value << bits) | (value >>> (32 - bits))
  let hash = seed
  for (let at = 0; at + 4 <= words.length; at += 4) {
    hash ^= Math.imul(rotate(Math.imul(words.readInt32LE(at), 0xcc9e2d51), 15), 0x1b873593)
    hash = (Math.imul(rotate(hash, 13), 5) + 0xe6546b64) | 0
  }
  hash ^= words.length
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}

export function keyGroupOf(hashCode: number, maxParallelism: number): number {
  const word = Buffer.alloc(4)
  word.writeInt32LE(hashCode)
  const hash = murmur32(word, 0)
  return hash === -(2 ** 31) ? 0 : Math.abs(hash) % maxParallelism
}

/** The id that Flink gives an operator with this uid: its MurmurHash3 x64 128-bit, in hex. */
export function operatorIdOf(uid: string): string {
  return murmur128(Buffer.from(uid)).toString('hex')
}

export function murmur128(text: Buffer): Buffer {
  const padded = Buffer.concat([text, Buffer.alloc(16)])
  let [h1, h2] = [0n, 0n]
  for (let at = 0; at < text.length; at += 16) {
    const isWholeBlock = at + 16 <= text.length
    h1 ^= times(rotate64(times(padded.readBigUInt64LE(at), C1), 31n), C2)
    if (isWholeBlock) h1 = ((rotate64(h1, 27n) + h2) * 5n + 0x52dce729n) & LOW_64
    h2 ^= times(rotate64(times(padded.readBigUInt64LE(at + 8), C2), 33n), C1)
    if (isWholeBlock) h2 = ((rotate64(h2, 31n) + h1) * 5n + 0x38495ab5n) & LOW_64
  }
  ;[h1, h2] = addAcross(h1 ^ BigInt(text.length), h2 ^ BigInt(text.length))
  const id = Buffer.alloc(16)
  addAcross(avalanche(h1), avalanche(h2)).forEach((half, index) => id.writeBigUInt64LE(half, 8 * index))
  return id
}

function times(a: bigint, b: bigint): bigint {
  return (a * b) & LOW_64
}

function rotate64(value: bigint, bits: bigint): bigint {
  return ((value << bits) | (value >> (64n - bits))) & LOW_64
}

function addAcross(h1: bigint, h2: bigint): [bigint, bigint] {
  return [(h1 + h2) & LOW_64, (h1 + 2n * h2) & LOW_64]
}

function avalanche(value: bigint): bigint {
  const once = times(value ^ (value >> 33n), 0xff51afd7ed558ccdn)
  const twice = times(once ^ (once >> 33n), 0xc4ceb9fe1a85ec53n)
  return twice ^ (twice >> 33n)
}
