import type * as Snappy from 'snappy'
import {Cursor} from '../cursor.js'
import {nativeModule} from '../../system/native.js'
import {checkPlainSize, CompressionError, invalidData} from './error.js'

const snappy = nativeModule<typeof Snappy>('snappy', 'Snappy compression')

// At best, three bytes stand for a copy of 64.
const MAX_RATIO = 22

/** One raw Snappy block, with no framing. Throws CompressionError. */
export function snappyDecompress(data: Buffer, maxBytes = Infinity): Buffer {
  const library = snappy()
  try {
    checkPlainSize('Snappy', new Cursor(data).varint(5), Math.min(maxBytes, data.length * MAX_RATIO))
    // A copy is cheaper to collect than a buffer that native code owns.
    return library.uncompressSync(data, {copyOutputData: true}) as Buffer
  } catch (error) {
    throw error instanceof CompressionError ? error : invalidData('Snappy', error)
  }
}

export function snappyCompress(data: Uint8Array): Buffer {
  return snappy().compressSync(data, {copyOutputData: true})
}
