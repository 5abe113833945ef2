import {createHash} from 'node:crypto'
import type {TableRows} from '../../../../backends/rocksdb/write/table-builder.js'
import {Cursor} from '../../../bytes/cursor.js'
import {viewOf} from '../../../model/bytes.js'
import type {LogRecords} from '../../../model/changelog.js'
import {refused} from '../../../model/errors.js'
import {pickRecords} from '../../../model/records.js'
import {ExternalSort} from '../../../system/external-sort.js'
import {copyRange} from '../../../system/sort/packed.js'
import type {Blueprint} from './notes.js'

const TIME_BYTES = 8
/** From the end of a key to the time that chooses its segment: a window's start, or a session's end. */
const TIME_FROM_END = {window: 12, session: 16}
/** About the year 10,000. */
const END_OF_TIME = 2 ** 48
export const DELETED = 1

/** Keeps the last record of each key of one partition, as the row that Kafka Streams would restore from it. */
export class Fold {
  private readonly sort = new ExternalSort()
  /** A segmented store's keys are sorted behind their segment's start. */
  private readonly prefixBytes: number

  constructor(
    private readonly blueprint: Blueprint,
    public streamTime: number,
  ) {
    this.prefixBytes = blueprint.interval === undefined ? 0 : TIME_BYTES
  }

  /** The retention is at most twice the interval, so this keeps every segment that Kafka Streams would. */
  isExpired(start: number): boolean {
    const {interval} = this.blueprint
    return interval !== undefined && start + interval <= this.streamTime - 2 * interval - 1
  }

  add({count, data, keyStarts, keyEnds, ends, timestamps}: LogRecords): void {
    const {sort, prefixBytes} = this
    const [cursor, view] = [new Cursor(data), viewOf(data)]
    for (let index = 0; index < count; index++) {
      const [keyStart, keyEnd] = [keyStarts[index], keyEnds[index]]
      const length = cursor.reset(data, keyEnd, ends[index]).zigzag()
      const start = prefixBytes === 0 ? 0 : this.segmentOf(view, keyStart, keyEnd, length >= 0)
      if (this.isExpired(start)) continue
      const stampBytes = length >= 0 && this.blueprint.hasTimestamps ? TIME_BYTES : 0
      const valueBytes = stampBytes + Math.max(length, 0)
      let at = sort.reserve(prefixBytes + keyEnd - keyStart, valueBytes, length < 0 ? DELETED : 0)
      if (prefixBytes > 0) writeTime(sort.view, at, start)
      at = copyRange(view, keyStart, keyEnd, sort.view, at + prefixBytes)
      if (stampBytes > 0) writeTime(sort.view, at, timestamps[index])
      if (length > 0) copyRange(view, cursor.at, cursor.at + length, sort.view, at + stampBytes)
    }
  }

  /** Each database that got a record, from the oldest. Its rows must be read before the next is asked for. */
  *databases(): Generator<{start: number; rows: Iterable<TableRows>}> {
    const slices = this.slices()
    let next = slices.next()
    function* rowsOf(start: number): Generator<TableRows> {
      for (; !next.done && next.value.start === start; next = slices.next()) yield next.value.rows
    }
    while (!next.done) {
      const {start} = next.value
      if (this.isExpired(start)) next = slices.next()
      else yield {start, rows: rowsOf(start)}
    }
  }

  close(): void {
    this.sort.close()
  }

  private *slices(): Generator<{start: number; rows: TableRows}, void> {
    const {prefixBytes} = this
    for (const batch of this.sort.sorted({lastOnly: true})) {
      const view = viewOf(batch.keys)
      const startAt = (index: number): number => (prefixBytes === 0 ? 0 : readTime(view, batch.keyStarts[index]))
      for (let from = 0, to = 0; from < batch.count; from = to) {
        const start = startAt(from)
        while (to < batch.count && startAt(to) === start) to++
        const rows = {
          ...batch,
          count: to - from,
          keyStarts: batch.keyStarts.slice(from, to).map((at) => at + prefixBytes),
          keyEnds: batch.keyEnds.subarray(from, to),
          valueStarts: batch.valueStarts.subarray(from, to),
          valueEnds: batch.valueEnds.subarray(from, to),
          deleted: new Uint8Array(batch.tags.subarray(from, to)),
        }
        yield {start, rows}
      }
    }
  }

  private segmentOf(view: DataView, keyStart: number, keyEnd: number, isPut: boolean): number {
    const {kind, interval, topic} = this.blueprint
    const at = keyEnd - (kind === 'session' ? TIME_FROM_END.session : TIME_FROM_END.window)
    const time = at < keyStart ? -1 : readTime(view, at)
    const sessionStart = kind === 'session' && time >= 0 ? readTime(view, at + TIME_BYTES) : 0
    if (time < 0 || time >= END_OF_TIME || sessionStart < 0 || sessionStart > time) {
      const hint = 'Give --like the state.dir of the version that runs now.'
      throw refused(`${topic} has a key that is not one of a ${kind} store`, hint)
    }
    if (isPut && time > this.streamTime) this.streamTime = time
    return time - (time % interval!)
  }
}

/** For a database with nothing below them, where a delete has nothing to hide. */
export function* withoutDeletes(batches: Iterable<TableRows>): Generator<TableRows> {
  for (const {deleted, ...batch} of batches) {
    const kept: number[] = []
    for (let index = 0; index < batch.count; index++) if (!deleted?.[index]) kept.push(index)
    yield kept.length === batch.count ? batch : pickRecords(batch, kept)
  }
}

/** Of a page's last record. */
export function lastOf({count, data, offsets, timestamps, keyStarts, ends}: LogRecords): {
  offset: number
  digest: string
} {
  const at = count - 1
  const hash = createHash('sha256').update(`${timestamps[at]} `).update(data.subarray(keyStarts[at], ends[at]))
  return {offset: offsets[at], digest: hash.digest('hex').slice(0, 16)}
}

function readTime(view: DataView, at: number): number {
  return view.getInt32(at) * 2 ** 32 + view.getUint32(at + 4)
}

function writeTime(view: DataView, at: number, time: number): void {
  view.setInt32(at, Math.floor(time / 2 ** 32))
  view.setUint32(at + 4, time >>> 0)
}
