import type {Bytes, Entry, KeyRange, KeyValueStore, SnapshotEntry, TimestampedStore, TimestampedValue} from '../api.js'
import {TIME_BYTES} from '../format/encoding.js'
import type {Extras} from '../format/extras.js'
import {timestampedValue, timestampOf} from '../format/layouts.js'
import type {TableRows} from '../format/table-rows.js'
import {checkTime, rowsOfRange, toBuffer} from './arguments.js'
import {BaseStore} from './base.js'

/** One value a key. The two kinds differ only in how a value is stored and shown. */
abstract class MapStore<Value, Item> extends BaseStore {
  /** What a stored value has before the value itself. */
  protected abstract readonly prefixBytes: number
  protected abstract encode(value: Buffer, timestamp: number | null | undefined): Buffer
  protected abstract decode(stored: Buffer): Value
  protected abstract item(key: Buffer, stored: Buffer): Item

  get(key: Bytes): Value | undefined {
    // Spelled out, since a closure on this path is a measurable part of a lookup.
    const meter = this.handle.meters.get
    const started = meter.start()
    try {
      const stored = liveValue(this.source.rows, toBuffer(key))
      meter.stop(started)
      return stored && this.decode(stored)
    } catch (error) {
      meter.errors++
      throw error
    }
  }

  contains(key: Bytes): boolean {
    return this.get(key) !== undefined
  }

  put(key: Bytes, value: Bytes, timestamp?: number): void {
    this.store(key, value, timestamp)
  }

  delete(key: Bytes): boolean {
    return this.write('delete', (rows) => {
      const bytes = toBuffer(key)
      const hadExpired = isPastTtl(rows, bytes)
      return rows.delete(bytes) !== undefined && !hadExpired
    })
  }

  getOrInsert(key: Bytes, value: Bytes | (() => Bytes), timestamp?: number): Value {
    return this.get(key) ?? this.decode(this.store(key, typeof value === 'function' ? value() : value, timestamp))
  }

  update(key: Bytes, change: (current: Value | undefined) => Bytes | undefined, timestamp?: number): Value | undefined {
    const value = change(this.get(key))
    if (value !== undefined) return this.decode(this.store(key, value, timestamp))
    this.delete(key)
    return undefined
  }

  scan(range: KeyRange = {}): IterableIterator<Item> {
    return this.scanning(this.items(range))
  }

  count(): number {
    return this.liveTotals().records
  }

  size(): number {
    const {records, bytes} = this.liveTotals()
    return bytes - records * this.prefixBytes
  }

  clear(): void {
    this.write('delete', () => this.handle.clear())
  }

  /** Oldest write first where that is known, so that a restored store evicts in the same order. */
  snapshot(): SnapshotEntry[] {
    const {rows} = this.source
    const now = rows.now()
    const ranked: {order: number; entry: SnapshotEntry}[] = []
    for (const stored of rows.entries()) {
      const row = rows.decode(stored, now)
      if (!row) continue
      const {key, value, timestamp, details} = row
      const entry = {key, value, ...(timestamp !== undefined && {timestamp: asNumber(timestamp)}), ...details}
      ranked.push({order: rows.extrasOf(key)?.order ?? 0, entry: entry as SnapshotEntry})
    }
    return ranked.sort((a, b) => a.order - b.order).map(({entry}) => entry)
  }

  restore(snapshot: Iterable<SnapshotEntry>): void {
    this.write('put', (rows) => {
      const checked = Array.from(snapshot, ({key, value, timestamp, expiresAt, headers}) => {
        const hasExtras = expiresAt !== undefined || headers !== undefined
        const extras: Extras | undefined = hasExtras ? {expiresAt, headers} : undefined
        if (typeof expiresAt === 'number') checkTime(expiresAt, 'expiresAt')
        rows.checkSizes(toBuffer(key), toBuffer(value))
        return {key: toBuffer(key), stored: this.encode(toBuffer(value), timestamp), extras}
      })
      this.handle.clear()
      for (const {key, stored, extras} of checked) rows.put(key, stored, extras)
      rows.evict()
    })
  }

  private store(key: Bytes, value: Bytes, timestamp: number | undefined): Buffer {
    return this.write('put', (rows) => {
      const [keyBytes, valueBytes] = [toBuffer(key), toBuffer(value)]
      rows.checkSizes(keyBytes, valueBytes)
      const stored = this.encode(valueBytes, timestamp)
      rows.put(keyBytes, stored)
      rows.evict()
      return stored
    })
  }

  private *items(range: KeyRange): Generator<Item> {
    for (const {key, value} of this.source.rows.entries(rowsOfRange(this.source.rows.layout, range))) {
      if (!isPastTtl(this.source.rows, key)) yield this.item(key, value)
    }
  }

  private liveTotals(): {records: number; bytes: number} {
    const {rows} = this.source
    let {records, bytes} = rows.totals
    for (const key of rows.expiredKeys()) {
      records--
      bytes -= key.length + (rows.get(key)?.length ?? 0)
    }
    return {records, bytes}
  }
}

export class KeyValue extends MapStore<Buffer, Entry> implements KeyValueStore {
  protected readonly prefixBytes = 0

  protected encode(value: Buffer): Buffer {
    return value
  }

  protected decode(stored: Buffer): Buffer {
    return stored
  }

  protected item(key: Buffer, value: Buffer): Entry {
    return {key, value}
  }
}

export class Timestamped extends MapStore<TimestampedValue, Entry & TimestampedValue> implements TimestampedStore {
  protected readonly prefixBytes = TIME_BYTES

  protected encode(value: Buffer, timestamp: number | null = Math.floor(this.handle.owner.now())): Buffer {
    return timestampedValue(value, timestamp === null ? null : checkTime(timestamp, 'timestamp'))
  }

  protected decode(stored: Buffer): TimestampedValue {
    return {value: stored.subarray(TIME_BYTES), timestamp: asNumber(timestampOf(stored))}
  }

  protected item(key: Buffer, stored: Buffer): Entry & TimestampedValue {
    return {key, ...this.decode(stored)}
  }
}

function liveValue(rows: TableRows, key: Buffer): Buffer | undefined {
  const stored = rows.get(key)
  return stored === undefined || isPastTtl(rows, key) ? undefined : stored
}

function isPastTtl(rows: TableRows, key: Buffer): boolean {
  return rows.settings.ttl !== undefined && rows.hasExpired(rows.extrasOf(key), rows.now())
}

function asNumber(time: number | bigint | null): number | null {
  return time === null ? null : Number(time)
}
