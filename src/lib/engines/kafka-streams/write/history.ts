import {compareBytes} from '../../../model/bytes.js'
import type {HistoryCounts} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {filterRecords, type RecordBatch} from '../../../model/records.js'
import {ExternalSort} from '../../../system/external-sort.js'
import {copyRange} from '../../../system/sort/packed.js'
import {LATEST_PREFIX} from '../records/versioned.js'
import type {KeyLog} from './key-logs.js'
import {rowBytes, segmentRows, TOMBSTONE, writeLong, writeRow, type Write} from './segment-rows.js'
import type {Migration} from '../../../model/change.js'

type HistorySettings = Pick<Migration, 'historyRetention' | 'defaultTimestamp'> & {readonly segmentInterval: number}

const SEGMENT_BYTES = LATEST_PREFIX.length

interface SegmentSize {
  rows: number
  bytes: number
  versions: number
}

/**
 * What a changelog adds to one partition of a store: the times of its plain rows, and its earlier versions.
 * The store alone says what is current. Both wait in temporary files, so the broker is read once.
 */
export class History {
  /** Keys, tagged with their times. */
  private readonly times = new ExternalSort()
  /** Tagged with their segments. */
  private readonly rows = new ExternalSort()
  private readonly segments = new Map<number, SegmentSize>()
  private readonly tally = {recoveredTimestamps: 0, droppedLater: 0, droppedUnplaced: 0}
  private streamTime = 0

  constructor(private readonly settings: HistorySettings) {}

  add(key: KeyLog): void {
    const {data, keyBytes, writes, storedTime} = key
    const isStored = storedTime !== undefined
    const loggedTime = key.endsAsStored ? writes[writes.length - 1].timestamp : -1
    let timestamp = storedTime ?? loggedTime
    if (isStored && timestamp < 0) {
      timestamp = loggedTime >= 0 ? loggedTime : (this.settings.defaultTimestamp ?? -1)
      if (loggedTime >= 0) {
        const at = this.times.reserve(keyBytes, 0, loggedTime)
        copyRange(data, 0, keyBytes, this.times.view, at)
        this.tally.recoveredTimestamps++
      }
    }
    // Nothing tells when the key was deleted, and so when its last version ended.
    if (timestamp < 0) this.tally.droppedUnplaced += writes.length
    else this.addVersions(key, {timestamp, start: 0, bytes: isStored ? 0 : TOMBSTONE})
  }

  /** After the last key. */
  setAside(): void {
    this.times.spill()
    this.rows.spill()
  }

  get hasTimes(): boolean {
    return this.tally.recoveredTimestamps > 0
  }

  get counts(): HistoryCounts {
    const all = sum(this.segments.values(), ({versions}) => versions)
    const kept = this.size.versions
    return {versions: kept, droppedExpired: all - kept, ...this.tally}
  }

  get size(): SegmentSize {
    const live = [...this.segments].filter(([segment]) => segment >= this.oldestSegment)
    const total = (figure: keyof SegmentSize): number => sum(live, ([, size]) => size[figure])
    return {rows: total('rows'), bytes: total('bytes'), versions: total('versions')}
  }

  /** The store's records, in key order, with the times that were found for those that had none. */
  async *withTimes(records: AsyncIterable<RecordBatch>): AsyncGenerator<RecordBatch> {
    const times = this.times.cursor()
    let hasMore = times.next()
    for await (const batch of records) {
      const timestamps = batch.timestamps?.slice(0, batch.count) ?? new Array<number | null>(batch.count).fill(null)
      for (let index = 0; hasMore && index < batch.count; index++) {
        const {data, keyStart, valueStart} = times
        if (compareBytes(batch.keys, batch.keyStarts[index], batch.keyEnds[index], data, keyStart, valueStart)) continue
        timestamps[index] = times.tag
        hasMore = times.next()
      }
      yield {...batch, timestamps}
    }
  }

  /** As the database holds them, in key order. */
  async *storedRows(): AsyncGenerator<RecordBatch> {
    for (const batch of this.rows.sorted()) {
      const live = filterRecords(batch, (index) => batch.tags[index] >= this.oldestSegment)
      if (live.count > 0) yield live
    }
  }

  close(): void {
    this.times.close()
    this.rows.close()
  }

  /** Kafka expires only the segments that it has written to since it started, so older ones would stay for ever. */
  private get oldestSegment(): number {
    return Math.floor((this.streamTime - this.settings.historyRetention) / this.settings.segmentInterval)
  }

  private addVersions({data, keyBytes, writes}: KeyLog, current: Write): void {
    const earlier: Write[] = []
    let ascends = true
    for (const write of writes) {
      if (write.timestamp > current.timestamp) this.tally.droppedLater++
      else if (write.timestamp < 0) this.tally.droppedUnplaced++
      else if (write.timestamp < current.timestamp) {
        ascends &&= earlier.length === 0 || earlier[earlier.length - 1].timestamp < write.timestamp
        earlier.push(write)
      }
    }
    this.streamTime = Math.max(this.streamTime, current.timestamp)
    if (earlier.length === 0 && current.bytes !== TOMBSTONE) return
    const inOrder = ascends ? earlier : byTime(earlier)
    inOrder.push(current)
    for (const row of segmentRows(inOrder, this.settings.segmentInterval)) {
      const {segment} = row
      let size = this.segments.get(segment)
      if (!size) this.segments.set(segment, (size = {rows: 0, bytes: 0, versions: 0}))
      for (const entry of row.entries) if (entry.bytes !== TOMBSTONE) size.versions++
      if (segment < this.oldestSegment) continue
      const valueBytes = rowBytes(row)
      const at = this.rows.reserve(SEGMENT_BYTES + keyBytes, valueBytes, segment)
      const {view} = this.rows
      writeRow(row, data, view, copyRange(data, 0, keyBytes, view, writeLong(view, at, segment)))
      size.rows++
      size.bytes += SEGMENT_BYTES + keyBytes + valueBytes
    }
  }
}

/** Of two writes at one time, the later leaves no trace of the earlier. */
function byTime(writes: readonly Write[]): Write[] {
  const sorted = writes.toSorted((a, b) => a.timestamp - b.timestamp)
  return sorted.filter(({timestamp}, index) => sorted[index + 1]?.timestamp !== timestamp)
}
