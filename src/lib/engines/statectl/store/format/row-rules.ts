import type {Backend, BackendEntry} from '../../../../../backends/backend.js'
import {EMPTY} from '../../../../model/bytes.js'
import {refused} from '../../../../model/errors.js'
import type {Int64} from '../../../../model/json.js'
import {formatCount} from '../../../../model/quantities.js'
import type {StoreSettings} from '../../../../model/settings.js'
import {tableName} from '../../../../model/table.js'
import type {CatalogEntry, Totals} from './catalog.js'
import {COUNTER_BYTES, TIME_BYTES, writeOrderedTime} from './encoding.js'
import type {Extras} from './extras.js'
import {LAYOUTS, type Layout, type Row} from './layouts.js'

export type Limits = Pick<Backend, 'name' | 'maxKeyBytes'>

export const MAX_VALUE_BYTES = 256 << 20
/** Room in a backend's key for a row's suffix and an index entry's prefix. */
const KEY_OVERHEAD_BYTES = 64
export const INDEX_PREFIX_BYTES = TIME_BYTES + COUNTER_BYTES

/** Escaping can double a key. */
export function maxKeyBytes(backend: Pick<Backend, 'maxKeyBytes'>): number {
  return Math.floor((backend.maxKeyBytes - KEY_OVERHEAD_BYTES) / 2)
}

/** What one table takes, and what it keeps beside a row: its extras, its entry in the expiry index, and the totals. */
export class RowRules {
  readonly layout: Layout
  readonly settings: StoreSettings
  readonly totals: Totals
  readonly space: number
  readonly extrasSpace: number
  readonly indexSpace: number
  /** Whether entries are ranked by when they were written. */
  readonly isRanked: boolean
  readonly isIndexed: boolean

  /** Writes change `totals`, a copy of the entry's. */
  constructor(
    readonly limits: Limits,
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
    this.isIndexed = this.isRanked || this.settings.retention !== undefined
  }

  checkSizes(key: Buffer, value: Buffer = EMPTY): void {
    const limit = maxKeyBytes(this.limits)
    if (key.length <= limit && value.length <= MAX_VALUE_BYTES) return
    const [what, bytes, most] =
      key.length > limit ? ['key', key.length, limit] : ['value', value.length, MAX_VALUE_BYTES]
    throw refused(
      `${tableName(this.entry)}: a ${what} of ${formatCount(bytes)} bytes is over the limit of ${formatCount(most)}`,
      what === 'key' && this.limits.name === 'mmap'
        ? 'The sqlite backend takes longer keys.'
        : `Use a shorter ${what}.`,
    )
  }

  /** Undefined for a row that is no record, or is past its TTL at `now`. */
  recordOf(entry: BackendEntry, extras: Extras | undefined, now: number): Row | undefined {
    const row = this.layout.decode(entry)
    if (!row || !extras) return row
    if (this.hasExpired(extras, now)) return undefined
    let details = row.details as Record<string, unknown> | undefined
    for (const field in extras)
      if (field !== 'order' && field !== 'timestamp') (details ??= {})[field] = extras[field as keyof Extras]
    const {timestamp = row.timestamp} = extras
    return {key: row.key, value: row.value, timestamp, details}
  }

  hasExpired(extras: Extras | undefined, now: number): boolean {
    return this.settings.ttl !== undefined && extras?.expiresAt !== undefined && extras.expiresAt <= now
  }

  /** The extras of a row that is written now. Under a TTL, one that brings no `expiresAt` gets one. */
  ranked(extras: Extras | undefined): Extras | undefined {
    if (!this.isRanked) return extras
    const {ttl} = this.settings
    const expiresAt = extras?.expiresAt ?? (ttl && Math.min(Math.floor(this.now()) + ttl, Number.MAX_SAFE_INTEGER))
    // Several times as fast as a spread that more fields follow.
    return Object.assign({}, extras, {expiresAt, order: extras?.order ?? ++this.totals.sequence})
  }

  advanceStreamTime(time: Int64): void {
    if (time > (this.totals.streamTime ?? -Infinity)) this.totals.streamTime = time
  }

  /** For a new row of a layout whose rows are all records. */
  countRecord(bytes: number): void {
    this.totals.rows++
    this.totals.records++
    this.totals.bytes += bytes
  }

  count({key, value}: BackendEntry, sign: 1 | -1): void {
    this.totals.rows += sign
    this.totals.bytes += sign * (key.length + value.length)
    if (this.layout.isCurrent?.(value) ?? true) this.totals.records += sign
  }

  indexKey(entry: BackendEntry, extras: Extras | undefined): Buffer | undefined {
    const time = this.indexTime(entry, extras)
    if (time === undefined) return undefined
    const indexKey = Buffer.allocUnsafe(INDEX_PREFIX_BYTES + entry.key.length)
    writeOrderedTime(indexKey, 0, time)
    indexKey.writeUIntBE(extras?.order ?? 0, TIME_BYTES, COUNTER_BYTES)
    indexKey.set(entry.key, INDEX_PREFIX_BYTES)
    return indexKey
  }

  protected indexTime(entry: BackendEntry, extras: Extras | undefined): Int64 | undefined {
    if (this.isRanked) return this.settings.ttl === undefined ? 0 : (extras?.expiresAt ?? 0)
    return this.settings.retention === undefined ? undefined : this.layout.retentionTime?.(entry)
  }
}
