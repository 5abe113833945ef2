import {damaged, unsupported} from '../../../lib/model/errors.js'
import {ByteCursor} from '../byte-cursor.js'
import {blankBatch, TRAILER_BYTES, type Run} from '../entries.js'
import {findRestarts, type BlockLayout} from './block.js'

// Keys are copied four bytes at a time, which may write past their end.
const SLACK = 8
// How much longer than their blocks the keys may be once their shared prefixes are written out.
const MAX_EXPANSION = 1024

/** Decodes data blocks into runs: keys are written out in full, and values stay where they are. */
class BlockDecoder {
  private count = 0
  private keysUsed = 0
  private keys = new DataView(new ArrayBuffer(64 << 10))
  private keyEnds = new Uint32Array(1024)
  private valueStarts = new Uint32Array(1024)
  private valueEnds = new Uint32Array(1024)

  decode(data: Buffer, bounds: readonly number[][], address: string): Run {
    this.count = this.keysUsed = 0
    const words = new DataView(data.buffer, data.byteOffset, data.length)
    for (const [start, blockEnd] of bounds) {
      const layout = findRestarts(data, start, blockEnd, address)
      if (!this.decodeEntries(data, words, start, layout, address)) throw damaged(address, 'a data block is malformed')
    }
    return this.take(data)
  }

  /** The hottest loop of a scan. */
  private decodeEntries(data: Buffer, words: DataView, start: number, layout: BlockLayout, address: string): boolean {
    const isSeparated = layout.valuesAt !== undefined
    const end = layout.valuesAt ?? layout.at
    let valueAt = end
    let restart = 0
    let {count, keysUsed, keys, keyEnds, valueStarts, valueEnds} = this
    let keysRoom = keys.byteLength - SLACK
    let previous = keysUsed
    for (let at = start; at < end; count++) {
      const entryAt = at
      let shared = data[at]
      let unshared = data[at + 1]
      let valueBytes = data[at + 2]
      if ((shared | unshared | valueBytes) < 0x80) {
        at += 3
      } else if ((shared | unshared | data[at + 3]) < 0x80) {
        valueBytes = (valueBytes & 0x7f) | (data[at + 3] << 7)
        at += 4
      } else {
        const cursor = new ByteCursor(data, address, 'a data block', at, end)
        shared = Math.min(cursor.varint(), 2 ** 30) | 0
        unshared = Math.min(cursor.varint(), 2 ** 30) | 0
        valueBytes = Math.min(cursor.varint(), 2 ** 31 - 1) | 0
        at = cursor.at
      }
      if (isSeparated && restart < layout.count && entryAt === start + words.getUint32(layout.at + 4 * restart, true)) {
        // A restart point also has the offset of its value, which is where the one before ended.
        while (at < end && data[at++] >= 0x80);
        restart++
      }
      if (!isSeparated) valueAt = at + unshared
      const keyBytes = shared + unshared
      if (shared > keysUsed - previous || keyBytes < TRAILER_BYTES) return false
      if (at + unshared > end || valueAt + valueBytes > layout.at) return false
      if (keysUsed + keyBytes > keysRoom) {
        if (keysUsed + keyBytes > Math.min(data.length * MAX_EXPANSION, 2 ** 30)) {
          throw unsupported(address, `a block whose keys take over ${MAX_EXPANSION} times its size, or 1 GiB,`)
        }
        keys = this.growKeys(keysUsed + keyBytes)
        keysRoom = keys.byteLength - SLACK
      }
      if (count === keyEnds.length) {
        keyEnds = this.keyEnds = doubled(keyEnds)
        valueStarts = this.valueStarts = doubled(valueStarts)
        valueEnds = this.valueEnds = doubled(valueEnds)
      }
      for (let done = 0; done < shared; done += 4) {
        keys.setInt32(keysUsed + done, keys.getInt32(previous + done, true), true)
      }
      for (let done = 0; done < unshared; done += 4) {
        keys.setInt32(keysUsed + shared + done, words.getInt32(at + done, true), true)
      }
      previous = keysUsed
      keysUsed += keyBytes
      keyEnds[count] = keysUsed - TRAILER_BYTES
      valueStarts[count] = valueAt
      valueEnds[count] = valueAt += valueBytes
      at = isSeparated ? at + unshared : valueAt
    }
    this.count = count
    this.keysUsed = keysUsed
    return true
  }

  private growKeys(bytes: number): DataView<ArrayBuffer> {
    const grown = new Uint8Array(2 * bytes)
    grown.set(new Uint8Array(this.keys.buffer))
    return (this.keys = new DataView(grown.buffer))
  }

  private take(values: Buffer): Run {
    const {count, keyEnds} = this
    const run = blankBatch(count, Buffer.from(new Uint8Array(this.keys.buffer, 0, this.keysUsed)), values)
    const {keyStarts} = run
    for (let index = 0, start = 0; index < count; start = keyEnds[index++] + TRAILER_BYTES) keyStarts[index] = start
    run.keyEnds.set(keyEnds.subarray(0, count))
    run.valueStarts.set(this.valueStarts.subarray(0, count))
    run.valueEnds.set(this.valueEnds.subarray(0, count))
    return run
  }
}

function doubled(column: Uint32Array): Uint32Array<ArrayBuffer> {
  const grown = new Uint32Array(2 * column.length)
  grown.set(column)
  return grown
}

// Decoding never awaits, so all scans can share one decoder's working space.
let decoder: BlockDecoder | undefined

/** `bounds` holds the start and end in `data` of each plain block, in key order. */
export function decodeDataBlocks(data: Buffer, bounds: readonly number[][], address: string): Run {
  return (decoder ??= new BlockDecoder()).decode(data, bounds, address)
}
