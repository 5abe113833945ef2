import type {Broker} from '../../../model/changelog.js'
import {groupBy} from '../../../model/collections.js'
import type {Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {plural, someOf} from '../../../model/quantities.js'
import {commandLine} from '../../../model/shell.js'
import {familyOf} from '../rename/pairing.js'
import type {Task, TaskStore} from '../task.js'
import {hasRows} from '../unclean.js'
import {isGenerated, numberOf, renumberedTopics} from './renumbered-topics.js'

/** A task opens its stores one after the other, within this time. */
const OPENING_MS = 5 * 60_000
const SECOND = 1000

/** Stores that a change to the topology renumbered, whose successors started empty. The tasks are opened whole. */
export async function orphanedStores(
  application: Location,
  tasks: readonly Task[],
  broker?: Broker,
): Promise<Finding[]> {
  const onDisk = new Map(tasks.flatMap(renumberedIn).map(([old, now]) => [old.id.store, now.id.store]))
  const inUse = tasks.flatMap(({stores}) => stores.map(({id}) => id.store)).filter((name) => !onDisk.has(name))
  const topics = broker && inUse.some(isGenerated) ? [...(await broker.partitionCounts()).keys()] : []
  const pairs = [...new Map([...renumberedTopics(application.name, topics, inUse), ...onDisk])].sort()
  if (pairs.length === 0) return []
  const rename = commandLine('rename', application.toString(), ...pairs.map((pair) => pair.join('=')))
  return [
    {
      severity: 'warning',
      code: 'orphaned-store',
      where: application.toString(),
      message: `It seems to have left ${plural(pairs.length, 'store')} behind, and to have started the like empty under other numbers: ${someOf(
        pairs.map(([old]) => old),
        3,
      )}. A change to the topology renumbers generated names.`,
      hint: `With --old-topology FILE --new-topology FILE, rename finds every pair, also of stores with no files. For these, setting aside what was written under the new names: ${rename} --force --bootstrap-server HOST:PORT`,
    },
  ]
}

function renumberedIn({stores}: Task): (readonly [TaskStore, TaskStore])[] {
  const generated = stores.filter(({id, error}) => isGenerated(id.store) && !error)
  const startedAt = Math.max(...stores.map(openedAfter))
  const shapes = groupBy(generated, ({id, directory}) => `${familyOf(id.store)} ${directory.isSegmented}`)
  return [...shapes.values()].flatMap((alike) => {
    const isCheckpointed = ({checkpointed, stored}: TaskStore): boolean => checkpointed.length > 0 && !stored
    const isLeftOut = (store: TaskStore): boolean =>
      lastUsedBefore(store) < startedAt ||
      (store.offsets.length === 0 && !store.stored && alike.some(isCheckpointed) && !isOpenedAt(store, startedAt))
    const old = alike.filter((store) => !isCheckpointed(store) && isLeftOut(store))
    const current = alike.filter((store) => !old.includes(store))
    // Numbers shift together and keep their order, so with as many new stores as old ones each has its match.
    const nearest = (store: TaskStore): TaskStore | undefined =>
      current.toSorted((a, b) => gap(a, store) - gap(b, store)).at(0)
    return old.flatMap((store, index) => {
      const successor = current.length === old.length ? current[index] : nearest(store)
      return successor && hasRows(store) ? [[store, successor] as const] : []
    })
  })
}

function gap(a: TaskStore, b: TaskStore): number {
  return Math.abs(numberOf(a.id.store) - numberOf(b.id.store))
}

/** As a store with no changelog is, which has no offset either. */
function isOpenedAt({activity}: TaskStore, startedAt: number): boolean {
  return activity.some(
    ({flushedAt = 0, reopenedAt = 0}) => startedAt > 0 && Math.max(flushedAt, reopenedAt) >= startedAt,
  )
}

/** The task was started at this time or later. A segment is created at any time, and a copy's files are later than its flush. */
function openedAfter({activity, directory}: TaskStore): number {
  const times = activity.map(({reopenedAt, flushedAt = 0, fileTimes, isLeftOpen}) => {
    const isOriginal = isLeftOpen || fileTimes.created < flushedAt
    return reopenedAt ?? (isOriginal && !directory.isSegmented ? fileTimes.created : 0)
  })
  return Math.max(0, ...times)
}

/** Infinity where the files do not tell. */
function lastUsedBefore({activity}: TaskStore): number {
  const times = activity.map(({flushedAt, reopenedAt = Infinity, fileTimes, isLeftOpen}) => {
    if (flushedAt === undefined || isLeftOpen) return Math.max(reopenedAt + OPENING_MS, flushedAt ?? 0)
    return Math.max(flushedAt, Math.min(flushedAt + SECOND, fileTimes.manifest))
  })
  return times.length > 0 ? Math.max(...times) : Infinity
}
