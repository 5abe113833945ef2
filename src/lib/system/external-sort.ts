import {EMPTY, viewOf} from '../model/bytes.js'
import type {RecordBatch} from '../model/records.js'
import {ScratchFile} from './scratch-file.js'
import {Merge, RunReader, type SortCursor} from './sort/merge.js'
import {compareRanges, copyRange, HEAD_BYTES, packedLengthAt} from './sort/packed.js'
import {sortOffsets} from './sort/radix.js'

export type {SortCursor}

export interface SortedBatch extends RecordBatch {
  readonly tags: Float64Array
}

const FIRST_BYTES = 64 << 10
const WRITE_BYTES = 256 << 10
const [LEAST_READ_BYTES, MOST_READ_BYTES] = [4 << 10, 128 << 10]
const [BATCH_RECORDS, BATCH_BYTES] = [4096, 512 << 10]

/**
 * Sorts records by the bytes of their keys, stably, in bounded memory and with no object for each. Full runs go to a
 * temporary file, and are merged as they are read. A record's tag is any number that should travel with it.
 */
export class ExternalSort {
  count = 0
  /** Where `reserve` made room. */
  data = EMPTY
  view = viewOf(EMPTY)
  private used = 0
  private held = 0
  private file: ScratchFile | undefined
  private readonly runEnds: number[] = []
  private lastKeys = {bytes: EMPTY, view: this.view}
  private lastValues = this.lastKeys

  /** The file is made in `directory`, or else in TMPDIR. */
  constructor(
    private readonly memoryBytes = 16 << 20,
    private readonly directory?: string,
  ) {}

  add(key: Uint8Array, value: Uint8Array, tag = 0): void {
    const at = this.reserve(key.length, value.length, tag)
    this.data.set(key, at)
    this.data.set(value, at + key.length)
  }

  /** Quicker than `add` where many records in a row lie in the same buffers. */
  addRanges(
    keys: Buffer,
    keyStart: number,
    keyEnd: number,
    values: Buffer,
    valueStart: number,
    valueEnd: number,
    tag = 0,
  ): void {
    if (keys !== this.lastKeys.bytes) this.lastKeys = {bytes: keys, view: viewOf(keys)}
    if (values !== this.lastValues.bytes) this.lastValues = {bytes: values, view: viewOf(values)}
    const at = this.reserve(keyEnd - keyStart, valueEnd - valueStart, tag)
    const valueAt = copyRange(this.lastKeys.view, keyStart, keyEnd, this.view, at)
    copyRange(this.lastValues.view, valueStart, valueEnd, this.view, valueAt)
  }

  /** Adds a record that the caller then writes into `data`, at the offset returned: its key, and then its value. */
  reserve(keyLength: number, valueLength: number, tag = 0): number {
    const length = HEAD_BYTES + keyLength + valueLength
    if (this.used + length > this.data.length) this.makeRoom(length)
    const {view, used} = this
    view.setUint32(used, keyLength, true)
    view.setUint32(used + 4, valueLength, true)
    view.setFloat64(used + 8, tag, true)
    this.used += length
    this.held++
    this.count++
    return used + HEAD_BYTES
  }

  /** One pass, which copies nothing. There may be many, but nothing may be added during one. */
  cursor(): SortCursor {
    const {file, runEnds} = this
    const share = Math.floor(this.memoryBytes / runEnds.length)
    const readBytes = Math.max(LEAST_READ_BYTES, Math.min(share, MOST_READ_BYTES))
    const spilled = runEnds.map((end, run) => {
      const part = {file: file!, position: runEnds[run - 1] ?? 0, end}
      return new RunReader(Buffer.allocUnsafeSlow(readBytes), undefined, part)
    })
    return new Merge([...spilled, new RunReader(this.data, this.sortedOffsets())])
  }

  /** One pass, in batches that may be kept. With `lastOnly`, only the last added of equal keys comes. */
  *sorted({lastOnly = false} = {}): Generator<SortedBatch> {
    const cursor = this.cursor()
    for (let hasMore = cursor.next(); hasMore;) {
      let data = Buffer.allocUnsafeSlow(BATCH_BYTES)
      let view = viewOf(data)
      const [keyStarts, valueStarts, valueEnds] = [0, 1, 2].map(() => new Uint32Array(BATCH_RECORDS))
      const tags = new Float64Array(BATCH_RECORDS)
      let count = 0
      for (let used = 0; hasMore; hasMore = cursor.next()) {
        const {view: source, keyStart, valueStart, valueEnd} = cursor
        const replaces =
          lastOnly &&
          count > 0 &&
          compareRanges(view, keyStarts[count - 1], valueStarts[count - 1], source, keyStart, valueStart) === 0
        if (replaces) used = keyStarts[--count]
        const end = used + valueEnd - keyStart
        if (!replaces && count > 0 && (count === BATCH_RECORDS || end > data.length)) break
        if (end > data.length) view = viewOf((data = Buffer.concat([data.subarray(0, used)], end)))
        keyStarts[count] = used
        valueStarts[count] = used + valueStart - keyStart
        tags[count] = cursor.tag
        valueEnds[count++] = used = copyRange(source, keyStart, valueEnd, view, used)
      }
      yield {count, keys: data, keyStarts, keyEnds: valueStarts, values: data, valueStarts, valueEnds, tags}
    }
  }

  /** Moves what is in memory to the file, as for a sort that must wait beside many others. */
  spill(): void {
    this.writeRun()
    this.hold(EMPTY)
  }

  close(): void {
    this.file?.close()
    this.file = undefined
    this.runEnds.length = this.count = this.used = this.held = 0
    this.hold(EMPTY)
  }

  private makeRoom(length: number): void {
    if (this.used + length > this.memoryBytes) this.writeRun()
    const wanted = this.used + length
    if (wanted <= this.data.length) return
    // Pages that are never written take no memory, so one step of growth is enough.
    const size = wanted > FIRST_BYTES ? this.memoryBytes : Math.min(FIRST_BYTES, this.memoryBytes)
    const grown = Buffer.allocUnsafeSlow(Math.max(wanted, size))
    this.data.copy(grown, 0, 0, this.used)
    this.hold(grown)
  }

  private hold(data: Buffer): void {
    this.data = data
    this.view = viewOf(data)
  }

  private sortedOffsets(): Uint32Array {
    const offsets = new Uint32Array(this.held)
    for (let index = 1; index < offsets.length; index++)
      offsets[index] = offsets[index - 1] + packedLengthAt(this.view, offsets[index - 1])
    sortOffsets(this.view, offsets)
    return offsets
  }

  private writeRun(): void {
    if (this.held === 0) return
    const file = (this.file ??= new ScratchFile(this.directory))
    const piece = Buffer.allocUnsafeSlow(WRITE_BYTES)
    const [source, target, offsets] = [this.view, viewOf(piece), this.sortedOffsets()]
    let filled = 0
    for (let index = 0; index < offsets.length; index++) {
      const start = offsets[index]
      const end = start + packedLengthAt(source, start)
      if (filled + end - start > WRITE_BYTES) {
        file.append(piece.subarray(0, filled))
        filled = 0
      }
      if (end - start > WRITE_BYTES) file.append(this.data.subarray(start, end))
      else filled = copyRange(source, start, end, target, filled)
    }
    file.append(piece.subarray(0, filled))
    this.runEnds.push(file.bytes)
    this.used = this.held = 0
  }
}
