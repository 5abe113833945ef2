import type {KeyWrites} from '../../../broker/key-order.js'
import {compareBytes, EMPTY} from '../../../model/bytes.js'
import type {HistoryCounts} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {filterRecords, type RecordBatch} from '../../../model/records.js'
import {ExternalSort} from '../../../system/external-sort.js'
import {encodeRow, segmentPrefix, segmentRows, type Write} from './segment-rows.js'
import type {Migration} from '../../../model/change.js'

type HistorySettings = Pick<Migration, 'historyRetention' | 'defaultTimestamp'> & {readonly segmentInterval: number}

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

  add({id, stored, writes}: KeyWrites): void {
    const last = writes.at(-1)
    const value = stored?.value.toString('latin1') ?? null
    const ownTime = Number(stored?.timestamp ?? -1)
    const loggedTime = last?.value === value ? last.timestamp : -1
    if (stored && ownTime < 0 && loggedTime >= 0) {
      this.times.add(stored.key, EMPTY, loggedTime)
      this.tally.recoveredTimestamps++
    }
    const timestamp = [ownTime, loggedTime, stored ? this.settings.defaultTimestamp : undefined].find(
      (time = -1) => time >= 0,
    )
    // Nothing tells when the key was deleted, and so when its last version ended.
    if (timestamp === undefined) this.tally.droppedUnplaced += writes.length
    else this.addVersions(id, writes, {timestamp, value})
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

  private addVersions(id: string, writes: readonly Write[], current: Write): void {
    // Of two writes at one time, the later leaves no trace of the earlier.
    const earlier = new Map<number, Write>()
    for (const write of writes) {
      if (write.timestamp > current.timestamp) this.tally.droppedLater++
      else if (write.timestamp < 0) this.tally.droppedUnplaced++
      else if (write.timestamp < current.timestamp) earlier.set(write.timestamp, write)
    }
    this.streamTime = Math.max(this.streamTime, current.timestamp)
    const inOrder = [...earlier.values()].sort((a, b) => a.timestamp - b.timestamp)
    for (const found of segmentRows([...inOrder, current], this.settings.segmentInterval)) {
      const {segment, entries} = found
      const size = this.segments.get(segment) ?? {rows: 0, bytes: 0, versions: 0}
      this.segments.set(segment, size)
      size.versions += sum(entries, ({value}) => Number(value !== null))
      if (segment < this.oldestSegment) continue
      const [key, row] = [segmentPrefix(segment).toString('latin1') + id, encodeRow(found)]
      const at = this.rows.reserve(key.length, row.length, segment)
      this.rows.data.write(key + row, at, 'latin1')
      size.rows++
      size.bytes += key.length + row.length
    }
  }
}
