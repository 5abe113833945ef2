import {BatchBuilder} from '../../../model/batch-builder.js'
import {viewOf} from '../../../model/bytes.js'
import {RecordDigest} from '../../../rewrite/digest.js'
import {ExternalSort} from '../../../system/external-sort.js'
import type {SortCursor} from '../../../system/sort/merge.js'
import {copyRange} from '../../../system/sort/packed.js'
import {SNAPPY_IDENTIFIER, snappyChunks} from '../binary/output.js'
import type {GroupRange} from '../metadata/model.js'
import {END_OF_GROUP, LAST_OF_STATE} from '../state/group-formats.js'
import type {EntrySink} from '../state/model.js'

/** One file to write: the key groups of one subtask. */
export interface GroupFile extends GroupRange {
  /** Files are written in the order of this number, and then of their groups. */
  readonly series: number
  readonly header: Buffer
  readonly isCompressed: boolean
  readonly prefixBytes: number
}

const PLACE_BYTES = 8
const CHUNK_BYTES = 1 << 20
const SORT_BYTES = 32 << 20

/** A checksum of entries, with their groups and states, whatever their order. */
export class EntryDigest {
  private readonly digest = new RecordDigest()
  private readonly batch = new BatchBuilder()

  sinkFor(series: number): EntrySink {
    return (state, group, keys, keyStart, keyEnd, values, valueStart, valueEnd) => {
      this.batch.addRanges(
        keys,
        keyStart,
        keyEnd,
        values,
        valueStart,
        valueEnd,
        series * 2 ** 32 + group * 2 ** 16 + state,
      )
      if (this.batch.full) this.digest.add(this.batch.take())
    }
  }

  equals(other: EntryDigest): boolean {
    for (const {digest, batch} of [this, other]) digest.add(batch.take())
    return this.digest.equals(other.digest)
  }
}

/** Takes entries in any order, and gives them back as files of the canonical format. Memory is bounded. */
export class KeyGroups {
  readonly digest = new EntryDigest()
  private readonly sort = new ExternalSort(SORT_BYTES)
  private cursor: SortCursor | undefined
  private hasEntry = false
  private output = Buffer.allocUnsafeSlow(CHUNK_BYTES)
  private outputView = viewOf(this.output)

  sinkFor(series: number): EntrySink {
    const {sort} = this
    const digest = this.digest.sinkFor(series)
    const views = new WeakMap<Buffer, DataView>()
    const copy = (source: Buffer, start: number, end: number, at: number): number => {
      if (start === 0) return at + source.copy(sort.data, at, 0, end)
      return copyRange(views.get(source) ?? views.set(source, viewOf(source)).get(source)!, start, end, sort.view, at)
    }
    return (state, group, keys, keyStart, keyEnd, values, valueStart, valueEnd) => {
      digest(state, group, keys, keyStart, keyEnd, values, valueStart, valueEnd)
      const at = sort.reserve(PLACE_BYTES, keyEnd - keyStart + valueEnd - valueStart, keyEnd - keyStart)
      sort.view.setUint32(at, series)
      sort.view.setUint32(at + 4, group * 2 ** 16 + state)
      copy(values, valueStart, valueEnd, copy(keys, keyStart, keyEnd, at + PLACE_BYTES))
    }
  }

  /** Fills `offsets` as it goes, with 0 for an empty group. Each file must be read to its end before the next. */
  *bytesOf(file: GroupFile, offsets: number[]): Generator<Buffer> {
    if (!this.cursor) this.hasEntry = (this.cursor = this.sort.cursor()).next()
    let waiting: Buffer[] = [file.header]
    let [written, waitingBytes] = [0, file.header.length]
    for (let group = file.firstGroup; group < file.firstGroup + file.groupCount; group++) {
      offsets.push(this.stateIn(file, group) === END_OF_GROUP ? 0 : written + waitingBytes)
      if (offsets.at(-1) === 0) continue
      if (file.isCompressed) waitingBytes += waiting[waiting.push(SNAPPY_IDENTIFIER) - 1].length
      for (const plain of this.groupBytes(file, group)) {
        waitingBytes += waiting[waiting.push(file.isCompressed ? snappyChunks(plain) : Buffer.from(plain)) - 1].length
        if (waitingBytes < CHUNK_BYTES) continue
        yield Buffer.concat(waiting)
        ;[written, waitingBytes, waiting] = [written + waitingBytes, 0, []]
      }
    }
    yield Buffer.concat(waiting)
  }

  close(): void {
    this.sort.close()
  }

  /** That of the next entry, if it is in this group. */
  private stateIn({series}: GroupFile, group: number): number {
    const {view, keyStart} = this.cursor!
    const isInGroup = this.hasEntry && view.getUint32(keyStart) === series && view.getUint16(keyStart + 4) === group
    return isInGroup ? view.getUint16(keyStart + 6) : END_OF_GROUP
  }

  /** Each piece lasts until the next is asked for. */
  private *groupBytes(file: GroupFile, group: number): Generator<Buffer> {
    const cursor = this.cursor!
    const {prefixBytes} = file
    let state = this.stateIn(file, group)
    let used = this.output.writeUInt16BE(state)
    while (state !== END_OF_GROUP) {
      const {view: source, valueStart: start, valueEnd: end, tag: keyBytes} = cursor
      const room = end - start + 12
      if (used + room > this.output.length) {
        yield this.output.subarray(0, used)
        used = 0
        if (room > this.output.length) this.outputView = viewOf((this.output = Buffer.allocUnsafeSlow(room)))
      }
      const {output, outputView: view} = this
      const prefixAt = output.writeInt32BE(prefixBytes + keyBytes, used)
      used = copyRange(source, start, start + keyBytes, view, output.writeUIntBE(group, prefixAt, prefixBytes))
      used = copyRange(source, start + keyBytes, end, view, output.writeInt32BE(end - start - keyBytes, used))
      this.hasEntry = cursor.next()
      const next = this.stateIn(file, group)
      if (next === state) continue
      output[prefixAt] |= LAST_OF_STATE
      used = output.writeUInt16BE((state = next), used)
    }
    yield this.output.subarray(0, used)
  }
}
