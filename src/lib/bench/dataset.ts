import {scramble, seededRandom} from './distributions.js'
import type {Settings} from './settings.js'

/** The records that a workload draws on. Keys ascend with their index, also past `count`, where inserts go. */
export interface Dataset {
  readonly count: number
  key(index: number): Buffer
  /** Sorts near `key(index)`, and is the key of no index. */
  absentKey(index: number): Buffer
  /** A fresh buffer. Versions differ from one another as far as the value's length allows. */
  value(index: number, version: number): Buffer
}

/** Records in key order, laid end to end. Record `i` runs from offset `i` to offset `i + 1`. */
export interface PackedRecords {
  readonly keys: Buffer
  readonly keyOffsets: Uint32Array
  readonly values: Buffer
  readonly valueOffsets: Uint32Array
}

export const SMALLEST_KEY = 4
// Numbers go up in steps, which leaves room for absent keys and gives each prefix 16 keys.
const KEY_STEP = 16
const POOL_BYTES = 1 << 18

/** How many keys of a size there can be, with as many again left for inserts. */
export function mostKeys(keySize: number): number {
  return Math.min(256 ** numberWidth(keySize) / KEY_STEP / 2, 2 ** 31)
}

export function generatedDataset(settings: Pick<Settings, 'keys' | 'keySize' | 'valueSize' | 'seed'>): Dataset {
  const {keys, keySize, valueSize, seed} = settings
  const random = seededRandom(~seed)
  const words = new Uint32Array(Math.ceil((POOL_BYTES + valueSize) / 4)).map(() => random() * 2 ** 32)
  const pool = Buffer.from(words.buffer)
  const width = numberWidth(keySize)
  const keyNumbered = (number: number): Buffer => {
    const key = Buffer.allocUnsafe(keySize).fill(0x6b)
    key.writeUIntBE(number, keySize - width, width)
    return key
  }
  return {
    count: keys,
    key: (index) => keyNumbered(index * KEY_STEP),
    absentKey: (index) => keyNumbered(index * KEY_STEP + 1),
    value(index, version) {
      const start = scramble(index) % POOL_BYTES
      return versionOf(pool, start, start + valueSize, version)
    },
  }
}

export function packedDataset({keys, keyOffsets, values, valueOffsets}: PackedRecords): Dataset {
  const count = keyOffsets.length - 1
  const key = (index: number): Buffer => {
    if (index < count) return keys.subarray(keyOffsets[index], keyOffsets[index + 1])
    const suffix = Buffer.alloc(5, 1)
    suffix.writeUInt32BE(index - count, 1)
    return Buffer.concat([key(count - 1), suffix])
  }
  return {
    count,
    key,
    absentKey(index) {
      // A key with a zero added is the very next one possible, so only the next record can have it.
      for (; ; index++) {
        const candidate = Buffer.concat([key(index), Buffer.of(0)])
        if (!candidate.equals(key(index + 1))) return candidate
      }
    },
    value: (index, version) =>
      versionOf(values, valueOffsets[index % count], valueOffsets[(index % count) + 1], version),
  }
}

function numberWidth(keySize: number): number {
  return Math.min(keySize, 6)
}

function versionOf(source: Buffer, start: number, end: number, version: number): Buffer {
  const value = Buffer.allocUnsafe(end - start)
  source.copy(value, 0, start, end)
  for (let at = 0; at < 4 && at < value.length; at++) value[at] ^= version >>> (8 * at)
  return value
}
