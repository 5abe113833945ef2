import {entriesOf, type Backend, type BackendEntry, type BackendRange} from '../../../../../backends/backend.js'
import {EMPTY} from '../../../../model/bytes.js'
import {refused} from '../../../../model/errors.js'
import type {Int64} from '../../../../model/json.js'
import {formatCount} from '../../../../model/quantities.js'
import type {StoreSettings} from '../../../../model/settings.js'
import {tableName} from '../../../../model/table.js'
import type {CatalogEntry, Totals} from './catalog.js'
import {COUNTER_BYTES, readOrderedTime, TIME_BYTES, writeOrderedTime} from './encoding.js'
import {decodeExtras, encodeExtras, type Extras} from './extras.js'
import {LAYOUTS, type Layout, type Row} from './layouts.js'

/** A backend, or the uncommitted writes over one. */
export type Keyspace = Pick<Backend, 'name' | 'maxKeyBytes' | 'get' | 'scan' | 'put' | 'delete'>

const MAX_VALUE_BYTES = 256 << 20
/** Room in a backend's key for a row's suffix and an index entry's prefix. */
const KEY_OVERHEAD_BYTES = 64
const INDEX_PREFIX_BYTES = TIME_BYTES + COUNTER_BYTES

/** Escaping can double a key. */
export function maxKeyBytes(backend: Pick<Backend, 'maxKeyBytes'>): number {
  return Math.floor((backend.maxKeyBytes - KEY_OVERHEAD_BYTES) / 2)
}

/** The rows of one table. Every write goes through here, which keeps extras, the expiry index and totals in step. */
export class TableRows {
  readonly layout: Layout
  readonly settings: StoreSettings
  readonly space: number
  readonly totals: Totals
  private readonly extrasSpace: number
  private readonly indexSpace: number
  /** Whether entries are ranked by when they were written. */
  private readonly isRanked: boolean
  /** No index entry lies below this, so a search for the oldest need not pass over what was deleted. */
  private indexStart: Buffer = EMPTY

  /** Writes change `totals`, a copy of the entry's. */
  constructor(
    readonly keyspace: Keyspace,
    readonly entry: CatalogEntry,
    readonly now: () => number = Date.now,
  ) {
    this.layout = LAYOUTS[entry.isList ? 'list' : entry.kind]
    this.settings = entry.isList ? {} : entry.settings
    this.totals = {...entry.totals}
    this.space = entry.space
    this.extrasSpace = entry.space + 1
    this.indexSpace = entry.space + 2
    this.isRanked = this.settings.ttl !== undefined || this.settings.maxEntries !== undefined
  }

  checkSizes(key: Buffer, value: Buffer = EMPTY): void {
    const limit = maxKeyBytes(this.keyspace)
    if (key.length <= limit && value.length <= MAX_VALUE_BYTES) return
    const [what, bytes, most] =
      key.length > limit ? ['key', key.length, limit] : ['value', value.length, MAX_VALUE_BYTES]
    throw refused(
      `${tableName(this.entry)}: a ${what} of ${formatCount(bytes)} bytes is over the limit of ${formatCount(most)}`,
      what === 'key' && this.keyspace.name === 'mmap'
        ? 'The sqlite backend takes longer keys.'
        : `Use a shorter ${what}.`,
    )
  }

  get(rowKey: Buffer): Buffer | undefined {
    return this.keyspace.get(this.space, rowKey)
  }

  first(range: BackendRange): BackendEntry | undefined {
    return this.keyspace.scan(this.space, range, 1)[0]
  }

  entries(range?: BackendRange): Generator<BackendEntry> {
    return entriesOf(this.keyspace, this.space, range)
  }

  extrasOf(rowKey: Buffer): Extras | undefined {
    const stored = this.totals.extras > 0 ? this.keyspace.get(this.extrasSpace, rowKey) : undefined
    return stored && decodeExtras(stored)
  }

  /** A row with its extras. Undefined for one that is no record, or is past its TTL at `now`. */
  decode(entry: BackendEntry, now: number): Row | undefined {
    const row = this.layout.decode(entry)
    const extras = row && this.extrasOf(entry.key)
    if (!extras) return row
    if (this.hasExpired(extras, now)) return undefined
    const {timestamp = row.timestamp, ...details} = {...row.details, ...extras}
    delete details.order
    return {key: row.key, value: row.value, timestamp, details: Object.keys(details).length > 0 ? details : undefined}
  }

  hasExpired(extras: Extras | undefined, now: number): boolean {
    return this.settings.ttl !== undefined && extras?.expiresAt !== undefined && extras.expiresAt <= now
  }

  /** Returns the value that was replaced. Under a TTL, a row that brings no `expiresAt` gets one. */
  put(key: Buffer, value: Buffer, extras?: Extras): Buffer | undefined {
    const previous = this.get(key)
    if (previous) this.forget({key, value: previous})
    if (this.isRanked) {
      const {ttl} = this.settings
      const expiresAt = extras?.expiresAt ?? (ttl && Math.min(Math.floor(this.now()) + ttl, Number.MAX_SAFE_INTEGER))
      extras = {...extras, expiresAt, order: extras?.order ?? ++this.totals.sequence}
    }
    this.keyspace.put(this.space, key, value)
    this.count({key, value}, 1)
    if (extras) {
      this.keyspace.put(this.extrasSpace, key, encodeExtras(extras))
      this.totals.extras++
    }
    const indexKey = this.indexKey({key, value}, extras)
    if (indexKey) {
      this.keyspace.put(this.indexSpace, indexKey, EMPTY)
      if (indexKey.compare(this.indexStart) < 0) this.indexStart = indexKey
    }
    return previous
  }

