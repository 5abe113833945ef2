import type {Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {formatCount, plural, someOf} from '../../../model/quantities.js'
import {shellWord} from '../../../model/shell.js'
import {tableName} from '../../../model/table.js'
import {isLeftOpen} from '../running.js'
import type {Task, TaskStore} from '../task.js'
import {flushedAfterCheckpoint, hasRows, hasUnknownOffset, rowsPastCheckpoint, segmentsBehind} from '../unclean.js'
import {UNCOMMITTED_ROWS, wipeOrRestart} from '../unclean.js'

/** What a kill or a crash left of one stopped application's tasks, each opened whole. */
export function killedFindings(where: string, tasks: readonly Task[]): Finding[] {
  return [...pastCheckpoint(where, tasks), ...unevenSegments(where, tasks), ...unknownOffsets(where, tasks)]
}

/** Nothing should be deleted from a backup, which is what state on S3 or in a checkpoint is. */
export function removal(command: string, ...locations: Location[]): string {
  if (locations[0].localPath !== undefined)
    return [command, ...locations.map((it) => shellWord(it.toString()))].join(' ')
  return `delete ${locations.map(({name}) => name).join(', ')} from the state.dir once this copy is restored.`
}

function namesOf(stores: readonly TaskStore[]): string {
  return someOf(
    stores.map(({id}) => tableName({...id, application: undefined})),
    3,
  )
}

function pastCheckpoint(where: string, tasks: readonly Task[]): Finding[] {
  const killed = tasks.filter((task) => rowsPastCheckpoint(task).length > 0)
  if (killed.length === 0) return []
  const sign = killed.some((task) => flushedAfterCheckpoint(task).length > 0)
    ? 'were flushed after'
    : 'have no offset in'
  return [
    {
      severity: 'error',
      code: 'rows-past-checkpoint',
      where,
      message: `It was not closed cleanly: rows of ${namesOf(killed.flatMap(rowsPastCheckpoint))} ${sign} their task's .checkpoint. ${UNCOMMITTED_ROWS}`,
      hint: wipeOrRestart(removal('rm -r', ...killed.map(({directory}) => directory.location))),
    },
  ]
}

function unevenSegments(where: string, tasks: readonly Task[]): Finding[] {
  const stores = tasks.flatMap(({stores}) => stores).filter((store) => !store.error && segmentsBehind(store))
  if (stores.length === 0) return []
  const {believed, least} = segmentsBehind(stores[0])!
  const behind = least < 0 ? 'none' : `only ${formatCount(least)}`
  return [
    {
      severity: 'error',
      code: 'segment-offsets-differ',
      where,
      message: `The segments of ${namesOf(stores)} were flushed at different offsets before a kill. In the first, Kafka Streams will believe ${formatCount(believed)} although a segment has ${behind}, and lose the rows between with no error.`,
      hint: `The changelog is whole. Before the next start, make these stores replay it: ${removal('rm -r', ...stores.map(({directory}) => directory.location))}`,
    },
  ]
}

/** A store that never got a record has no offset either, and nothing to replay. */
function unknownOffsets(where: string, tasks: readonly Task[]): Finding[] {
  const stores = tasks
    .filter(({directory}) => !directory.isGlobal)
    .flatMap((task) => {
      const isUnknown = (store: TaskStore): boolean =>
        hasUnknownOffset(store) || (store.stored?.hasStatus === false && store.offsets.length === 0)
      // Kafka makes a segment at its first write.
      const wasWritten = (store: TaskStore): boolean =>
        hasRows(store) || (store.directory.isSegmented && store.segments.length > 0)
      const unknown = task.stores.filter((store) => !store.error && isUnknown(store))
      const wasKilled = isLeftOpen(task) || unknown.some(({stored}) => stored?.hasStatus === false)
      return wasKilled || unknown.some((store) => wasWritten(store) && !hasRows(store))
        ? unknown
        : unknown.filter(hasRows)
    })
  if (stores.length === 0) return []
  return [
    {
      severity: 'warning',
      code: 'unknown-offset',
      where,
      message: `The offset is unknown in ${plural(stores.length, 'table')}, as after a kill before the first flush: ${namesOf(stores)}. The next start replays their whole changelogs.`,
      hint: 'Nothing is lost. To be spared the replay, restore a backup: statectl checkpoints restore ROOT STATE_DIR --force',
    },
  ]
}
