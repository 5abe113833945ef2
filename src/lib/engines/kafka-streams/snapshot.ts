import {groupBy, mapConcurrently} from '../../model/collections.js'
import type {OpenOptions} from '../../model/engine.js'
import {survivable, type StatectlError} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {someOf} from '../../model/quantities.js'
import type {Running} from '../../model/running.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type Kind, type Table} from '../../model/table.js'
import {unfinishedWarnings} from '../../rewrite/journal/status.js'
import type {Layout, TaskDirectory} from './layout.js'
import {jobsOf, storesInTransit} from './write/unfinished.js'
import {KEY_SCHEMAS} from './records/segmented.js'
import {runningAt} from './running.js'
import {storeTable} from './table.js'
import {openTask, type Task, type TaskStore} from './task.js'

const CONCURRENT_TASKS = 12

export async function openState(location: Location, layout: Layout, options: OpenOptions): Promise<Snapshot> {
  const problems: StatectlError[] = []
  const opened = await mapConcurrently(layout.tasks, CONCURRENT_TASKS, (task) =>
    openTask(task, {...options, within: layout.within}).catch(
      (error: unknown) => void problems.push(survivable(error)),
    ),
  )
  const tasks = opened.filter((task) => task !== undefined)
  const unclaimed = tasks.flatMap((task) => task.unclaimed)
  const jobs = await jobsOf(layout)
  const strangers = tasks.flatMap((task) => task.strangers).map(String)
  const running = runningAt(location, layout, tasks)
  return {
    engine: 'kafka-streams',
    location: location.toString(),
    tables: [...tablesOf(tasks, running), ...(await storesInTransit(jobs, layout))],
    offsets: unclaimed.length > 0 ? unclaimed : undefined,
    examination: async () => (await import('./checks/index.js')).examinationOf(location, layout, tasks),
    running,
    usage: async () =>
      location.localPath === undefined ? undefined : (await import('./disk-usage.js')).usageOf(location, layout),
    heldAt: location,
    migrationsBegun: jobs.flatMap(({journal}) => (journal?.operation === 'migrate' ? journal.subject : [])),
    problems: [...problems, ...tasks.flatMap((task) => task.problems)],
    warnings: [
      ...unfinishedWarnings(jobs),
      ...layout.unreadable.map(({message}) => `A directory is left out: ${message}`),
      ...(strangers.length > 0
        ? [`${someOf(strangers, 3)} ${strangers.length === 1 ? 'is no store' : 'are no stores'} that statectl reads.`]
        : []),
    ],
  }
}

export interface StoreFiles {
  readonly store: TaskStore
  readonly task: TaskDirectory
}

const FILES = new WeakMap<Table, StoreFiles>()

/** What lies behind a table of this engine, wherever it was opened, as inside a checkpoint. */
export function filesOf(table: Table): StoreFiles | undefined {
  return FILES.get(table)
}

export function tablesOf(tasks: readonly Task[], running: readonly Running[] = []): Table[] {
  const certain = tasks.flatMap(({stores}) => stores).filter(({format}) => !format.isBlank && !format.doubt)
  const agreedKinds = new Map<string, Kind>()
  for (const [name, [first, ...others]] of groupBy(certain, siblingKey)) {
    if (others.every(({format}) => format.kind === first.format.kind)) agreedKinds.set(name, first.format.kind)
  }
  return tasks.flatMap(({stores, directory}) =>
    stores.map((store) => {
      const instance = running.find(({application}) => application === store.id.application)
      const table = storeTable(withKindOfSiblings(store, agreedKinds.get(siblingKey(store))), directory, instance)
      FILES.set(table, {store, task: directory})
      return table
    }),
  )
}

function siblingKey({id, directory}: TaskStore): string {
  return `${storeName(id)}/${directory.isSegmented}`
}

/** An empty or unreadable partition is of the kind that the store's other partitions agree on. */
function withKindOfSiblings(store: TaskStore, kind: Kind | undefined): TaskStore {
  // A timestamped store has its column family even when it is empty.
  if (!store.format.isBlank || !kind || (kind === 'timestamped' && !store.error)) return store
  return {...store, format: {kind, values: store.format.values, keys: KEY_SCHEMAS.find((keys) => keys.kind === kind)}}
}
