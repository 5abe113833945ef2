import type {Backend} from '../../../../backends/backend.js'
import {refused} from '../../../model/errors.js'
import {toInt64} from '../../../model/json.js'
import type {StoreMetrics} from '../../../model/metrics.js'
import {type Offset, tableName} from '../../../model/table.js'
import {type CatalogEntry, mergeOffsets, SPACES_PER_TABLE, writeEntry} from './format/catalog.js'
import {TableRows} from './format/table-rows.js'
import {Meter, Rate} from './meter.js'
import {type Connection, PendingWrites} from './pending.js'

const SAMPLE_EVERY = 64

/** What a store needs of the location that it is in. */
export interface Owner {
  readonly connection: Connection
  readonly needsCommit: boolean
  readonly now: () => number
  readonly onSample: (now: number) => void
  requireWritable(): void
  commitStores(handles: readonly StoreHandle[], offsets: readonly Offset[]): void
}

/** The rows as one isolation level sees them. They are replaced at each commit and rollback. */
export interface RowView {
  rows: TableRows
}

/** What every kind of open store has: its transaction and its meters. */
export class StoreHandle {
  readonly meters: Record<keyof StoreMetrics['operations'], Meter>
  readonly pending: PendingWrites
  readonly uncommitted: RowView
  readonly committed: RowView
  private readonly commitRate = new Rate()
  /** A write failed part of the way, so what is pending no longer adds up. */
  private isTorn = false

  constructor(
    readonly owner: Owner,
    public entry: CatalogEntry,
  ) {
    const meter = (every = SAMPLE_EVERY): Meter => new Meter(every, owner.onSample)
    this.meters = {get: meter(), put: meter(), delete: meter(), scan: meter(), commit: meter(1)}
    this.pending = new PendingWrites(owner.connection)
    this.uncommitted = {rows: new TableRows(this.pending, entry, owner.now)}
    this.committed = {rows: new TableRows(new PendingWrites(owner.connection), entry, owner.now)}
  }

  write<T>(operation: 'put' | 'delete', work: (rows: TableRows) => T): T {
    return this.meters[operation].measure(() => {
      this.owner.requireWritable()
      const before = this.pending.changes
      try {
        return work(this.uncommitted.rows)
      } catch (error) {
        this.isTorn ||= this.pending.changes !== before
        throw error
      }
    })
  }

  clear(): void {
    for (let step = 0; step < SPACES_PER_TABLE; step++) this.pending.clear(this.entry.space + step)
    Object.assign(this.uncommitted.rows.totals, {records: 0, rows: 0, bytes: 0, extras: 0})
  }

  get hasChanges(): boolean {
    return this.pending.bytes > 0 || !this.committed.rows.expiredKeys().next().done
  }

  /** Inside the backend's transaction: writes what is pending and drops what has expired. `reset` follows a commit. */
  prepare(backend: Backend, offsets: readonly Offset[]): CatalogEntry {
    if (this.isTorn)
      throw refused(`${tableName(this.entry)}: a write failed part of the way`, 'Roll back, and write again.')
    this.pending.applyTo(backend)
    const rows = new TableRows(backend, {...this.entry, totals: this.uncommitted.rows.totals}, this.owner.now)
    rows.removeExpired()
    const exact = offsets.map((item) => ({...item, offset: toInt64(BigInt(item.offset))}))
    const {commits} = this.entry
    const entry = {
      ...this.entry,
      totals: rows.totals,
      offsets: mergeOffsets(this.entry.offsets, exact),
      commits: commits + 1,
    }
    writeEntry(backend, entry)
    return entry
  }

  /** Forgets what is pending, and goes on from what is committed. */
  reset(entry: CatalogEntry = this.entry): void {
    this.entry = entry
    this.isTorn = false
    this.pending.discard()
    for (const view of [this.uncommitted, this.committed])
      view.rows = new TableRows(view.rows.keyspace, entry, this.owner.now)
  }

  metrics(): StoreMetrics {
    const {application, store, partition} = this.entry
    const {get, put, delete: remove, scan, commit} = this.meters
    return {
      ...{application, store, partition},
      operations: {get: get.read(), put: put.read(), delete: remove.read(), scan: scan.read(), commit: commit.read()},
      commitsPerSecond: this.commitRate.perSecond(commit.count - commit.errors),
      uncommittedBytes: this.pending.bytes,
    }
  }
}
