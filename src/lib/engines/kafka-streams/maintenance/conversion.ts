import {openDirectory} from '../../../../backends/rocksdb/database.js'
import {usableLevels} from '../../../../backends/rocksdb/levels.js'
import {writeDatabase} from '../../../../backends/rocksdb/writer.js'
import type {MigratedTable} from '../../../model/capabilities/versioning.js'
import type {Context} from '../../../model/context.js'
import {usage} from '../../../model/errors.js'
import type {Int64} from '../../../model/json.js'
import {sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {tableName} from '../../../model/table.js'
import {RecordDigest} from '../../../stores/digest.js'
import {dataFamilies, FAMILY} from '../records/families.js'
import {LATEST_PREFIX, scanVersioned} from '../records/versioned.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import {scanStore} from '../table.js'
import type {TaskStore} from '../task.js'
import type {History} from './history.js'
import {locationOf} from './jobs.js'
import {latestRows, TIMESTAMP_BYTES, type TimedBatch} from './latest-rows.js'
import {requireDigest, requireSameRecords} from './same-records.js'
import {bytesOnDisk, databaseBytes, payloadBytes} from './sizes.js'
import {watched} from './watched.js'

const ADDED_BYTES = LATEST_PREFIX.length + TIMESTAMP_BYTES

/** Turns one partition of a key-value store into a versioned one. */
export class Conversion {
  /** What the last pass over the source found. */
  found = {records: 0, untimed: 0, withHeaders: 0}
  /** An estimate until the store is built. */
  bytesAfter = 0
  /** Set before any pass. */
  history: History | undefined
  private expectedRecords: number | undefined
  /** Of the records that went into the build, as the old store gave them. */
  private readonly digest = new RecordDigest()

  constructor(
    readonly store: TaskStore,
    private readonly defaultTimestamp: number | undefined,
    private readonly context: Context,
  ) {}

  /** From metadata. It counts dead rows too, so it may be far too high. */
  async estimate(): Promise<void> {
    const families = await Promise.all(
      dataFamilies(this.store.segments[0].database).map((family) => family.statistics()),
    )
    const rows = sum(families, ({entries, deletions}) => entries - deletions)
    const [compression] = families.flatMap(({compressions}) => compressions)
    if (compression)
      this.context.note(`The new store loses its ${compression} compression until RocksDB next compacts it.`)
    this.expectedRecords = rows
    this.bytesAfter =
      databaseBytes(rows, sum(families, ({rawBytes}) => rawBytes) + rows * TIMESTAMP_BYTES) + this.historyBytes()
  }

  /** From a full pass, which finds whatever would stop the build. */
  async measure(): Promise<void> {
    let payload = 0
    for await (const batch of this.watch('Reading', this.currentVersions())) payload += payloadBytes(batch)
    this.bytesAfter =
      databaseBytes(this.found.records, payload + this.found.records * ADDED_BYTES) + this.historyBytes()
  }

  async build(path: string): Promise<void> {
    const {database} = this.store.segments[0]
    const families = new Map<string, AsyncIterable<RecordBatch>>([[FAMILY.plain, this.rows()]])
    // Only where the source has it: releases before 4.3 cannot open a database with this family.
    const offsets = database.families.get(OFFSETS_FAMILY)
    if (offsets) families.set(OFFSETS_FAMILY, offsets.scan())
    await writeDatabase(path, families, await usableLevels(database))
    this.bytesAfter = bytesOnDisk(path)
  }

  /** Reads the new store as Kafka would. */
  async verify(path: string): Promise<void> {
    const {id, directory, segments} = this.store
    const written = await openDirectory(locationOf(path, directory.location))
    await requireDigest(this.watch('Checking', scanVersioned(written, {})), this.digest, tableName(id))
    if (this.history) {
      const rows = written.families.get(FAMILY.plain)!.scan({before: LATEST_PREFIX})
      await requireSameRecords(rows, this.history.storedRows(), `the history of ${tableName(id)}`)
    }
    const [offsets, oldOffsets] = [written, segments[0].database].map(({families}) => families.get(OFFSETS_FAMILY))
    if (oldOffsets) await requireSameRecords(offsets!.scan(), oldOffsets.scan(), `the offsets of ${tableName(id)}`)
  }

  report(outcome: MigratedTable['outcome']): MigratedTable {
    const {id, diskBytes} = this.store
    return {
      ...id,
      outcome,
      records: this.found.records,
      versions: this.history?.counts.versions,
      bytesBefore: diskBytes,
      bytesAfter: this.bytesAfter,
    }
  }

  /** The new database's rows, in key order. */
  private async *rows(): AsyncGenerator<RecordBatch> {
    const {history, store, context} = this
    if (history)
      yield* watched(history.storedRows(), `Writing the history of ${tableName(store.id)}`, history.size.rows, context)
    for await (const batch of this.watch('Writing', this.currentVersions())) {
      this.digest.add({...batch, details: undefined})
      yield latestRows(batch)
    }
  }

  private async *currentVersions(): AsyncGenerator<TimedBatch> {
    const found = {records: 0, untimed: 0, withHeaders: 0}
    const records = scanStore(this.store, {})
    for await (const batch of this.history?.withTimes(records) ?? records) {
      const stored = batch.timestamps ?? new Array<null>(batch.count).fill(null)
      const untimed = countUntimed(stored, batch.count)
      found.records += batch.count
      found.untimed += untimed
      found.withHeaders += batch.details?.filter((details) => details?.headers?.length).length ?? 0
      const timestamps = untimed === 0 ? stored : stored.map((time) => (isUsable(time) ? time : this.fallback()))
      yield {...batch, timestamps: timestamps as Int64[]}
    }
    this.found = found
    this.expectedRecords = found.records
  }

  private historyBytes(): number {
    return this.history ? databaseBytes(this.history.size.rows, this.history.size.bytes) : 0
  }

  private fallback(): number {
    if (this.defaultTimestamp !== undefined) return this.defaultTimestamp
    throw usage(
      `${tableName(this.store.id)} has records with no timestamp${this.history ? ', in the store or in its changelog' : ''}, and every version needs one`,
      `Give them one with --default-timestamp TIME${this.history ? '' : ', or take the true ones with --from-changelog'}. With 0, any later record supersedes them.`,
    )
  }

  private watch<Batch extends RecordBatch>(verb: string, batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
    return watched(batches, `${verb} ${tableName(this.store.id)}`, this.expectedRecords, this.context)
  }
}

/** A versioned store takes -1 for a marker, and has no segment for any other negative time. */
function isUsable(timestamp: Int64 | null): timestamp is Int64 {
  return timestamp !== null && timestamp >= 0
}

function countUntimed(timestamps: readonly (Int64 | null)[], count: number): number {
  let untimed = 0
  for (let index = 0; index < count; index++) if (!isUsable(timestamps[index])) untimed++
  return untimed
}