  delete(key: Buffer): Buffer | undefined {
    const previous = this.get(key)
    if (!previous) return undefined
    this.forget({key, value: previous})
    this.keyspace.delete(this.space, key)
    return previous
  }

  advanceStreamTime(time: Int64): void {
    if (time > (this.totals.streamTime ?? -Infinity)) this.totals.streamTime = time
  }

  /** Rows whose time is this or earlier have expired. Undefined when none can have. */
  get horizon(): number | undefined {
    const {ttl, retention} = this.settings
    const {streamTime} = this.totals
    if (ttl !== undefined) return Math.floor(this.now())
    if (retention === undefined || streamTime === undefined) return undefined
    return Math.min(Number(streamTime), Number.MAX_SAFE_INTEGER) - retention
  }

  *expiredKeys(): Generator<Buffer> {
    const {horizon} = this
    if (horizon === undefined) return
    const before = Buffer.allocUnsafe(TIME_BYTES)
    writeOrderedTime(before, 0, horizon + 1)
    for (const {key} of entriesOf(this.keyspace, this.indexSpace, {before})) yield key.subarray(INDEX_PREFIX_BYTES)
  }

  removeExpired(): void {
    for (const key of this.expiredKeys()) this.delete(key)
  }

  /** Tells which entries of the table's spaces a copy without its expired rows needs, and takes the rest off `totals`. */
  sieve(): (space: number, entry: BackendEntry) => boolean {
    const horizon = this.horizon ?? -Infinity
    const hasExtras = this.totals.extras > 0
    return (space, {key, value}) => {
      if (space === this.indexSpace) return key.length >= TIME_BYTES && readOrderedTime(key, 0) > horizon
      const row = {key, value: space === this.space ? value : (this.get(key) ?? EMPTY)}
      const extras = hasExtras ? this.keyspace.get(this.extrasSpace, key) : undefined
      if ((this.indexTime(row, extras && decodeExtras(extras)) ?? Infinity) > horizon) return true
      if (space === this.space) this.count(row, -1)
      else this.totals.extras--
      return false
    }
  }

  /** Returns how many entries had to go to meet the maximum. */
  evict(): number {
    let evicted = 0
    while (this.totals.records > (this.settings.maxEntries ?? Infinity)) {
      const oldest = this.keyspace.scan(this.indexSpace, {from: this.indexStart}, 1).at(0)
      if (!oldest || !this.delete(oldest.key.subarray(INDEX_PREFIX_BYTES))) break
      this.indexStart = oldest.key
      evicted++
    }
    return evicted
  }

  /** Builds the index afresh, after the settings have changed. A new TTL counts from each entry's last write. */
  reindex(oldTtl: number | undefined): void {
    for (const {key} of entriesOf(this.keyspace, this.indexSpace)) this.keyspace.delete(this.indexSpace, key)
    const {ttl} = this.settings
    for (const {key, value} of this.entries()) {
      const extras = this.extrasOf(key)
      const isMoved = ttl !== undefined && ttl !== oldTtl && extras?.expiresAt !== undefined
      this.put(
        key,
        value,
        isMoved ? {...extras, expiresAt: this.movedExpiry(Number(extras.expiresAt), ttl, oldTtl)} : extras,
      )
    }
  }

  /** Where the time of the write cannot be told, the entry gets no more than one that is written now. */
  private movedExpiry(expiresAt: number, ttl: number, oldTtl = ttl): number {
    const moved = expiresAt < Number.MAX_SAFE_INTEGER ? expiresAt - oldTtl + ttl : Infinity
    return Math.max(Math.min(moved, Math.floor(this.now()) + ttl, Number.MAX_SAFE_INTEGER), Number.MIN_SAFE_INTEGER)
  }

  private forget(entry: BackendEntry): void {
    const extras = this.extrasOf(entry.key)
    const indexKey = this.indexKey(entry, extras)
    if (indexKey) this.keyspace.delete(this.indexSpace, indexKey)
    if (extras) {
      this.keyspace.delete(this.extrasSpace, entry.key)
      this.totals.extras--
    }
    this.count(entry, -1)
  }

  private count({key, value}: BackendEntry, sign: 1 | -1): void {
    this.totals.rows += sign
    this.totals.bytes += sign * (key.length + value.length)
    if (this.layout.isCurrent?.(value) ?? true) this.totals.records += sign
  }

  private indexKey(entry: BackendEntry, extras: Extras | undefined): Buffer | undefined {
    const time = this.indexTime(entry, extras)
    if (time === undefined) return undefined
    const indexKey = Buffer.allocUnsafe(INDEX_PREFIX_BYTES + entry.key.length)
    writeOrderedTime(indexKey, 0, time)
    indexKey.writeUIntBE(extras?.order ?? 0, TIME_BYTES, COUNTER_BYTES)
    indexKey.set(entry.key, INDEX_PREFIX_BYTES)
    return indexKey
  }

  private indexTime(entry: BackendEntry, extras: Extras | undefined): Int64 | undefined {
    if (this.isRanked) return this.settings.ttl === undefined ? 0 : (extras?.expiresAt ?? 0)
    return this.settings.retention === undefined ? undefined : this.layout.retentionTime?.(entry)
  }
}
