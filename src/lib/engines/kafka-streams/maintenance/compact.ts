import type {CompactCapability, CompactedUnit} from '../../../model/capabilities/compact.js'
import type {Context} from '../../../model/context.js'
import {refused, survivable} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import {recover} from '../../../replace/recover.js'
import {replace} from '../../../replace/replace.js'
import type {FileLock} from '../../../system/locks.js'
import type {Layout} from '../layout.js'
import type {TaskStore} from '../task.js'
import {applicationNamed, lockApplication, type Application} from './application.js'
import {compactionJob, placeOf, requireNoneUnfinished, touchTasks} from './jobs.js'
import {openPartitions, type Partition} from './partitions.js'
import {Rewrite} from './rewrite.js'
import {bytesOnDisk, logBytes} from './sizes.js'

/** The oldest RocksDB that is known to read the XXH3 checksums that rocksdb-native writes. */
const OLDEST_READER = {major: 7, minor: 1}
const NOTHING_TO_RECLAIM = 'nothing to reclaim'
/** The estimate ignores shared key prefixes, so only a store that it puts far above its present size is sure to grow. */
const SURE_GROWTH = 2

export function compactionOf(layout: Layout): CompactCapability {
  return {
    async compact({tables, dryRun}, context) {
      const applications = [...new Set(tables.map(({application}) => application))].map((name) =>
        applicationNamed(layout, name),
      )
      const locks: FileLock[] = []
      const units: CompactedUnit[] = []
      try {
        for (const application of applications) {
          locks.push(await lockApplication(application, {shared: dryRun}))
          await requireNoneUnfinished(application, compactionJob(application))
        }
        for (const application of applications) {
          if (!dryRun) await recover(compactionJob(application))
          for (const partition of await openPartitions(application, {layout, tables})) {
            if (partition.isSelected) units.push(await compactOrSayWhy(application, partition, dryRun, context))
          }
        }
        return units
      } finally {
        for (const lock of locks) lock.release()
      }
    },
  }
}

/** One damaged store does not hold up the others. A failing disk does. */
async function compactOrSayWhy(
  application: Application,
  partition: Partition,
  dryRun: boolean,
  context: Context,
): Promise<CompactedUnit> {
  const {id, diskBytes} = partition.store
  const unit = {name: tableName(id), bytesBefore: diskBytes, bytesAfter: diskBytes}
  try {
    return {...unit, ...(await compactStore(application, partition, dryRun, context))}
  } catch (error) {
    const failure = survivable(error)
    if (failure.code === 'IO') throw failure
    context.fail(failure)
    return {...unit, keptBecause: failure.code.toLowerCase().replace('_', ' ')}
  }
}

async function compactStore(
  application: Application,
  {store, task}: Partition,
  dryRun: boolean,
  context: Context,
): Promise<{bytesAfter: number} | {keptBecause: string}> {
  if (store.error) throw store.error
  const [doubt] = store.segments.flatMap(({database}) => database.warnings)
  if (doubt !== undefined) throw refused(`${tableName(store.id)}: ${doubt}`, 'Compaction would delete those files.')
  const tooOld = await versionTooOld(store)
  if (tooOld) return {keptBecause: `RocksDB ${tooOld} is too old to read the files that statectl writes`}

  const rewrite = new Rewrite(store, context)
  const {deadRows, compressions, bytesAfter: estimate} = await rewrite.survey()
  const families = store.segments.flatMap(({database}) => [...database.families.values()])
  const tableBytes = sum(families, ({diskBytes}) => diskBytes)
  const wouldGrow = {keptBecause: `it would lose its ${compressions.join(' and ')} compression, and grow`}
  const isCompressed = compressions.length > 0
  if (deadRows === 0) return {keptBecause: NOTHING_TO_RECLAIM}
  if (isCompressed && estimate > tableBytes * (dryRun ? 1 : SURE_GROWTH)) return wouldGrow
  if (dryRun) return {bytesAfter: Math.min(estimate, store.diskBytes)}

  let outcome: {bytesAfter: number} | {keptBecause: string} = wouldGrow
  const replacement = {
    ...placeOf(store, task.directory),
    bytesNeeded: estimate + logBytes(estimate),
    build: (path: string) => rewrite.build(path),
    async verify(path: string): Promise<'discard' | undefined> {
      if (isCompressed && bytesOnDisk(path, (name) => name.endsWith('.sst')) > tableBytes) return 'discard'
      await rewrite.verify(path)
      outcome = {bytesAfter: bytesOnDisk(path)}
      return undefined
    },
  }
  await replace(compactionJob(application), [replacement], {keepOld: false}, context)
  if (outcome !== wouldGrow) await touchTasks([task.directory])
  return outcome
}

/** The version in a database's newest OPTIONS file, if it is too old. */
async function versionTooOld({segments}: TaskStore): Promise<string | undefined> {
  for (const {database} of segments) {
    const options = await database.options()
    if (options.isBefore(OLDEST_READER.major, OLDEST_READER.minor)) return options.release
  }
  return undefined
}
