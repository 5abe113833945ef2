import type * as Lz4 from 'lz4-napi'
import {nativeModule} from '../../system/native.js'
import {checkPlainSize, invalidData} from './error.js'

const lz4 = nativeModule<typeof Lz4>('lz4-napi', 'Reading or writing LZ4 data')

// At best, each further byte lengthens a copy by 255.
const MAX_RATIO = 255

/** One raw LZ4 block. */
export function lz4Compress(data: Buffer): Buffer {
  // The library puts the plain size first.
  return lz4().compressSync(data).subarray(4)
}

/** One raw LZ4 block of at most `plainBytes`. Throws CompressionError. */
export function lz4Decompress(data: Buffer, plainBytes: number, dictionary?: Buffer): Buffer {
  checkPlainSize('LZ4', plainBytes, Math.min(data.length * MAX_RATIO, 2 ** 31 - 1))
  const library = lz4()
  const sized = Buffer.allocUnsafe(4 + data.length)
  sized.writeUInt32LE(plainBytes)
  sized.set(data, 4)
  try {
    return library.uncompressSync(sized, dictionary)
  } catch (error) {
    throw invalidData('LZ4', error)
  }
}
