import {mkdir} from 'node:fs/promises'
import {basename, join, resolve} from 'node:path'
import type {ColumnFamily} from '../../../../backends/rocksdb/column-family.js'
import {layoutOf, optionsFor} from '../../../../backends/rocksdb/write/layout.js'
import {writeDatabase} from '../../../../backends/rocksdb/write/database.js'
import type {Compaction} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {Outcome} from '../../../model/outcome.js'
import {tableName} from '../../../model/table.js'
import type {Copier, Part, Plan} from '../../../model/writer.js'
import {ComparingCopier} from '../../../rewrite/copier.js'
import type {TaskStore} from '../task.js'
import {copyEntries, entriesBelow, rowsFor} from './files.js'
import {compactionJob, placeOf, touchTasks} from './jobs.js'
import {pathOf, type HeldApplication} from './partitions.js'
import {bytesOnDisk, compressedShare, databaseBytes} from './sizes.js'

const ROCKSDB_FILE =
  /^(\d+\.(sst|blob|log|dbtmp)|(MANIFEST|OPTIONS)-\d+(\.dbtmp)?|CURRENT|IDENTITY|SESSION_ID|LOCK|LOG(\.old\.\d+)?)$/

/** What a pass over a store's rows shows. */
interface Survey {
  readonly liveRows: Map<ColumnFamily, number>
  /** Overwritten values and tombstones. */
  deadRows: number
  isCompressed: boolean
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

  const {liveRows, deadRows, isCompressed, bytesAfter: estimate} = await survey(store, new ComparingCopier(context))
  if (deadRows === 0) return {job, conclude: () => kept('nothing to reclaim')}

  let bytesAfter = change.dryRun ? Math.min(estimate, store.diskBytes) : undefined
  const build: Part['build'] = async (path, copier) => {
    await copyLiveRows(store, liveRows, path, copier)
    // Dictionaries and LZ4HC pack tighter than we do.
    if (isCompressed && bytesOnDisk(path) > store.diskBytes) return 'discard'
    bytesAfter = bytesOnDisk(path)
    return undefined
  }
  return {
    job,
    parts: [{...placeOf(store, task.directory), build}],
    bytesNeeded: estimate,
    async conclude() {
      if (bytesAfter === undefined) return kept('it would grow')
      if (!change.dryRun) await touchTasks([task.directory])
      return {units: [{...unit, bytesAfter, replaced: true}]}
    },
  }
}

async function survey({id, segments}: TaskStore, copier: Copier): Promise<Survey> {
  const found: Survey = {liveRows: new Map(), deadRows: 0, isCompressed: false, bytesAfter: 0}
  for (const {database} of segments) {
    const layout = await layoutOf(database)
    found.bytesAfter += optionsFor([...database.families.keys()], layout).length
    for (const family of database.families.values()) {
      const {entries, compressions} = await family.statistics()
      const {records, bytes} = await copier.measure({name: tableName(id), batches: family.scan(), expected: entries})
      found.liveRows.set(family, records)
      found.deadRows += entries - records
      found.bytesAfter += records > 0 ? databaseBytes(records, bytes) * (await compressedShare(family, layout)) : 0
      found.isCompressed ||= compressions.length > 0
    }
  }
  return {...found, bytesAfter: Math.ceil(found.bytesAfter)}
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
    await writeDatabase(place, new Map(families), await layoutOf(database))
  }
  // Whatever else someone left in the store's directory is not ours to delete.
  const strays = await entriesBelow(location, ({name, isDirectory}) => !isDirectory && ROCKSDB_FILE.test(name))
  await copyEntries(location, strays, path, copier)
}
