import {entriesOf, type Backend, type BackendEntry, type BackendRange} from '../../../../../backends/backend.js'
import {EMPTY} from '../../../../model/bytes.js'
import type {CatalogEntry} from './catalog.js'
import {readOrderedTime, TIME_BYTES, writeOrderedTime} from './encoding.js'
import {decodeExtras, encodeExtras, type Extras} from './extras.js'
import type {Row} from './layouts.js'
import {INDEX_PREFIX_BYTES, RowRules} from './row-rules.js'

/** A backend, or the uncommitted writes over one. */
export type Keyspace = Pick<Backend, 'name' | 'maxKeyBytes' | 'get' | 'scan' | 'put' | 'delete'>

/** The rows of one table. A write keeps extras, the expiry index and totals in step. */
export class TableRows extends RowRules {
  /** No index entry lies below this, so a search for the oldest need not pass over what was deleted. */
  private indexStart: Buffer = EMPTY

  constructor(
    readonly keyspace: Keyspace,
    entry: CatalogEntry,
    now?: () => number,
  ) {
    super(keyspace, entry, now)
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
    return this.recordOf(entry, this.extrasOf(entry.key), now)
  }

  /** Returns the value that was replaced. */
  put(key: Buffer, value: Buffer, extras?: Extras): Buffer | undefined {
    const previous = this.get(key)
    if (previous) this.forget({key, value: previous})
    extras = this.ranked(extras)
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
}
