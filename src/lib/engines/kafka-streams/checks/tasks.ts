import {join} from 'node:path'
import type {Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {shellWord} from '../../../model/shell.js'
import {tableName, type Offset} from '../../../model/table.js'
import {formatDuration} from '../../../bytes/times.js'
import {workFindings} from '../../../rewrite/journal/findings.js'
import {isLocked} from '../../../system/locks.js'
import {topicPartition} from '../checkpoint-file.js'
import {CHECKPOINT_FILE, type Layout} from '../layout.js'
import {dataFamilies} from '../records/families.js'
import {openTask, type Task, type TaskStore} from '../task.js'

/** What Kafka Streams would make of these tasks at its next start. */
export async function examineTasks(
  layout: Layout,
  selected: readonly Task[],
  staleTaskAfter: number,
): Promise<Finding[]> {
  const findings = await workFindings(layout.top)
  for (const {directory, stores, unclaimed} of selected) {
    if (stores.length + unclaimed.length === 0) continue
    // Kafka judges a task as a whole, whichever of its stores were asked about.
    const task = await openTask(directory)
    const ifStopped = [...missingOffsets(task), ...(await untouched(task, staleTaskAfter))]
    findings.push(...offsetsWithNoStore(task), ...task.stores.flatMap((store) => staleCheckpoint(task, store)))
    if (ifStopped.length > 0 && !isRunning(task)) findings.push(...ifStopped)
  }
  return findings
}

/** Asked only when the answer matters, since the test holds the lock for an instant. */
function isRunning({directory}: Task): boolean {
  const application = directory.application?.localPath
  return application !== undefined && isLocked(join(application, '.lock'))
}

/** Nothing should be deleted from a backup, which is what state on S3 or in a checkpoint is. */
function removal(command: string, location: Location): string {
  if (location.localPath !== undefined) return `${command} ${shellWord(location.toString())}`
  return `delete ${location.name} from the state.dir once this copy is restored.`
}

function hasData({segments}: TaskStore): boolean {
  return segments.some(({database}) => dataFamilies(database).some(({tableCount}) => tableCount > 0))
}

/** One store with no offset beside others that have theirs is a store with no changelog. */
function missingOffsets({directory, stores, unclaimed, problems}: Task): Finding[] {
  const isUnclean = stores.some(({stored}) => stored?.isMarkedOpen)
  const hasOffset = unclaimed.length > 0 || stores.some(({offsets}) => offsets.length > 0)
  const cannotTell = problems.length > 0 || stores.some(({error}) => error)
  if (directory.isGlobal || cannotTell || !stores.some(hasData) || (hasOffset && !isUnclean)) return []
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
