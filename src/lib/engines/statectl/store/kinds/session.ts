import type {BackendRange} from '../../../../../backends/backend.js'
import {usage} from '../../../../model/errors.js'
import type {Bytes, KeyRange, Session, SessionRange, SessionSpan, SessionStore} from '../api.js'
import {seal, unseal} from '../format/encoding.js'
import {rowsOfTimes, sessionKey} from '../format/layouts.js'
import {checkTime, rowsOfRange, timeBound, toBuffer} from './arguments.js'
import {BaseStore} from './base.js'

export class Sessions extends BaseStore implements SessionStore {
  get(key: Bytes, span: SessionSpan): Buffer | undefined {
    return this.read((rows) => {
      const stored = rows.get(rowKeyOf(key, span))
      return stored && !this.hasExpired(span.end) ? unseal(stored).value : undefined
    })
  }

  put(key: Bytes, value: Bytes, span: SessionSpan): boolean {
    return this.replace(key, value, span, [])
  }

  delete(key: Bytes, span: SessionSpan): boolean {
    return this.write('delete', (rows) => rows.delete(rowKeyOf(key, span)) !== undefined && !this.hasExpired(span.end))
  }

  merge(key: Bytes, span: SessionSpan, gap: number, combine: (sessions: Session[]) => Bytes): Session | undefined {
    checkSpan(span)
    if (checkTime(gap, 'gap') < 0) throw usage('The gap must not be negative')
    const near = [...this.find(key, {earliestEnd: span.start - gap, latestStart: span.end + gap})]
    const start = near.reduce((least, session) => Math.min(least, session.start), span.start)
    const end = near.reduce((most, session) => Math.max(most, session.end), span.end)
    if (this.hasExpired(end)) return undefined
    const value = toBuffer(combine([...near]))
    return this.replace(key, value, {start, end}, near) ? {key: toBuffer(key), value, start, end} : undefined
  }

  find(key: Bytes, range: SessionRange = {}): IterableIterator<Session> {
    const times = checkRange(range)
    const rows = rowsOfTimes(toBuffer(key), times.earliestEnd, undefined)
    return this.scanning(this.sessions({...rows, reverse: range.reverse}, times))
  }

  scan(range: KeyRange & SessionRange = {}): IterableIterator<Session> {
    return this.scanning(this.sessions(rowsOfRange(this.source.rows.layout, range), checkRange(range)))
  }

  private replace(key: Bytes, value: Bytes, span: SessionSpan, replaced: readonly SessionSpan[]): boolean {
    return this.write('put', (rows) => {
      rows.checkSizes(toBuffer(key), toBuffer(value))
      const rowKey = rowKeyOf(key, span)
      if (this.hasExpired(span.end)) return false
      for (const old of replaced) rows.delete(rowKeyOf(key, old))
      rows.put(rowKey, seal({value: toBuffer(value)}))
      rows.advanceStreamTime(span.end)
      return true
    })
  }

  private *sessions(
    range: BackendRange,
    {earliestEnd = -Infinity, latestStart = Infinity}: SessionRange,
  ): Generator<Session> {
    const {rows} = this.source
    for (const entry of rows.entries(range)) {
      const {key, value, details} = rows.layout.decode(entry)!
      const [start, end] = [Number(details?.sessionStart), Number(details?.sessionEnd)]
      if (end >= earliestEnd && start <= latestStart && !this.hasExpired(end)) yield {key, value, start, end}
    }
  }
}

function rowKeyOf(key: Bytes, span: SessionSpan): Buffer {
  checkSpan(span)
  return sessionKey(toBuffer(key), span.start, span.end)
}

function checkSpan({start, end}: SessionSpan): void {
  if (checkTime(start, 'session start') > checkTime(end, 'session end'))
    throw usage('A session cannot end before it starts')
}

function checkRange({earliestEnd, latestStart}: SessionRange): SessionRange {
  return {earliestEnd: timeBound(earliestEnd, 'earliest end'), latestStart: timeBound(latestStart, 'latest start')}
}
