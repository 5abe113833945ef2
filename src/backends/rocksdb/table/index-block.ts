import {EMPTY} from '../../../lib/model/bytes.js'
import {ByteCursor} from '../byte-cursor.js'
import {firstWhere, TRAILER_BYTES, type KeyRange} from '../entries.js'
import {blockEnd, findRestarts, readHandle, readKey, type BlockHandle} from './block.js'

export interface IndexEncoding {
  /** Keys have no trailer, which also means that no key's entries span two blocks. */
  readonly hasBareKeys: boolean
  readonly hasDeltaValues: boolean
  readonly hasFirstKeys: boolean
}

interface IndexEntry extends BlockHandle {
  /** At or above the block's keys, and not above the next block's. */
  readonly key: Buffer
}

/** A restart point, and an entry among those that follow it. */
type Place = readonly [group: number, entry: number]

/** Searched and walked in its stored form, which is far smaller than its entries would be as objects. */
export class IndexBlock {
  private readonly restarts: {at: number; count: number}

  constructor(
    private readonly data: Buffer,
    private readonly encoding: IndexEncoding,
    private readonly address: string,
  ) {
    this.restarts = findRestarts(data, 0, data.length, address)
  }

  /** The blocks that may hold keys of the range. */
  handles({from, before}: KeyRange, reverse: boolean): Generator<BlockHandle> {
    const [firstGroup, firstEntry] = from ? this.seek(from) : [0, 0]
    const [endGroup, lastEntry] = before ? this.seek(before) : [this.restarts.count, 0]
    return this.between(firstGroup, firstEntry, endGroup, lastEntry + 1, reverse)
  }

  private *between(
    firstGroup: number,
    firstEntry: number,
    endGroup: number,
    endEntry: number,
    reverse: boolean,
  ): Generator<BlockHandle> {
    const lastGroup = Math.min(endGroup, this.restarts.count - 1)
    for (let step = 0; step <= lastGroup - firstGroup; step++) {
      const group = reverse ? lastGroup - step : firstGroup + step
      const entries = this.group(group, false)
      const start = group === firstGroup ? firstEntry : 0
      const end = Math.min(group === endGroup ? endEntry : entries.length, entries.length)
      for (let at = start; at < end; at++) yield entries[reverse ? start + end - 1 - at : at]
    }
  }

  /** Keys that cut it into that many parts, or as many as it has room for. */
  evenKeys(parts: number): Buffer[] {
    const {count} = this.restarts
    const length = Math.min(parts, count)
    const groups = Array.from({length}, (_, part) => Math.floor((part * count) / length))
    const keys = groups.slice(1).flatMap((group) => this.group(group, true)[0]?.key ?? [])
    return keys.map((key) => Buffer.from(this.encoding.hasBareKeys ? key : key.subarray(0, -TRAILER_BYTES)))
  }

  /** The first entry whose key is not below `target`. */
  private seek(target: Buffer): Place {
    const reaches = ({key}: IndexEntry): boolean =>
      (this.encoding.hasBareKeys ? key : key.subarray(0, -TRAILER_BYTES)).compare(target) >= 0
    const group = firstWhere(this.restarts.count, (index) => this.group(index, true).slice(-1).every(reaches))
    // A table that holds only range deletions has one group, with no entry.
    return [group, group < this.restarts.count ? Math.max(this.group(group, true).findIndex(reaches), 0) : 0]
  }

  private group(index: number, withKeys: boolean): IndexEntry[] {
    const {data, restarts, encoding} = this
    const start = data.readUInt32LE(restarts.at + 4 * index)
    const end = index + 1 < restarts.count ? data.readUInt32LE(restarts.at + 4 * index + 4) : restarts.at
    const cursor: ByteCursor = new ByteCursor(data, this.address, 'its index', start, end)
    if (start > end || end > restarts.at) cursor.fail()
    const entries: IndexEntry[] = []
    for (let previous: IndexEntry | undefined; !cursor.done; entries.push(previous)) {
      const shared = cursor.varint()
      const unshared = cursor.varint()
      if (!encoding.hasDeltaValues) cursor.varint()
      let key = EMPTY
      if (withKeys) key = readKey(cursor, previous?.key ?? EMPTY, shared, unshared)
      else cursor.skip(unshared)
      const {offset, size} =
        encoding.hasDeltaValues && shared > 0 && previous
          ? {offset: blockEnd(previous), size: previous.size + cursor.zigzag()}
          : readHandle(cursor)
      if (size < 0) cursor.fail()
      if (encoding.hasFirstKeys) cursor.skip(cursor.varint())
      previous = {key, offset, size}
    }
    return entries
  }
}
