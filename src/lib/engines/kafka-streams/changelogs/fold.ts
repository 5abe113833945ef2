import {setImmediate as nextTurn} from 'node:timers/promises'
import {WireCursor} from '../../../broker/cursor.js'
import {readHeaders} from '../../../broker/log-records.js'
import {compareBytes} from '../../../model/bytes.js'
import type {LogRecords} from '../../../model/changelog.js'
import {StatectlError} from '../../../model/errors.js'
import {readInt64, writeInt64} from '../../../model/json.js'
import type {RecordBatch, RecordDetails} from '../../../model/records.js'
import type {ScanQuery} from '../../../model/table.js'
import {ExternalSort, type SortedBatch} from '../../../system/external-sort.js'
import type {LogFormat} from './format.js'
import {versionsIn} from './versions.js'

const SORT_BYTES = 32 << 20

/** What a restore would make of a changelog's records: each key's last, unless that is a delete. Memory is bounded. */
export class Fold {
  /** As the store reckons it: the latest window start or session end, or else the latest timestamp. */
  streamTime = -1
  /** Of the records that were kept. */
  bytes = 0
  /** How many rows the last pass left out, as past the retention. */
  expired = 0
  /** Sorts each record's value and headers, as the log has them, under its key. The tag is its timestamp. */
  private readonly sort = new ExternalSort(SORT_BYTES)

  constructor(
    private readonly format: LogFormat,
    private readonly query: ScanQuery,
    private readonly name: string,
  ) {}

  /** A window or session before this is past the retention, as is a write to a versioned store. */
  get horizon(): number {
    const {retention = Infinity, keys} = this.format
    return this.streamTime - retention + (keys ? 1 : 0)
  }

  /** With `replacement`, each record gets that value and those headers in place of its own. */
  add({count, data, keyStarts, keyEnds, ends, timestamps}: LogRecords, replacement?: Buffer): void {
    const {sort, format} = this
    const {from, to, allVersions} = this.query
    const {prefixBytes = 0, suffixBytes = 0} = format.keys ?? {}
    const isVersioned = format.kind === 'versioned'
    for (let index = 0; index < count; index++) {
      const keyStart = keyStarts[index]
      const keyEnd = keyEnds[index]
      const time = format.keys ? this.timeInKey(data, keyStart, keyEnd) : timestamps[index]
      // A versioned store logs even the writes that it rejects as too late.
      if (isVersioned && time < Math.max(this.horizon, 0)) continue
      if (time > this.streamTime) this.streamTime = time
      if (from && compareBytes(data, keyStart + prefixBytes, keyEnd - suffixBytes, from, 0, from.length) < 0) continue
      if (to && compareBytes(data, keyStart + prefixBytes, keyEnd - suffixBytes, to, 0, to.length) > 0) continue
      this.bytes += ends[index] - keyStart
      if (replacement) sort.add(data.subarray(keyStart, keyEnd), replacement, timestamps[index])
      else if (isVersioned && allVersions) this.addVersion(data, keyStart, keyEnd, ends[index], time)
      else sort.addRanges(data, keyStart, keyEnd, data, keyEnd, ends[index], timestamps[index])
    }
  }

  /** May be called again. Rows from before `horizon` are left out. */
  async *batches(horizon = -Infinity): AsyncGenerator<RecordBatch> {
    this.expired = 0
    const isVersioned = this.format.kind === 'versioned'
    const batches = isVersioned ? versionsIn(this.sort, this.format, this.query) : this.lastRecords(horizon)
    for (const batch of batches) {
      if (batch.count > 0) yield batch
      // The sort reads synchronously, and a signal is delivered only between turns of the event loop.
      await nextTurn()
    }
  }

  close(): void {
    this.sort.close()
  }

  private *lastRecords(horizon: number): Generator<RecordBatch> {
    for (const sorted of this.sort.sorted({lastOnly: true})) yield this.unpack(sorted, horizon)
  }

  /** In place: the sort's batches are ours. */
  private unpack(sorted: SortedBatch, horizon: number): RecordBatch {
    const {keys: data, keyStarts, valueStarts, valueEnds, tags} = sorted
    const {keys: schema, hasTimestamps, hasHeaders} = this.format
    const keyEnds = new Uint32Array(sorted.count)
    const timestamps: (number | null)[] | undefined = hasTimestamps ? [] : undefined
    let details: (RecordDetails | undefined)[] | undefined
    const cursor = new WireCursor(data)
    let count = 0
    for (let index = 0; index < sorted.count; index++) {
      const keyStart = keyStarts[index]
      const keyEnd = valueStarts[index]
      const length = cursor.reset(data, keyEnd, valueEnds[index]).zigzag()
      if (length < 0) continue
      if (schema && this.timeInKey(data, keyStart, keyEnd) < horizon) {
        this.expired++
        continue
      }
      keyStarts[count] = keyStart + (schema?.prefixBytes ?? 0)
      keyEnds[count] = keyEnd - (schema?.suffixBytes ?? 0)
      valueStarts[count] = cursor.skip(length)
      valueEnds[count] = cursor.at
      timestamps?.push(tags[index] < 0 ? null : tags[index])
      const headers = readHeaders(cursor) ?? (hasHeaders ? [] : undefined)
      const times = schema?.details(data, keyStart, keyEnd)
      if (times || headers)
        (details ??= new Array<undefined>(sorted.count))[count] = headers ? {...times, headers} : times
      count++
    }
    return {count, keys: data, keyStarts, keyEnds, values: data, valueStarts, valueEnds, timestamps, details}
  }

  /** The length keeps the versions of a key together, and the time puts them in order. */
  private addVersion(data: Buffer, keyStart: number, keyEnd: number, end: number, time: number): void {
    const {sort} = this
    const length = keyEnd - keyStart
    const start = sort.reserve(4 + length + 8, end - keyEnd, time)
    const timeAt = sort.data.writeUInt32BE(length, start) + data.copy(sort.data, start + 4, keyStart, keyEnd)
    writeInt64(sort.data, timeAt, time)
    data.copy(sort.data, timeAt + 8, keyEnd, end)
  }

  private timeInKey(data: Buffer, start: number, end: number): number {
    const {kind, isTimeOrdered, prefixBytes, suffixBytes} = this.format.keys!
    if (end - start >= prefixBytes + suffixBytes)
      return Number(readInt64(data, isTimeOrdered ? start + 1 : end - suffixBytes))
    const message = `${this.name}: the key ${data.toString('hex', start, end)} is too short for a ${kind} store`
    throw new StatectlError('DAMAGED', message, {hint: 'If it is another kind of store, pass --like or --kind.'})
  }
}
