import {refused, type StatectlError} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import {shellWord} from '../../model/shell.js'
import {tableName} from '../../model/table.js'
import type {Activity} from './activity.js'
import {topicPartition, UNKNOWN_OFFSET} from './checkpoint-file.js'
import {dataFamilies} from './records/families.js'
import type {Task, TaskStore} from './task.js'

// Signs that a stopped task's rows and offsets do not belong together, and that Kafka Streams will not notice.

export function hasRows({segments}: TaskStore): boolean {
  return segments.some(({database}) => dataFamilies(database).some(({tableCount}) => tableCount > 0))
}

export function hasUnknownOffset({offsets}: TaskStore): boolean {
  return offsets.some(({offset}) => offset === UNKNOWN_OFFSET)
}

/**
 * Up to 4.2, a clean close flushes every store and then writes `.checkpoint`. These were flushed after it was written.
 * The time of the flush is RocksDB's own, so a copy, whose files are all later, never looks so. Nor does a compaction that
 * ends during the close. The SST's file time must agree, in case the disk has another clock than the application.
 */
export function flushedAfterCheckpoint({directory, stores, checkpointedAt}: Task): TaskStore[] {
  if (directory.isGlobal || !checkpointedAt) return []
  const isLater = ({flushedAt = 0, fileTimes, isLeftOpen}: Activity): boolean =>
    // Files that were left open are no copy, so their own times can settle the last second.
    (isLeftOpen && fileTimes.flush > checkpointedAt) || Math.min(flushedAt, fileTimes.table) > checkpointedAt
  return stores.filter(
    ({checkpointed, stored, activity}) => checkpointed.length > 0 && !stored && activity.some(isLater),
  )
}

/** Also those with rows that no checkpoint has ever covered. */
export function rowsPastCheckpoint(task: Task): TaskStore[] {
  const late = flushedAfterCheckpoint(task)
  const isUncovered = (store: TaskStore): boolean => !store.stored && hasUnknownOffset(store) && hasRows(store)
  return task.stores.filter((store) => late.includes(store) || (!task.directory.isGlobal && isUncovered(store)))
}

export const UNCOMMITTED_ROWS =
  'Under exactly-once these may be uncommitted, and the next start keeps them and counts them twice.'

export function wipeOrRestart(removal: string): string {
  return `Under at-least-once no harm is done: start it, and stop it cleanly. Under exactly-once, make it replay before it starts: ${removal}`
}

/** For a change that would pass such rows off as committed. The task must have been opened whole. */
export function killedTaskRefusal(task: Task): StatectlError | undefined {
  const stores = rowsPastCheckpoint(task)
  if (stores.length === 0) return undefined
  const names = someOf(
    stores.map(({id}) => tableName(id)),
    3,
  )
  const {location} = task.directory
  return refused(
    `Task ${location.name} was not closed cleanly: ${names} got rows after its .checkpoint was written${stores.some(hasUnknownOffset) ? ', where the offset is unknown' : ''}. ${UNCOMMITTED_ROWS}`,
    wipeOrRestart(`rm -r ${shellWord(location.toString())}`),
  )
}

/**
 * From 4.3 each segment flushes its own copy of the offset when it likes, and Kafka believes the newest segment that has one.
 * Returns that offset and the least one, if they differ.
 */
export function segmentsBehind({stored, checkpointed}: TaskStore): {believed: number; least: number} | undefined {
  // An entry of `.checkpoint` replaces them all.
  if (!stored || checkpointed.some(({offset}) => offset >= 0)) return undefined
  for (const entry of stored.offsets) {
    const held = stored.ofSegments.map((all) => all.find((own) => topicPartition(own) === topicPartition(entry)))
    const least = held.reduce((lowest, own) => Math.min(lowest, Number(own?.offset ?? UNKNOWN_OFFSET)), Infinity)
    if (least < entry.offset) return {believed: Number(entry.offset), least}
  }
  return undefined
}
