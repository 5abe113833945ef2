import type {Settle} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {ChangedTable} from '../../../model/outcome.js'
import {tableName} from '../../../model/table.js'
import type {Kept, Plan} from '../../../model/writer.js'
import {listKept} from '../../../rewrite/journal/kept.js'
import {unfinishedError} from '../../../rewrite/journal/status.js'
import {Workspace} from '../../../rewrite/journal/workspace.js'
import {isMigrated} from './eligibility.js'
import {migrationJob, touchTasks} from './jobs.js'
import {stepsAfterRollback} from './next-steps.js'
import {areSame, recallOffsets, restoreOffsets} from './old-offsets.js'
import {pathOf, taskNames, type HeldApplication, type Partition} from './partitions.js'

type KeptPartition = Kept & {readonly partition: Partition}

export async function planRollback(held: HeldApplication, change: Settle, context: Context): Promise<Plan> {
  const {application, partitions: all, recovery} = held
  const [{store}] = change.tables
  const job = migrationJob(application, store)
  const wasCut = recovery.wasCut !== null
  const kept = listKept(job)
  const chosen = keptFor(all, kept)
  const stillVersioned = all.filter((each) => isMigrated(each, kept) && !chosen.some((old) => old.partition === each))
  if (chosen.length === 0 && !wasCut && stillVersioned.some(({isSelected}) => isSelected)) {
    throw refused(
      `No old store of ${job.subject} is kept`,
      "To go back, delete the application's state and let the old code replay the changelog.",
    )
  }
  for (const old of chosen) requireRevertible(old, change.force ?? false, context)
  if (stillVersioned.length > 0) context.warn(`${store} stays versioned in ${taskNames(stillVersioned)}.`)
  for (const {target, path} of orphans(all, kept))
    context.warn(`${target} is gone, so its old store stays in ${path} until --finish.`)
  return {
    job,
    revert: chosen.map((old) => ({...old, prepare: () => restoreOffsets(old.partition, recallOffsets(old))})),
    async conclude() {
      if (!change.dryRun) await touchTasks(chosen.map(({partition}) => partition.task.directory))
      return {
        tables: tablesOf(all, chosen, (present, old) => ({bytesBefore: present, bytesAfter: old})),
        nextSteps: chosen.length > 0 || wasCut ? stepsAfterRollback(store, stillVersioned) : [],
      }
    },
  }
}

export async function planFinish({application, partitions: all}: HeldApplication, {tables}: Settle): Promise<Plan> {
  const job = migrationJob(application, tables[0].store)
  const {journal} = new Workspace(job)
  if (journal.unfinished && journal.unfinished !== 'drop')
    throw unfinishedError(journal, ', so the old store is still needed')
  const kept = listKept(job)
  const chosen = keptFor(all, kept)
  return {
    job,
    drop: [...chosen, ...orphans(all, kept)],
    conclude: () => ({
      tables: tablesOf(all, chosen, (present, old) => ({bytesBefore: present + old, bytesAfter: present})),
    }),
  }
}

function keptFor(all: readonly Partition[], kept: readonly Kept[]): KeptPartition[] {
  return kept.flatMap((old) => {
    const partition = all.find((partition) => partition.isSelected && pathOf(partition) === old.target)
    return partition ? {...old, partition} : []
  })
}

/** Old stores of tasks that have since moved to another instance. */
function orphans(all: readonly Partition[], kept: readonly Kept[]): Kept[] {
  return kept.filter(({target}) => !all.some((partition) => pathOf(partition) === target))
}

function requireRevertible(kept: KeptPartition, force: boolean, context: Context): void {
  const {store, task} = kept.partition
  const name = tableName(store.id)
  const old = recallOffsets(kept)
  if (task.problems.length > 0) throw task.problems[0]
  if (old.undecided.length > 0 && !areSame(old.undecided, task.unclaimed)) {
    throw refused(
      `The application has run since ${name} was migrated, and the task's .checkpoint does not tell which offset is this store's`,
      "To go back, delete the task's directory and let the old code replay the changelog.",
    )
  }
  const isLogged = old.offsets.length + old.undecided.length > 0
  if (!kept.targetHasChanged && (old.offsets.length === 0 || areSame(old.offsets, store.offsets))) return
  const risk = isLogged
    ? 'The old store must catch up from the changelog, which may have dropped deletes since, so deleted keys can come back.'
    : 'The store has no changelog, so all that was written since will be lost.'
  if (force) return context.warn(risk)
  throw refused(`${name} has been used since it was migrated. ${risk}`, 'To roll back all the same, add --force.')
}

function tablesOf(
  all: readonly Partition[],
  chosen: readonly KeptPartition[],
  sizesOf: (presentBytes: number, oldBytes: number) => Partial<ChangedTable>,
): ChangedTable[] {
  return all
    .filter(({isSelected}) => isSelected)
    .map(({store}) => {
      const old = chosen.find(({partition}) => partition.store === store)
      return {...store.id, isChanged: old !== undefined, ...(old && sizesOf(store.diskBytes, old.bytes))}
    })
}
