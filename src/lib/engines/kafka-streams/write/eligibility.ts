import {layoutOf} from '../../../../backends/rocksdb/write/layout.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import {tableName, type Offset} from '../../../model/table.js'
import type {Kept} from '../../../model/writer.js'
import {UNKNOWN_OFFSET} from '../checkpoint-file.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import {scanStore} from '../table.js'
import {openTask, type TaskStore} from '../task.js'
import {killedTaskRefusal} from '../unclean.js'
import {pathOf, type Partition} from './partitions.js'

const CLOSE_CLEANLY = 'Start the old application, let it catch up, and stop it cleanly.'

/** An empty store looks the same before and after, and `--kind` may be wrong, so the journal counts too. */
export function isMigrated(partition: Partition, kept: readonly Kept[]): boolean {
  const {format, error} = partition.store
  const record = kept.find(({target}) => target === pathOf(partition))
  if (error) return false
  return format.kind === 'versioned' || (record !== undefined && (!record.targetHasChanged || format.isBlank === true))
}

/** Throws unless the versioned store can start from the offset that the old one has. */
export async function requireConvertible(
  partition: Partition,
  all: readonly Partition[],
  unlogged: boolean,
  context: Context,
): Promise<void> {
  const {store, task} = partition
  const name = tableName(store.id)
  requireKeyValue(partition)
  await layoutOf(store.segments[0].database)
  if (task.problems.length > 0) throw task.problems[0]
  if (store.stored?.isMarkedOpen) throw refused(`${name} was not closed cleanly`, CLOSE_CLEANLY)

  const whole = await openTask(task.directory)
  const killed = killedTaskRefusal(whole)
  if (killed) throw killed
  const siblings = whole.stores.filter(({id}) => id.store !== store.id.store)
  const unclean = siblings.find(({stored}) => stored?.isMarkedOpen)
  if (unclean) throw refused(`${tableName(unclean.id)}, in the same task, was not closed cleanly`, CLOSE_CLEANLY)
  const lacking = siblings.filter((sibling) => sibling.offsets.length === 0 && sibling.segments.length > 0)
  // Tables that use their source topic as changelog cannot be told apart, but each has an entry.
  const ofSourceTopics = task.unclaimed.filter((entry) => isKnown(entry) && !entry.topic.endsWith('-changelog'))
  const entriesSuffice = ofSourceTopics.length >= lacking.length + Number(store.offsets.length === 0)
  if (lacking.length > 0 && !entriesSuffice && !unlogged && hasKnownOffset(store)) {
    context.warn(
      `${tableName(lacking[0].id)} has no offset. If it has a changelog, exactly-once will wipe its whole task, with ${name}.`,
    )
  }
  warnOfStaleCheckpoint(store, context)

  if (hasKnownOffset(store) || (await neverGotARecord(store, all))) return
  if (store.offsets.length > 0)
    throw refused(`The offset of ${name} is unknown, as when it was not closed cleanly`, CLOSE_CLEANLY)
  if (unlogged || entriesSuffice) return
  const hint = `${CLOSE_CLEANLY} If the store has no changelog, say so with --unlogged.`
  throw refused(`${name} has no offset: it was not closed cleanly, or has no changelog`, hint)
}

function requireKeyValue({store, task}: Partition): void {
  const {id, format, error, segments} = store
  const name = tableName(id)
  if (task.directory.isGlobal) throw refused(`${name} is a global store, which Kafka Streams cannot version`)
  if (error) throw error
  if (format.doubt !== undefined && !format.isBlank) {
    throw refused(
      `${name}: ${format.doubt}`,
      'If all its rows are plain, say so with --kind key-value. Otherwise delete the state and replay.',
    )
  }
  const {warnings} = segments[0].database
  if (warnings.length > 0) throw refused(`${name}: ${warnings[0]}`, CLOSE_CLEANLY)
}

function isKnown({offset}: Offset): boolean {
  return offset !== UNKNOWN_OFFSET
}

function hasKnownOffset({offsets}: TaskStore): boolean {
  return offsets.length > 0 && offsets.every(isKnown)
}

/** Such a partition has no offset to know, and would otherwise hold up the whole store for good. */
async function neverGotARecord(store: TaskStore, all: readonly Partition[]): Promise<boolean> {
  const wasClosed =
    store.offsets.length > 0 ||
    (await store.segments[0].database.families.get(OFFSETS_FAMILY)?.get(Buffer.from('status')))
  if (!wasClosed || !all.some((other) => hasKnownOffset(other.store))) return false
  for await (const batch of scanStore(store, {expected: 1})) if (batch.count > 0) return false
  return true
}

function warnOfStaleCheckpoint({id, checkpointed, stored}: TaskStore, context: Context): void {
  const [inFile, inStore] = [checkpointed.find(isKnown), stored?.offsets.find(isKnown)]
  if (!inFile || !inStore || inFile.offset === inStore.offset) return
  context.warn(
    `${tableName(id)} is at offset ${inStore.offset}, but Kafka Streams will take ${inFile.offset} from the task's .checkpoint. Both are kept.`,
  )
}
