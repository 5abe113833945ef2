import type {KeyWrites} from '../../../broker/key-order.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import type {HistoryCounts} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {keyAt, type RecordBatch} from '../../../model/records.js'
import {ExternalSort, type Sortable} from '../../../system/external-sort.js'
import {encodeRow, segmentPrefix, segmentRows, type Write} from './segment-rows.js'
import type {Migration} from '../../../model/change.js'

const ITEM_OVERHEAD_BYTES = 120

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
  private readonly times = new ExternalSort<Sortable & {timestamp: number}>()
  private readonly rows = new ExternalSort<Sortable & {segment: number; row: string}>()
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
      this.times.add({id, bytes: ITEM_OVERHEAD_BYTES + id.length, timestamp: loggedTime})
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
    const times = this.times.sorted()
    let next = times.next().value
    for await (const batch of records) {
      const timestamps = batch.timestamps?.slice(0, batch.count) ?? new Array<number | null>(batch.count).fill(null)
      for (let index = 0; next && index < batch.count; index++) {
        if (keyAt(batch, index).toString('latin1') !== next.id) continue
        timestamps[index] = next.timestamp
        next = times.next().value
      }
      yield {...batch, timestamps}
    }
  }

  /** As the database holds them, in key order. */
  async *storedRows(): AsyncGenerator<RecordBatch> {
    const [rows, builder] = [this.rows.sorted(), new BatchBuilder()]
    for (let item = rows.next().value; item; item = rows.next().value) {
      if (item.segment < this.oldestSegment) continue
      builder.add(Buffer.from(item.id, 'latin1'), Buffer.from(item.row, 'latin1'))
      if (builder.full) yield builder.take()
    }
    if (builder.count > 0) yield builder.take()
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
      this.rows.add({id: key, bytes: ITEM_OVERHEAD_BYTES + key.length + row.length, segment, row})
      size.rows++
      size.bytes += key.length + row.length
    }
  }
}
