import type {BackendRange} from '../../../../../backends/backend.js'
import type {Bytes, KeyRange, TimeRange, WindowEntry, WindowStore} from '../api.js'
import {seal, unseal} from '../format/encoding.js'
import {rowsOfTimes, windowKey} from '../format/layouts.js'
import {checkTime, rowsOfRange, timeBound, toBuffer} from './arguments.js'
import {BaseStore} from './base.js'

export class Windowed extends BaseStore implements WindowStore {
  get(key: Bytes, start: number): Buffer | undefined {
    return this.read((rows) => {
      if (this.hasExpired(checkTime(start, 'window start'))) return undefined
      // With no duplicate ever written, the one row has a known key.
      const stored =
        rows.totals.sequence === 0
          ? rows.get(windowKey(toBuffer(key), start, 0))
          : rows.first({...rowsOfTimes(toBuffer(key), start, start), reverse: true})?.value
      return stored && unseal(stored).value
    })
  }

  put(key: Bytes, value: Bytes, start: number): boolean {
    return this.write('put', (rows) => {
      const [keyBytes, valueBytes] = [toBuffer(key), toBuffer(value)]
      const {windowSize, retainDuplicates} = rows.settings
      rows.checkSizes(keyBytes, valueBytes)
      if (this.hasExpired(checkTime(start, 'window start'))) return false
      const end = windowSize === undefined ? undefined : Math.min(start + windowSize, Number.MAX_SAFE_INTEGER)
      if (!retainDuplicates && rows.totals.sequence > 0) this.removeWindow(keyBytes, start)
      const seq = retainDuplicates ? ++rows.totals.sequence : 0
      rows.put(windowKey(keyBytes, start, seq), seal({value: valueBytes, end, isMarked: retainDuplicates}))
      rows.advanceStreamTime(start)
      return true
    })
  }

  delete(key: Bytes, start: number): boolean {
    return this.write(
      'delete',
      () => !this.hasExpired(checkTime(start, 'window start')) && this.removeWindow(toBuffer(key), start),
    )
  }

  /** One of the duplicates in a window. Only the commands offer this. */
  deleteOne(key: Buffer, start: number, seq: number): boolean {
    return this.write('delete', (rows) => {
      const stored = windowKey(key, start, seq)
      const isThere = rows.get(stored) !== undefined
      if (isThere) rows.delete(stored)
      return isThere
    })
  }

  fetch(key: Bytes, range: TimeRange & {reverse?: boolean} = {}): IterableIterator<WindowEntry> {
    const rows = rowsOfTimes(toBuffer(key), timeBound(range.since, 'since'), timeBound(range.until, 'until'))
    return this.scanning(this.windows({...rows, reverse: range.reverse}, {}))
  }

  scan(range: KeyRange & TimeRange = {}): IterableIterator<WindowEntry> {
    const times = {since: timeBound(range.since, 'since'), until: timeBound(range.until, 'until')}
    return this.scanning(this.windows(rowsOfRange(this.source.rows.layout, range), times))
  }

  private removeWindow(key: Buffer, start: number): boolean {
    const {rows} = this.source
    const found = [...rows.entries(rowsOfTimes(key, start, start))]
    for (const entry of found) rows.delete(entry.key)
    return found.length > 0
  }

  private *windows(range: BackendRange, {since = -Infinity, until = Infinity}: TimeRange): Generator<WindowEntry> {
    const {rows} = this.source
    for (const entry of rows.entries(range)) {
      const {key, value, details} = rows.layout.decode(entry)!
      const start = Number(details?.windowStart)
      if (start < since || start > until || this.hasExpired(start)) continue
      yield details?.windowEnd === undefined ? {key, value, start} : {key, value, start, end: Number(details.windowEnd)}
    }
  }
}
