import {groupBy} from '../../../model/collections.js'
import type {Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {formatBytes, plural, someOf, sum} from '../../../model/quantities.js'
import {commandLine} from '../../../model/shell.js'
import type {Task, TaskStore} from '../task.js'
import {hasRows} from '../unclean.js'

/** The number that the DSL puts in a name that it makes up. */
const GENERATED = /(?<=^K(?:STREAM|TABLE)-[A-Z-]+-|-STATE-STORE-)\d{10}/
/** By `rename --force`. */
const SET_ASIDE = /-before-\w{8}$/
/** A task opens its stores one after the other, within this time. */
const OPENING_MS = 5 * 60_000
const SECOND = 1000

/** Stores that a change to the topology renumbered, whose successors started empty. */
export function orphanedStores(application: Location, tasks: readonly Task[]): Finding[] {
  const pairs = tasks.flatMap(renumberedIn)
  if (pairs.length === 0) return []
  const names = [...new Map(pairs.map(([old, now]) => [old.id.store, now.id.store]))].sort()
  const bytes = formatBytes(sum(pairs, ([old]) => old.diskBytes))
  const rename = commandLine('rename', application.toString(), ...names.map((pair) => pair.join('=')))
  return [
    {
      severity: 'warning',
      code: 'orphaned-store',
      where: application.toString(),
      message: `It no longer opens ${plural(names.length, 'store')} of ${bytes}, and has the like under other numbers, which started empty: ${someOf(names.map(([old]) => old))}. A change to the topology renumbers generated names.`,
      hint: `Stores with no files, such as suppress buffers, move too, and --old-topology FILE --new-topology FILE finds them all. For these alone, setting aside what was written under the new names: ${rename} --force --bootstrap-server HOST:PORT`,
    },
  ]
}

function renumberedIn({stores}: Task): (readonly [TaskStore, TaskStore])[] {
  const generated = stores.filter(({id, error}) => GENERATED.test(id.store) && !SET_ASIDE.test(id.store) && !error)
  const startedAt = Math.max(...stores.map(openedAfter))
  const shapes = groupBy(generated, ({id, directory}) => `${id.store.replace(GENERATED, '')} ${directory.isSegmented}`)
  return [...shapes.values()].flatMap((alike) => {
    const isCheckpointed = ({checkpointed, stored}: TaskStore): boolean => checkpointed.length > 0 && !stored
    const isLeftOut = (store: TaskStore): boolean =>
      lastUsedBefore(store) < startedAt ||
      (store.offsets.length === 0 && !store.stored && alike.some(isCheckpointed) && !isOpenedAt(store, startedAt))
    const old = alike.filter((store) => !isCheckpointed(store) && isLeftOut(store))
    const current = alike.filter((store) => !old.includes(store))
    // Numbers shift together and keep their order, so with as many new stores as old ones each has its match.
    const nearest = (store: TaskStore): TaskStore | undefined =>
      current
        .toSorted((a, b) => Math.abs(numberOf(a) - numberOf(store)) - Math.abs(numberOf(b) - numberOf(store)))
        .at(0)
    return old.flatMap((store, index) => {
      const successor = current.length === old.length ? current[index] : nearest(store)
      return successor && hasRows(store) ? [[store, successor] as const] : []
    })
  })
}

function numberOf({id}: TaskStore): number {
  return Number(GENERATED.exec(id.store)![0])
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
