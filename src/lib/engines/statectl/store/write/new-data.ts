import {pagesOf, type Backend, type BackendEntry} from '../../../../../backends/backend.js'
import type {FileBackend, FileBackendName} from '../../../../../backends/file-backends.js'
import {BatchBuilder} from '../../../../model/batch-builder.js'
import {damaged} from '../../../../model/errors.js'
import {stringifyJson} from '../../../../model/json.js'
import {keyAt, payloadBytes, valueAt, type RecordBatch} from '../../../../model/records.js'
import {tableName, type Offset, type Table} from '../../../../model/table.js'
import type {Copier, Part} from '../../../../model/writer.js'
import {describeTable, EVERY_VERSION, storableBatches} from '../../../../rewrite/storable.js'
import {buildData, openData} from '../directory.js'
import {
  newEntry,
  nextSpace,
  SPACES_PER_TABLE,
  tableKey,
  writeEntry,
  writeHeader,
  type CatalogEntry,
} from '../format/catalog.js'
import {TableRows} from '../format/table-rows.js'
import {TableLoader} from '../table-loader.js'
import {storeTable} from '../table.js'
import type {HeldStores} from './held.js'

const BYTES_PER_TRANSACTION = 12 << 20

/** A location's data, made afresh. All its stores share one file, so they appear together or not at all. */
export class NewData {
  /** By `tableKey`. */
  readonly entries = new Map<string, CatalogEntry>()
  private readonly backend: FileBackend
  private written: FileBackend | undefined
  private uncommittedBytes = 0
  private freeSpace = nextSpace([])

  private constructor(
    private readonly path: string,
    backend: FileBackendName,
    private readonly copier: Copier,
  ) {
    this.backend = buildData(path, backend)
    copier.afterComparing(() => this.written?.close())
  }

  static async build(
    [path, copier]: Parameters<Part['build']>,
    {backend, offsets}: {backend: FileBackendName; offsets: readonly Offset[]},
    fill: (data: NewData) => Promise<void>,
  ): Promise<CatalogEntry[]> {
    const data = new NewData(path, backend, copier)
    try {
      data.backend.begin()
      await fill(data)
      for (const entry of data.entries.values()) writeEntry(data.backend, entry)
      writeHeader(data.backend, offsets)
      data.backend.commit()
      return [...data.entries.values()]
    } finally {
      data.backend.close()
    }
  }

  /** Copies tables as stored, into the same spaces, and so before any `load`. A kept old table comes along whole. */
  async carry(source: HeldStores, entries: readonly CatalogEntry[], {dropsExpired = false} = {}): Promise<void> {
    for (const entry of entries) this.entries.set(tableKey(entry), await this.copyRows(source, entry, dropsExpired))
    this.freeSpace = nextSpace(entries)
  }

  /** Writes any table's records, and returns how many. One that was carried under its name is kept, out of sight. */
  async load(table: Table): Promise<number> {
    const key = tableKey(table)
    const loader = new TableLoader(this.backend, newEntry(describeTable(table), this.freeSpace), 'refuse')
    this.freeSpace += SPACES_PER_TABLE
    const pass = this.copier.records({
      name: tableName(table),
      batches: storableBatches(table),
      readBack: () =>
        storeTable({backend: this.reopened(), now: -Infinity, address: this.path}, loader.entry).scan(EVERY_VERSION),
      differsWhen: 'Versions that overlap in time can cause this; export keeps them as they are.',
    })
    for await (const batch of pass) {
      loader.write(batch)
      // Records in no order would touch the same pages again in every transaction.
      if (table.order === 'key') this.spill(batch)
    }
    const kept = this.entries.get(key)
    this.entries.set(key, kept ? {...loader.entry, commits: 0, kept} : loader.entry)
    return pass.records
  }

  private async copyRows(source: HeldStores, entry: CatalogEntry, dropsExpired: boolean): Promise<CatalogEntry> {
    const now = Date.now()
    const rows = new TableRows(source.backend, entry, () => now)
    const spaces = Array.from({length: SPACES_PER_TABLE}, (_, step) => entry.space + step)
    for (const space of spaces) source.backend.check?.(space)
    const remains = dropsExpired && !rows.expiredKeys().next().done ? rows.sieve() : () => true
    const committed = [entry.totals.rows, entry.totals.extras]
    for (const [step, space] of spaces.entries()) {
      let count = 0
      const batches = rawBatches(source.backend, space, (each) => ++count > 0 && remains(space, each))
      const readBack = (): Iterable<RecordBatch> => {
        this.reopened().check?.(space)
        return rawBatches(this.reopened(), space)
      }
      for await (const batch of this.copier.records({name: tableName(entry), batches, readBack})) {
        for (let index = 0; index < batch.count; index++)
          this.backend.put(space, keyAt(batch, index), valueAt(batch, index))
        this.spill(batch)
      }
      if (count !== (committed[step] ?? count))
        throw damaged(source.root, `${tableName(entry)} does not hold the rows that were committed to it`)
    }
    return {...entry, totals: rows.totals, kept: entry.kept && (await this.copyRows(source, entry.kept, false))}
  }

  /** Lets written pages leave memory. */
  private spill(batch: RecordBatch): void {
    this.uncommittedBytes += payloadBytes(batch)
    if (this.uncommittedBytes < BYTES_PER_TRANSACTION) return
    this.backend.commit()
    this.backend.begin()
    this.uncommittedBytes = 0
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

function* rawBatches(
  backend: Backend,
  space: number,
  isWanted?: (entry: BackendEntry) => boolean,
): Generator<RecordBatch> {
  const builder = new BatchBuilder()
  for (const page of pagesOf(backend, space)) {
    for (const entry of page) if (isWanted?.(entry) ?? true) builder.add(entry.key, entry.value)
    if (builder.full) yield builder.take()
  }
  if (builder.count > 0) yield builder.take()
}
