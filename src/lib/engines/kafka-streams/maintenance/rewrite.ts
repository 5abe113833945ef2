import {mkdir} from 'node:fs/promises'
import {basename, join, resolve} from 'node:path'
import {openDirectory, type ColumnFamily} from '../../../../backends/rocksdb/database.js'
import {usableLevels} from '../../../../backends/rocksdb/levels.js'
import {writeDatabase} from '../../../../backends/rocksdb/writer.js'
import type {Context} from '../../../model/context.js'
import type {RecordBatch} from '../../../model/records.js'
import {tableName} from '../../../model/table.js'
import type {TaskStore} from '../task.js'
import {copyEntries, entriesBelow} from './copy-files.js'
import {locationOf} from './jobs.js'
import {requireSameRecords} from './same-records.js'
import {databaseBytes, payloadBytes} from './sizes.js'
import {watched} from './watched.js'

const ROCKSDB_FILE =
  /^(\d+\.(sst|blob|log|dbtmp)|(MANIFEST|OPTIONS)-\d+(\.dbtmp)?|CURRENT|IDENTITY|SESSION_ID|LOCK|LOG(\.old\.\d+)?)$/

/** What a pass over a store's rows shows. */
export interface Survey {
  /** Overwritten values and tombstones. */
  readonly deadRows: number
  readonly compressions: readonly string[]
  /** An estimate. */
  readonly bytesAfter: number
}

/**
 * Copies the live rows of every column family of a store, as they are. All its segments go together:
 * from Kafka 4.3 on each holds the offset, so none may be missing while the others are there.
 */
export class Rewrite {
  private readonly rows = new Map<ColumnFamily, number>()

  constructor(
    private readonly store: TaskStore,
    private readonly context: Context,
  ) {}

  async survey(): Promise<Survey> {
    const survey = {deadRows: 0, bytesAfter: 0}
    const compressions = new Set<string>()
    for (const {database} of this.store.segments) {
      // Its refusals belong in a dry run too.
      await usableLevels(database)
      for (const family of database.families.values()) {
        const statistics = await family.statistics()
        let [rows, payload] = [0, 0]
        for await (const batch of this.watch('Reading', family.scan(), statistics.entries)) {
          rows += batch.count
          payload += payloadBytes(batch)
        }
        this.rows.set(family, rows)
        survey.deadRows += statistics.entries - rows
        survey.bytesAfter += rows > 0 ? databaseBytes(rows, payload) : 0
        for (const name of statistics.compressions) compressions.add(name)
      }
    }
    return {...survey, compressions: [...compressions]}
  }

  async build(path: string): Promise<void> {
    const {directory, segments} = this.store
    if (directory.isSegmented) await mkdir(path)
    for (const [index, {database}] of segments.entries()) {
      const families = [...database.families].map(
        ([name, family]) => [name, this.watch('Writing', family.scan(), this.rows.get(family))] as const,
      )
      await writeDatabase(this.segmentPath(path, index), new Map(families), await usableLevels(database))
    }
    // Whatever else someone left in the store's directory is not ours to delete.
    const strays = await entriesBelow(
      directory.location,
      ({name, isDirectory}) => !isDirectory && ROCKSDB_FILE.test(name),
    )
    await copyEntries(directory.location, strays, path, () => {})
  }

  async verify(path: string): Promise<void> {
    const {id, directory, segments} = this.store
    for (const [index, {database}] of segments.entries()) {
      const written = await openDirectory(locationOf(this.segmentPath(path, index), directory.location))
      for (const [name, family] of database.families) {
        const rows = this.watch('Checking', written.families.get(name)!.scan(), this.rows.get(family))
        await requireSameRecords(rows, family.scan(), tableName(id))
      }
    }
  }

  private segmentPath(path: string, index: number): string {
    const {directory, segments} = this.store
    return directory.isSegmented ? join(path, basename(resolve(segments[index].database.address))) : path
  }

  private watch(verb: string, rows: AsyncIterable<RecordBatch>, total: number | undefined): AsyncIterable<RecordBatch> {
    return watched(rows, `${verb} ${tableName(this.store.id)}`, total, this.context)
  }
}
