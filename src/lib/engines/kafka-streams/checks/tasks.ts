import {join} from 'node:path'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import type {ExamineRequest, Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {commandLine} from '../../../model/shell.js'
import {tableName, type Offset} from '../../../model/table.js'
import {formatDuration} from '../../../bytes/times.js'
import {workFindings} from '../../../rewrite/journal/findings.js'
import {isListedAsLocked} from '../../../system/lock-table.js'
import {isLocked} from '../../../system/locks.js'
import {topicPartition} from '../checkpoint-file.js'
import {CHECKPOINT_FILE, subdirectories, type Layout} from '../layout.js'
import {openTask, type Task, type TaskStore} from '../task.js'
import {hasRows} from '../unclean.js'
import {killedFindings, removal} from './killed.js'
import {orphanedStores} from './orphans.js'

/** What Kafka Streams would make of these tasks at its next start. */
export async function examineTasks(
  layout: Layout,
  selected: readonly Task[],
  {staleTaskAfter, broker}: ExamineRequest,
): Promise<Finding[]> {
  const findings = await workFindings(layout.top)
  const wanted = selected.filter(({stores, unclaimed}) => stores.length + unclaimed.length > 0)
  for (const some of groupBy(wanted, ({directory}) => directory.application?.path).values()) {
    // Kafka judges a task as a whole, whichever of its stores were asked about.
    const tasks = await mapConcurrently(some, 1, ({directory}) => openTask(directory))
    const {application, location} = tasks[0].directory
    const ifStopped = killedFindings((application ?? location).toString(), tasks)
    for (const task of tasks) {
      ifStopped.push(...missingOffsets(task), ...(await untouched(task, staleTaskAfter)))
      findings.push(...offsetsWithNoStore(task), ...task.stores.flatMap((store) => staleCheckpoint(task, store)))
    }
    if (application) findings.push(...(await orphanedStores(application, tasks, broker)))
    if (ifStopped.length > 0 && !isRunning(application)) findings.push(...ifStopped)
  }
  for (const application of layout.applications) findings.push(...(await emptied(application, layout)))
  return findings
}

/** Asked only when the answer matters: a lock from another container shows only to a test, which holds it for an instant. */
function isRunning(application: Location | undefined): boolean {
  const lock = application?.localPath === undefined ? undefined : join(application.localPath, '.lock')
  return lock !== undefined && (isListedAsLocked(lock) || isLocked(lock))
}

async function emptied(application: Location, {tasks, within}: Layout): Promise<Finding[]> {
  for (const {location} of tasks.filter((task) => task.application?.path === application.path))
    if (within || (await location.list()).some(({name}) => name !== '.lock')) return []
  // The location may be one empty task among others.
  if (tasks.length === 1 && subdirectories(await application.list()).length > 1) return []
  if (isRunning(application)) return []
  return [
    {
      severity: 'warning',
      code: 'emptied-directory',
      where: application.toString(),
      message:
        'The application has run here, but no store is left. Exactly-once wipes its tasks when it dies of an exception, and tasks that moved away are cleaned up. A start here replays every changelog.',
      hint: `The state is in the changelogs: ${commandLine('ls', `kafka://HOST:PORT/${application.name}`)}`,
    },
  ]
}

/** One store with no offset beside others that have theirs is a store with no changelog. */
function missingOffsets({directory, stores, unclaimed, problems}: Task): Finding[] {
  const isUnclean = stores.some(({stored}) => stored?.isMarkedOpen)
  const hasOffset = unclaimed.length > 0 || stores.some(({offsets}) => offsets.length > 0)
  const cannotTell = problems.length > 0 || stores.some(({error}) => error)
  if (directory.isGlobal || cannotTell || !stores.some(hasRows) || (hasOffset && !isUnclean)) return []
  const cause = isUnclean ? 'was not closed cleanly' : 'has data but no offset'
  return [
    {
      severity: 'error',
      code: 'missing-offset',
      where: directory.location.toString(),
      message: `The task ${cause}. If it has a changelog, exactly-once wipes it at the next start and replays all of that.`,
      hint: 'To be spared the replay, restore a backup: statectl checkpoints restore ROOT STATE_DIR --force. Never write an offset by hand.',
    },
  ]
}

function offsetsWithNoStore({directory, stores, unclaimed, strangers}: Task): Finding[] {
  const topics = new Set(unclaimed.map(({topic}) => topic))
  // A source topic's entry does not name its store, so it is lost only when no store could own it.
  const possibleOwners = stores.filter(({offsets}) => offsets.length === 0).length + strangers.length
  const isLost = ({topic}: Offset): boolean =>
    !strangers.some(({name}) => topic.endsWith(`-${name}-changelog`)) &&
    (topic.endsWith('-changelog') || topics.size > possibleOwners)
  const ofEmptyStores = stores.flatMap(({segments, offsets, error}) => (segments.length === 0 && !error ? offsets : []))
  return [...unclaimed.filter(isLost), ...ofEmptyStores]
    .filter(({offset}) => offset >= 0)
    .map((entry) => ({
      severity: 'error',
      code: 'offset-without-store',
      where: directory.location.toString(),
      message: `It has the offset ${entry.offset} for ${topicPartition(entry)}, but not that store, which would start empty and skip all before it.`,
      hint: `With the application stopped, make the task replay: ${removal('rm -r', directory.location)}`,
    }))
}

function staleCheckpoint({directory}: Task, {id, checkpointed, stored}: TaskStore): Finding[] {
  return checkpointed.flatMap((entry): Finding[] => {
    const own = stored?.offsets.find((other) => topicPartition(other) === topicPartition(entry))
    if (!own || entry.offset < 0 || entry.offset >= own.offset) return []
    const message = `${CHECKPOINT_FILE} says offset ${entry.offset}, and at the next start replaces the store's own ${own.offset}.`
    const hint = `With the application stopped: ${removal('rm', directory.location.child(CHECKPOINT_FILE))}`
    return [{severity: 'error', code: 'stale-checkpoint-file', where: tableName(id), message, hint}]
  })
}

async function untouched({directory: {location}}: Task, staleTaskAfter: number): Promise<Finding[]> {
  let touchedAt = (await location.stat())?.modifiedAt ?? 0
  for await (const {modifiedAt} of location.walk()) touchedAt = Math.max(touchedAt, modifiedAt)
  const idle = Date.now() - touchedAt
  if (touchedAt === 0 || idle <= staleTaskAfter) return []
  const where = location.toString()
  const message = `Nothing in it has changed for ${formatDuration(idle)}. The changelog may have dropped deletes that it never saw.`
  const hint = `If the task has moved to another instance, or should replay: ${removal('rm -r', location)}`
  return [{severity: 'warning', code: 'stale-task', where, message, hint}]
}
