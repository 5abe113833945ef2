import {openDirectory} from '../../../../backends/rocksdb/database.js'
import {layoutOf, optionsFor} from '../../../../backends/rocksdb/write/layout.js'
import {writeDatabase} from '../../../../backends/rocksdb/write/database.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Migration} from '../../../model/change.js'
import {type StatectlError, usage} from '../../../model/errors.js'
import type {Int64} from '../../../model/json.js'
import type {ChangedTable} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {scanTable, type Table, tableName} from '../../../model/table.js'
import type {Copier, Rows} from '../../../model/writer.js'
import {dataFamilies, FAMILY} from '../records/families.js'
import {LATEST_PREFIX, scanVersioned} from '../records/versioned.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import {scanStore, storeTable} from '../table.js'
import type {TaskStore} from '../task.js'
import {rowsFor} from './files.js'
import type {History} from './history.js'
import {latestRows, type TimedBatch, TIMESTAMP_BYTES} from './latest-rows.js'
import type {Partition} from './partitions.js'
import {bytesOnDisk, databaseBytes} from './sizes.js'

const ADDED_BYTES = LATEST_PREFIX.length + TIMESTAMP_BYTES

/** Writes the transform of one partition of a key-value store as Kafka's versioned store keeps it. */
export class Conversion {
  /** What the last pass over the source found. */
  found = {records: 0, untimed: 0, withHeaders: 0}
  /** An estimate until the store is built. */
  bytesAfter = 0
  /** Set before any pass. */
  history: History | undefined
  readonly store: TaskStore
  private readonly versioned: Table
  private expected: number | undefined
  private optionsBytes = 0

  constructor(
    readonly partition: Partition,
    private readonly migration: Migration,
  ) {
    this.store = partition.store
    this.versioned = migration.transform({
      ...storeTable(this.store, partition.task.directory),
      state: 'readable',
      scan: () => this.source(),
    })
  }

  /** From metadata. It counts dead rows too, so it may be far too high. */
  async estimate(): Promise<void> {
    const families = await Promise.all(dataFamilies(this.store.segments[0].database).map((each) => each.statistics()))
    const rows = sum(families, ({entries, deletions}) => entries - deletions)
    const layout = await layoutOf(this.store.segments[0].database)
    this.optionsBytes = optionsFor([FAMILY.plain, OFFSETS_FAMILY], layout).length
    this.expect(rows, sum(families, ({rawBytes}) => rawBytes) + rows * TIMESTAMP_BYTES)
  }

  async measure(copier: Copier): Promise<void> {
    const {records, bytes} = await copier.measure(this.currentVersions())
    this.expect(records, bytes + records * ADDED_BYTES)
  }

  async build(path: string, copier: Copier): Promise<void> {
    const {database} = this.store.segments[0]
    const families = new Map<string, AsyncIterable<RecordBatch>>([[FAMILY.plain, this.rows(path, copier)]])
    // Only where the source has it: releases before 4.3 cannot open a database with this family.
    const offsets = database.families.get(OFFSETS_FAMILY)
    if (offsets) {
      const rows = {name: `the offsets of ${tableName(this.store.id)}`, batches: offsets.scan()}
      families.set(OFFSETS_FAMILY, rowsFor(path, OFFSETS_FAMILY, rows, copier))
    }
    await writeDatabase(path, families, await layoutOf(database))
    this.bytesAfter = bytesOnDisk(path)
  }

  report(): ChangedTable {
    const {store, found, history, bytesAfter} = this
    const counts = {records: found.records, versions: history?.counts.versions}
    return {...store.id, isChanged: true, ...counts, bytesBefore: store.diskBytes, bytesAfter}
  }

  private expect(records: number, payload: number): void {
    const {rows, bytes} = this.history?.size ?? {}
    this.expected = records
    this.bytesAfter =
      this.optionsBytes + databaseBytes(records, payload) + (rows === undefined ? 0 : databaseBytes(rows, bytes!))
  }

  /** The new database's rows, in key order. They are read back as Kafka would read them. */
  private async *rows(path: string, copier: Copier): AsyncGenerator<RecordBatch> {
    if (this.history) {
      const name = `the history of ${tableName(this.store.id)}`
      const rows = {name, batches: this.history.storedRows(), expected: this.history.size.rows}
      yield* rowsFor(path, FAMILY.plain, rows, copier, {before: LATEST_PREFIX})
    }
    async function* readBack(): AsyncGenerator<RecordBatch> {
      yield* scanVersioned(await openDirectory(locateLocal(path)), {})
    }
    for await (const batch of copier.records({...this.currentVersions(), readBack}))
      yield latestRows(batch as TimedBatch)
  }

  private currentVersions(): Rows {
    return {name: tableName(this.store.id), batches: scanTable(this.versioned, {}), expected: this.expected}
  }

  /** The old store's records, with the changelog's times, and without what Kafka's versioned store cannot hold. */
  private async *source(): AsyncGenerator<RecordBatch> {
    const found = (this.found = {records: 0, untimed: 0, withHeaders: 0})
    const records = scanStore(this.store, {})
    for await (const batch of this.history?.withTimes(records) ?? records) {
      const untimed = countUntimed(batch)
      if (untimed > 0 && this.migration.defaultTimestamp === undefined) throw this.needsTimes()
      found.records += batch.count
      found.untimed += untimed
      found.withHeaders += batch.details?.filter((details) => details?.headers?.length).length ?? 0
      const timestamps =
        untimed === 0 ? batch.timestamps : batch.timestamps?.map((time) => (isUsable(time) ? time : null))
      yield {...batch, timestamps, details: undefined}
    }
  }

  private needsTimes(): StatectlError {
    return usage(
      `${tableName(this.store.id)} has records with no timestamp${this.history ? ', in the store or in its changelog' : ''}, and every version needs one`,
      `Give them one with --default-timestamp TIME${this.history ? '' : ', or take the true ones with --from-changelog'}. With 0, any later record supersedes them.`,
    )
  }
}

/** Kafka's versioned store takes -1 for a marker, and has no segment for any other negative time. */
function isUsable(timestamp: Int64 | null = null): boolean {
  return timestamp !== null && timestamp >= 0
}

function countUntimed({timestamps, count}: RecordBatch): number {
  let untimed = 0
  for (let index = 0; index < count; index++) if (!isUsable(timestamps?.[index])) untimed++
  return untimed
}
