import {basename, join, resolve} from 'node:path'
import type {Compaction} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {Outcome} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import type {Copier, Plan} from '../../../model/writer.js'
import {copyEntries, entriesBelow} from './files.js'
import {compactionJob, placeOf, touchTasks} from './jobs.js'
import {pathOf, type HeldApplication, type Partition} from './partitions.js'
import {passThrough, Rebuild} from './rebuild.js'
import {bytesOnDisk, compressedShare, databaseBytes} from './sizes.js'

const ROCKSDB_FILE =
  /^(\d+\.(sst|blob|log|dbtmp)|(MANIFEST|OPTIONS)-\d+(\.dbtmp)?|CURRENT|IDENTITY|SESSION_ID|LOCK|LOG(\.old\.\d+)?)$/

/** Only a store that shows no dead row at a glance is read through first, to see whether it has any. */
export async function planCompaction(held: HeldApplication, change: Compaction, context: Context): Promise<Plan> {
  const byName = new Map(
    held.partitions.filter((each) => each.isSelected).map((each) => [tableName(each.store.id), each]),
  )
  const all: StoreCompaction[] = []
  for (const partition of change.tables.flatMap((table) => byName.get(tableName(table)) ?? []))
    all.push(await StoreCompaction.of(partition))
  const survey = (stores: readonly StoreCompaction[]): Promise<void> =>
    passThrough(
      stores.flatMap(({rebuilds}) => rebuilds.filter(({results}) => !results)),
      context,
    )
  const [doubtful, worthwhile]: StoreCompaction[][] = [[], []]
  for (const store of all) if (change.dryRun || !(await store.showsDeadRows())) doubtful.push(store)
  await survey(doubtful)
  for (const store of all) {
    if (doubtful.includes(store) && (await store.deadRows()) === 0) store.keptBecause = 'nothing to reclaim'
    else worthwhile.push(store)
  }
  const bytesNeeded = async (): Promise<number> =>
    sum(await Promise.all(worthwhile.map((store) => store.estimate())), (bytes) => bytes)
  return {
    job: compactionJob(held.application),
    parts: worthwhile.map((store) => ({
      ...placeOf(store.partition.store, store.partition.task.directory),
      build: (path, copier) => store.finish(path, copier),
    })),
    bytesNeeded: await bytesNeeded(),
    rehearse: () => survey(worthwhile).then(bytesNeeded),
    prepare: (paths) =>
      passThrough(
        worthwhile.flatMap((store, index) => store.aimedAt(paths[index])),
        context,
      ),
    async conclude() {
      const replaced = worthwhile.filter(({keptBecause}) => keptBecause === undefined)
      if (!change.dryRun) await touchTasks(replaced.map(({partition}) => partition.task.directory))
      return {units: all.map((store) => store.report())}
    },
  }
}

/** All segments go together: from Kafka 4.3 on each holds the offset, so none may be missing while the others are there. */
class StoreCompaction {
  keptBecause: string | undefined
  /** An estimate until the store is built. */
  private bytesAfter = 0

  private constructor(
    readonly partition: Partition,
    readonly rebuilds: readonly Rebuild[],
  ) {}

  static async of(partition: Partition): Promise<StoreCompaction> {
    const {id, error, segments} = partition.store
    if (error) throw error
    const [doubt] = segments.flatMap(({database}) => database.warnings)
    if (doubt !== undefined) throw refused(`${tableName(id)}: ${doubt}`, 'Compaction would delete those files.')
    const rebuilds: Rebuild[] = []
    for (const {database} of segments) {
      const families = [...database.families].map(([name, family]) => ({name, from: [family]}))
      rebuilds.push(await Rebuild.of(tableName(id), database, families))
    }
    return new StoreCompaction(partition, rebuilds)
  }

  async showsDeadRows(): Promise<boolean> {
    for (const {source} of this.rebuilds)
      for (const family of source.families.values()) if (await family.showsDeadRows()) return true
    return false
  }

  /** Overwritten values and tombstones, after a pass. */
  async deadRows(): Promise<number> {
    let dead = 0
    for (const {source, results = []} of this.rebuilds) {
      for (const family of source.families.values()) dead += (await family.statistics()).entries
      dead -= sum(results, ({records}) => records)
    }
    return dead
  }

  /** Before any pass it counts dead rows too. */
  async estimate(): Promise<number> {
    let total = 0
    for (const rebuild of this.rebuilds) {
      for (const family of rebuild.source.families.values()) {
        const {entries, deletions, rawBytes} = await family.statistics()
        const counted = rebuild.results && rebuild.resultsOf(family.name)
        const rows = counted ? sum(counted, ({records}) => records) : entries - deletions
        const payload = counted ? sum(counted, ({bytes}) => bytes) : rawBytes
        if (rows > 0) total += Math.ceil(databaseBytes(rows, payload) * (await compressedShare(family, rebuild.layout)))
      }
    }
    this.bytesAfter = Math.min(total, this.partition.store.diskBytes)
    return total
  }

  aimedAt(path: string): readonly Rebuild[] {
    const {isSegmented} = this.partition.store.directory
    for (const rebuild of this.rebuilds)
      rebuild.directory = isSegmented ? join(path, basename(resolve(rebuild.source.address))) : path
    return this.rebuilds
  }

  async finish(path: string, copier: Copier): Promise<'discard' | undefined> {
    const {directory, diskBytes, segments} = this.partition.store
    for (const rebuild of this.rebuilds) await rebuild.finish(copier)
    // Whatever else someone left in the store's directory is not ours to delete.
    const strays = await entriesBelow(
      directory.location,
      (entry) => !entry.isDirectory && ROCKSDB_FILE.test(entry.name),
    )
    await copyEntries(directory.location, strays, path, copier)
    this.bytesAfter = bytesOnDisk(path)
    if (this.bytesAfter <= diskBytes) return undefined
    const families = segments.flatMap(({database}) => [...database.families.values()])
    const figures = await Promise.all(families.map((family) => family.statistics()))
    // Dictionaries and LZ4HC pack tighter than we do.
    if (figures.every(({compressions}) => compressions.length === 0)) return undefined
    this.keptBecause = 'it would grow'
    return 'discard'
  }

  report(): NonNullable<Outcome['units']>[number] {
    const {partition, keptBecause} = this
    const {id, diskBytes} = partition.store
    const unit = {name: tableName(id), path: pathOf(partition), bytesBefore: diskBytes}
    return keptBecause === undefined
      ? {...unit, bytesAfter: this.bytesAfter, replaced: true}
      : {...unit, bytesAfter: diskBytes, replaced: false, keptBecause}
  }
}
