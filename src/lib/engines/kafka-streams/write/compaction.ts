import {mkdir} from 'node:fs/promises'
import {basename, join, resolve} from 'node:path'
import type {ColumnFamily} from '../../../../backends/rocksdb/column-family.js'
import {usableLevels} from '../../../../backends/rocksdb/levels.js'
import {writeDatabase} from '../../../../backends/rocksdb/writer.js'
import type {Compaction} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {Outcome} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import type {Copier, Part, Plan} from '../../../model/writer.js'
import {ComparingCopier} from '../../../rewrite/copier.js'
import type {TaskStore} from '../task.js'
import {copyEntries, entriesBelow, rowsFor} from './files.js'
import {compactionJob, placeOf, touchTasks} from './jobs.js'
import {pathOf, type HeldApplication} from './partitions.js'
import {bytesOnDisk, databaseBytes, logBytes} from './sizes.js'

/** The oldest RocksDB that is known to read the XXH3 checksums that rocksdb-native writes. */
const OLDEST_READER = {major: 7, minor: 1}
/** The estimate ignores shared key prefixes, so only a store that it puts far above its present size is sure to grow. */
const SURE_GROWTH = 2
const ROCKSDB_FILE =
  /^(\d+\.(sst|blob|log|dbtmp)|(MANIFEST|OPTIONS)-\d+(\.dbtmp)?|CURRENT|IDENTITY|SESSION_ID|LOCK|LOG(\.old\.\d+)?)$/

/** What a pass over a store's rows shows. */
interface Survey {
  readonly liveRows: Map<ColumnFamily, number>
  /** Overwritten values and tombstones. */
  deadRows: number
  readonly compressions: Set<string>
  /** An estimate. */
  bytesAfter: number
}

/** Of the one table that the change names. */
export async function planCompaction(held: HeldApplication, change: Compaction, context: Context): Promise<Plan> {
  const job = compactionJob(held.application)
  const name = tableName(change.tables[0])
  const partition = held.partitions.find(({store, isSelected}) => isSelected && tableName(store.id) === name)
  if (!partition) return {job, conclude: () => ({})}
  const {store, task} = partition
  const unit = {name, path: pathOf(partition), bytesBefore: store.diskBytes, bytesAfter: store.diskBytes}
  const kept = (keptBecause: string): Outcome => ({units: [{...unit, replaced: false, keptBecause}]})
  if (store.error) throw store.error
  const [doubt] = store.segments.flatMap(({database}) => database.warnings)
  if (doubt !== undefined) throw refused(`${name}: ${doubt}`, 'Compaction would delete those files.')
  const old = await versionTooOld(store)
  if (old) return {job, conclude: () => kept(`RocksDB ${old} is too old to read the files that statectl writes`)}

  const {liveRows, deadRows, compressions, bytesAfter: estimate} = await survey(store, new ComparingCopier(context))
  const tableBytes = sum(liveRows.keys(), ({diskBytes}) => diskBytes)
  const isCompressed = compressions.size > 0
  const wouldGrow = kept(`it would lose its ${[...compressions].join(' and ')} compression, and grow`)
  if (deadRows === 0) return {job, conclude: () => kept('nothing to reclaim')}
  if (isCompressed && estimate > tableBytes * (change.dryRun ? 1 : SURE_GROWTH)) return {job, conclude: () => wouldGrow}

  let bytesAfter = change.dryRun ? Math.min(estimate, store.diskBytes) : undefined
  const build: Part['build'] = async (path, copier) => {
    await copyLiveRows(store, liveRows, path, copier)
    if (isCompressed && bytesOnDisk(path, (file) => file.endsWith('.sst')) > tableBytes) return 'discard'
    bytesAfter = bytesOnDisk(path)
    return undefined
  }
  return {
    job,
    parts: [{...placeOf(store, task.directory), build}],
    bytesNeeded: estimate + logBytes(estimate),
    async conclude() {
      if (bytesAfter === undefined) return wouldGrow
      if (!change.dryRun) await touchTasks([task.directory])
      return {units: [{...unit, bytesAfter, replaced: true}]}
    },
  }
}

async function survey({id, segments}: TaskStore, copier: Copier): Promise<Survey> {
  const found: Survey = {liveRows: new Map(), deadRows: 0, compressions: new Set(), bytesAfter: 0}
  for (const {database} of segments) {
    // Its refusals belong in a dry run too.
    await usableLevels(database)
    for (const family of database.families.values()) {
      const {entries, compressions} = await family.statistics()
      const {records, bytes} = await copier.measure({name: tableName(id), batches: family.scan(), expected: entries})
      found.liveRows.set(family, records)
      found.deadRows += entries - records
      found.bytesAfter += records > 0 ? databaseBytes(records, bytes) : 0
      for (const name of compressions) found.compressions.add(name)
    }
  }
  return found
}

/** All segments go together: from Kafka 4.3 on each holds the offset, so none may be missing while the others are there. */
async function copyLiveRows(
  store: TaskStore,
  liveRows: Survey['liveRows'],
  path: string,
  copier: Copier,
): Promise<void> {
  const {location, isSegmented} = store.directory
  if (isSegmented) await mkdir(path)
  for (const {database} of store.segments) {
    const place = isSegmented ? join(path, basename(resolve(database.address))) : path
    const families = [...database.families].map(([name, family]) => {
      const rows = {name: tableName(store.id), batches: family.scan(), expected: liveRows.get(family)}
      return [name, rowsFor(place, name, rows, copier)] as const
    })
    await writeDatabase(place, new Map(families), await usableLevels(database))
  }
  // Whatever else someone left in the store's directory is not ours to delete.
  const strays = await entriesBelow(location, ({name, isDirectory}) => !isDirectory && ROCKSDB_FILE.test(name))
  await copyEntries(location, strays, path, copier)
}

/** The version in a database's newest OPTIONS file, if it is too old. */
async function versionTooOld({segments}: TaskStore): Promise<string | undefined> {
  for (const {database} of segments) {
    const options = await database.options()
    if (options.isBefore(OLDEST_READER.major, OLDEST_READER.minor)) return options.release
  }
  return undefined
}
