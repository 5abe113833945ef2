import {batchesOf, inTransaction} from '../../../../../backends/backend.js'
import type {FileBackend, FileBackendName} from '../../../../../backends/file-backends.js'
import type {Context} from '../../../../model/context.js'
import {damaged} from '../../../../model/errors.js'
import {stringifyJson} from '../../../../model/json.js'
import {filterRecords, keyAt, valueAt, type RecordBatch} from '../../../../model/records.js'
import {tableName, type Offset, type Table} from '../../../../model/table.js'
import type {Copier, Part} from '../../../../model/writer.js'
import {describeTable, EVERY_VERSION, keepsKeyOrder, storableBatches} from '../../../../rewrite/storable.js'
import {openData} from '../directory.js'
import {
  newEntry,
  nextSpace,
  SPACES_PER_TABLE,
  tableKey,
  writeEntry,
  writeHeader,
  type CatalogEntry,
  type Totals,
} from '../format/catalog.js'
import {TableRows} from '../format/table-rows.js'
import {BulkLoad} from '../load/bulk-load.js'
import {NewFile} from '../load/new-file.js'
import {RawAppender} from '../load/raw-appender.js'
import {storeTable} from '../table.js'
import type {HeldStores} from './held.js'

/** A location's data, made afresh. All its stores share one file, so they appear together or not at all. */
export class NewData {
  /** By `tableKey`. */
  readonly entries = new Map<string, CatalogEntry>()
  private readonly file: NewFile
  private written: FileBackend | undefined
  private freeSpace = nextSpace([])

  private constructor(
    private readonly path: string,
    backend: FileBackendName,
    private readonly copier: Copier,
  ) {
    this.file = new NewFile(path, backend)
    copier.afterComparing(() => this.written?.close())
  }

  static async build(
    [path, copier]: Parameters<Part['build']>,
    {backend, offsets}: {backend: FileBackendName; offsets: readonly Offset[]},
    fill: (data: NewData) => Promise<void>,
  ): Promise<CatalogEntry[]> {
    const data = new NewData(path, backend, copier)
    try {
      await fill(data)
      const filled = await data.file.open()
      try {
        inTransaction(filled, () => {
          for (const entry of data.entries.values()) writeEntry(filled, entry)
          writeHeader(filled, offsets)
        })
      } finally {
        filled.close()
      }
      return [...data.entries.values()]
    } finally {
      await data.file.close()
    }
  }

  /** Copies tables as stored, into the same spaces, and so before any `load`. A kept old table comes along whole. */
  async carry(source: HeldStores, entries: readonly CatalogEntry[], {dropsExpired = false} = {}): Promise<void> {
    const withKept = (entry?: CatalogEntry): CatalogEntry[] => (entry ? [entry, ...withKept(entry.kept)] : [])
    const totals = new Map<CatalogEntry, Totals>()
    const current = new Set(entries)
    for (const entry of entries.flatMap(withKept).sort((a, b) => a.space - b.space))
      totals.set(entry, await this.copyRows(source, entry, dropsExpired && current.has(entry)))
    const copied = (entry: CatalogEntry): CatalogEntry => ({
      ...entry,
      totals: totals.get(entry)!,
      kept: entry.kept && copied(entry.kept),
    })
    for (const entry of entries) this.entries.set(tableKey(entry), copied(entry))
    this.freeSpace = nextSpace(entries)
  }

  /** Writes any table's records, and returns how many. One that was carried under its name is kept, out of sight. */
  async load(table: Table, context: Context): Promise<number> {
    const key = tableKey(table)
    const load = new BulkLoad(this.file, context)
    const loader = load.add(newEntry(describeTable(table), this.freeSpace), 'refuse', {ascends: keepsKeyOrder(table)})
    this.freeSpace += SPACES_PER_TABLE
    const pass = this.copier.records({
      name: tableName(table),
      batches: storableBatches(table),
      readBack: this.readingBack(key),
      differsWhen: 'Versions that overlap in time can cause this; export keeps them as they are.',
    })
    try {
      for await (const batch of pass) loader.write(batch)
      await load.finish()
    } finally {
      load.close()
    }
    const kept = this.entries.get(key)
    this.entries.set(key, kept ? {...loader.entry, commits: 0, kept} : loader.entry)
    return pass.records
  }

  /** A closure of its own, so that it keeps no load's buffers. */
  private readingBack(key: string): () => AsyncIterable<RecordBatch> {
    return () =>
      storeTable({backend: this.reopened(), now: -Infinity, address: this.path}, this.entries.get(key)!).scan(
        EVERY_VERSION,
      )
  }

  private async copyRows(source: HeldStores, entry: CatalogEntry, dropsExpired: boolean): Promise<Totals> {
    const now = Date.now()
    const rows = new TableRows(source.backend, entry, () => now)
    const spaces = Array.from({length: SPACES_PER_TABLE}, (_, step) => entry.space + step)
    const mayExpire = dropsExpired && rows.horizon !== undefined
    if (mayExpire) for (const space of spaces) source.backend.check?.(space)
    const remains = mayExpire && !rows.expiredKeys().next().done ? rows.sieve() : undefined
    const committed = [entry.totals.rows, entry.totals.extras]
    const unsound = (): Error =>
      damaged(source.root, `${tableName(entry)} does not hold the rows that were committed to it`)
    for (const [step, space] of spaces.entries()) {
      let count = 0
      function* batches(): Generator<RecordBatch> {
        for (const batch of batchesOf(source.backend, space)) {
          count += batch.count
          yield remains
            ? filterRecords(batch, (at) => remains(space, {key: keyAt(batch, at), value: valueAt(batch, at)}))
            : batch
        }
      }
      const readBack = (): Iterable<RecordBatch> => batchesOf(this.reopened(), space)
      const appender = new RawAppender(this.file, space)
      for await (const batch of this.copier.records({name: tableName(entry), batches: batches(), readBack}))
        if (!appender.add(batch)) throw unsound()
      if (count !== (committed[step] ?? count)) throw unsound()
    }
    return rows.totals
  }

  private reopened(): FileBackend {
    if (this.written) return this.written
    const {backend, catalog} = openData(this.path, {mode: 'read'})
    this.written = backend
    const isAsWritten = (entry: CatalogEntry): boolean =>
      stringifyJson(entry) === stringifyJson(this.entries.get(tableKey(entry)) ?? null)
    if (catalog.entries.length === this.entries.size && catalog.entries.every(isAsWritten)) return backend
    throw damaged(this.path, 'its list of stores does not read back as it was written')
  }
}
