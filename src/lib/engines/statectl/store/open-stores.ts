import {type Backend, inTransaction} from '../../../../backends/backend.js'
import {notFound, refused, usage} from '../../../model/errors.js'
import type {StateMetrics} from '../../../model/metrics.js'
import {checkSettings, cleanupIntervalOf, pickSettings, type StoreSettings} from '../../../model/settings.js'
import {type Kind, type Offset, type TableId, tableName} from '../../../model/table.js'
import type {StateOptions, StoreOptions} from './api.js'
import type {Attachment} from './attachment.js'
import {areOffsets, type CatalogEntry, newEntry, nextSpace, tableKey, writeEntry} from './format/catalog.js'
import {TableRows} from './format/table-rows.js'
import {type Owner, StoreHandle} from './handle.js'
import type {Connection} from './pending.js'
import {MetricsPublisher} from './published-metrics.js'

const DEFAULT_MAX_UNCOMMITTED_BYTES = 64 << 20
const LONGEST_TIMER_MS = 2 ** 31 - 1

/** The stores that a program has open in one location, and the commits that they share. */
export class OpenStores implements Owner {
  readonly connection: Connection
  readonly now: () => number
  readonly handles = new Map<string, StoreHandle>()
  /** As they were when attached, or made. An open store's handle has the later entry. */
  private entries: Map<string, CatalogEntry>
  private readonly timers = new Map<StoreHandle, NodeJS.Timeout>()
  private readonly publisher: MetricsPublisher | undefined
  private isClosed = false

  constructor(
    private attachment: Attachment,
    private readonly options: StateOptions,
  ) {
    const {backend, catalog, root} = attachment
    this.connection = {backend, uncommittedBytes: 0}
    this.now = options.now ?? Date.now
    this.entries = new Map(catalog.entries.map((entry) => [tableKey(entry), entry]))
    if (root !== undefined && !options.readOnly) this.publisher = new MetricsPublisher(root, () => this.metrics())
  }

  readonly onSample = (now: number): void => this.publisher?.publishIfDue(now)

  get needsCommit(): boolean {
    return this.connection.uncommittedBytes > (this.options.maxUncommittedBytes ?? DEFAULT_MAX_UNCOMMITTED_BYTES)
  }

  get known(): CatalogEntry[] {
    return [...this.entries.values()]
  }

  open(kind: Kind, name: string, options: StoreOptions, settings: StoreSettings): StoreHandle {
    if (this.isClosed) closed()
    const id = this.identify(name, options)
    const key = tableKey(id)
    const entry = this.entries.get(key) ?? this.create(id, kind, settings)
    if (entry.kind !== kind) throw refused(`${tableName(id)} is a ${entry.kind} store, not a ${kind} one`)
    if (entry.isList) {
      throw refused(`${tableName(id)} holds copied rows that are not told apart by key`, 'Read it with scan or export.')
    }
    const handle = this.handles.get(key) ?? new StoreHandle(this, entry)
    if (!this.options.readOnly)
      this.configure(handle, pickSettings({...handle.entry.settings, ...pickSettings(settings)}))
    this.handles.set(key, handle)
    return handle
  }

  requireWritable(): void {
    if (this.isClosed) closed()
    if (this.options.readOnly) throw refused('The location was opened read-only')
  }

  commitStores(handles: readonly StoreHandle[], offsets: readonly Offset[]): void {
    const meters = handles.map(({meters}) => ({meter: meters.commit, started: meters.commit.start()}))
    try {
      this.requireWritable()
      if (!areOffsets(offsets)) throw usage('Offsets must be a list of {topic, partition, offset} with whole numbers')
      this.write(offsets.length > 0 ? handles : handles.filter(({hasChanges}) => hasChanges), offsets)
    } catch (error) {
      for (const {meter} of meters) meter.errors++
      throw error
    } finally {
      for (const {meter, started} of meters) meter.stop(started)
    }
  }

  reattach(open: () => Attachment): void {
    if (this.isClosed) closed()
    const [previous, next] = [this.attachment, open()]
    this.attachment = next
    this.connection.backend = next.backend
    this.entries = new Map(next.catalog.entries.map((entry) => [tableKey(entry), entry]))
    if (previous.backend !== next.backend) previous.close()
    for (const [key, handle] of this.handles) {
      const entry = this.entries.get(key)
      if (entry?.kind === handle.entry.kind) {
        handle.reset(entry)
        continue
      }
      this.close()
      throw refused(`${tableName(handle.entry)} has been removed, or has changed kind`, 'Open the location again.')
    }
  }

