import {batchesOf, inTransaction} from '../../../../../backends/backend.js'
import type {FileBackendName} from '../../../../../backends/file-backends.js'
import type {Context} from '../../../../model/context.js'
import {damaged} from '../../../../model/errors.js'
import {stringifyJson} from '../../../../model/json.js'
import {filterRecords, keyAt, valueAt, type RecordBatch} from '../../../../model/records.js'
import {tableName, type Offset, type Table} from '../../../../model/table.js'
import type {Copier, Digest, DigestBack, Part} from '../../../../model/writer.js'
import {describeTable, keepsKeyOrder, storableBatches} from '../../../../rewrite/storable.js'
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
import type {HeldStores} from './held.js'
import {digestBack} from './read-back.js'

/** A location's data, made afresh. All its stores share one file, so they appear together or not at all. */
export class NewData {
  /** By `tableKey`. */
  readonly entries = new Map<string, CatalogEntry>()
  private readonly file: NewFile
  /** Those that are read back. */
  private readonly spaces = new Map<number, 'records' | 'entries'>()
  private digests: Promise<Map<number, Digest[]>> | undefined
  private freeSpace = nextSpace([])

  private constructor(
    private readonly path: string,
    backend: FileBackendName,
    private readonly copier: Copier,
  ) {
    this.file = new NewFile(path, backend)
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
      digestBack: this.readingBack(loader.entry.space, 'records'),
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
      const written = {name: tableName(entry), batches: batches(), digestBack: this.readingBack(space, 'entries')}
      const appender = new RawAppender(this.file, space)
      for await (const batch of this.copier.records(written)) if (!appender.add(batch)) throw unsound()
      if (count !== (committed[step] ?? count)) throw unsound()
    }
    return rows.totals
  }

  /** The first comparison reads all the spaces, in one job for the threads. */
  private readingBack(space: number, holds: 'records' | 'entries'): DigestBack['digestBack'] {
    this.spaces.set(space, holds)
    return async (context) => (await (this.digests ??= this.readBack(context))).get(space)!
  }

  private async readBack(context: Context): Promise<Map<number, Digest[]>> {
    const data = openData(this.path, {mode: 'read'})
    try {
      const {entries} = data.catalog
      const isAsWritten = (entry: CatalogEntry): boolean =>
        stringifyJson(entry) === stringifyJson(this.entries.get(tableKey(entry)) ?? null)
      if (entries.length !== this.entries.size || !entries.every(isAsWritten))
        throw damaged(this.path, 'its list of stores does not read back as it was written')
      const tables = new Map(entries.map(({space}, index) => [space, index]))
      const pieces = [...this.spaces].flatMap(([space, holds]) =>
        this.file
          .splitsOf(space)
          .map((split) => ({space, table: holds === 'records' ? tables.get(space) : undefined, split})),
      )
      return await digestBack({path: this.path, data, bytes: this.file.bytes}, pieces, context)
    } finally {
      data.backend.close()
    }
  }
}