  metrics(): StateMetrics {
    const stores = Array.from(this.handles.values(), (handle) => handle.metrics())
    return {stores, checkpointMs: this.publisher?.checkpointMs}
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    for (const timer of this.timers.values()) clearInterval(timer)
    for (const handle of this.handles.values()) handle.reset()
    this.publisher?.close()
    this.connection.backend = closedBackend(this.connection.backend)
    this.attachment.close()
  }

  private write(handles: readonly StoreHandle[], offsets: readonly Offset[]): void {
    if (handles.length === 0) return
    const {backend} = this.connection
    const entries = inTransaction(backend, () => handles.map((handle) => handle.prepare(backend, offsets)))
    handles.forEach((handle, index) => handle.reset(entries[index]))
  }

  /** A store is found by as little as tells it apart, so that an empty one is not made beside it by mistake. */
  private identify(store: string, {application, partition}: StoreOptions): TableId {
    const named = this.known.filter((entry) => entry.store === store)
    const applications = new Set(named.map((entry) => entry.application))
    application ??= applications.has(undefined) ? undefined : theOnly(applications, store, 'application')
    const partitions = new Set(
      named.filter((entry) => entry.application === application).map((entry) => entry.partition),
    )
    if (partition === undefined)
      partition = partitions.has(null) ? null : (theOnly(partitions, store, 'partition') ?? null)
    return {application, store, partition}
  }

  private create(id: TableId, kind: Kind, settings: StoreSettings): CatalogEntry {
    if (this.options.readOnly) throw notFound(`There is no store ${tableName(id)}`)
    const sibling = this.known.find(({application, store}) => application === id.application && store === id.store)
    if (sibling && sibling.kind !== kind)
      throw refused(`${tableName(sibling)} is a ${sibling.kind} store, not a ${kind} one`)
    const entry = newEntry({...id, kind, settings}, nextSpace(this.entries.values()))
    const {backend} = this.connection
    inTransaction(backend, () => writeEntry(backend, entry))
    this.entries.set(tableKey(id), entry)
    return entry
  }

  private configure(handle: StoreHandle, settings: StoreSettings): void {
    if (JSON.stringify(settings) !== JSON.stringify(pickSettings(handle.entry.settings))) {
      checkSettings(handle.entry.kind, settings)
      if (handle.pending.bytes > 0) throw refused(`${tableName(handle.entry)}: commit before changing its settings`)
      const {backend} = this.connection
      handle.reset(inTransaction(backend, () => reconfigured(backend, handle.entry, settings, this.now)))
    } else if (this.timers.has(handle)) return
    clearInterval(this.timers.get(handle))
    const interval = cleanupIntervalOf(settings)
    if (interval === undefined) return
    this.timers.set(handle, setInterval(() => this.cleanUp(handle), Math.min(interval, LONGEST_TIMER_MS)).unref())
  }

  /** A store with uncommitted writes is left to its next commit, which cleans up too. */
  private cleanUp(handle: StoreHandle): void {
    try {
      if (handle.pending.bytes === 0 && handle.hasChanges) this.write([handle], [])
    } catch {
      // No caller is waiting. The failure shows in the metrics, and the next interval tries again.
      handle.meters.delete.errors++
    }
  }
}

function reconfigured(backend: Backend, old: CatalogEntry, settings: StoreSettings, now: () => number): CatalogEntry {
  const before = new TableRows(backend, old, now)
  // Or a longer TTL would bring back whatever had expired since the last cleanup.
  before.removeExpired()
  const rows = new TableRows(backend, {...old, settings, totals: before.totals}, now)
  rows.reindex(old.settings.ttl)
  rows.removeExpired()
  rows.evict()
  const entry = {...old, settings, totals: rows.totals, commits: old.commits + 1}
  writeEntry(backend, entry)
  return entry
}

function theOnly<T>(choices: ReadonlySet<T>, store: string, what: string): T | undefined {
  if (choices.size <= 1) return [...choices].at(0)
  throw usage(`The store "${store}" has more than one ${what}`, `Name the ${what}: ${[...choices].join(', ')}.`)
}

function closed(): never {
  throw usage('The location has been closed')
}

/** A native library may crash if it is used after it was closed. */
function closedBackend({name, maxKeyBytes}: Backend): Backend {
  const writes = {begin: closed, put: closed, delete: closed, commit: closed, rollback: closed}
  return {name, maxKeyBytes, get: closed, scan: closed, ...writes, close() {}}
}
