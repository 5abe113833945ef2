import {compareText} from '../../../model/collections.js'
import type {Kind, TableId} from '../../../model/table.js'
import type {Recovery} from '../../../rewrite/journal/recover.js'
import {layoutAt, type Layout} from '../layout.js'
import {openTask, type Task, type TaskStore} from '../task.js'
import type {Application} from './application.js'

/** One store in one task. */
export interface Partition {
  readonly store: TaskStore
  readonly task: Task
  /** It is at or below the location that was given, and the selection includes it. */
  readonly isSelected: boolean
}

/** What was pointed at and selected. */
export interface Scope {
  readonly layout: Layout
  readonly tables: readonly TableId[]
  readonly kind?: Kind
}

/** An application as it is under its lock. */
export interface HeldApplication {
  readonly application: Application
  readonly scope: Scope
  /** Of the stores that the scope names, selected or not. */
  readonly partitions: readonly Partition[]
  /** Of the migration of the store that is meant. */
  readonly recovery: Recovery
}

/** Every partition in the application of the stores that the scope names, read afresh. */
export async function openPartitions(application: Application, {layout, tables, kind}: Scope): Promise<Partition[]> {
  const ours = tables.filter((table) => table.application === application.name)
  const stores = new Set(ours.map(({store}) => store))
  const selected = new Set(ours.map(({store, partition}) => `${store}/${partition}`))
  const inReach = new Set(layout.tasks.map(({location}) => location.path))
  const partitions: Partition[] = []
  for (const directory of (await layoutAt(application.location))?.tasks ?? []) {
    const task = await openTask(directory, {wants: ({store}) => stores.has(store), kind})
    for (const store of task.stores) {
      const isSelected = inReach.has(directory.location.path) && selected.has(`${store.id.store}/${store.id.partition}`)
      partitions.push({store, task, isSelected})
    }
  }
  return partitions.sort(
    (a, b) =>
      compareText(a.store.id.store, b.store.id.store) || (a.store.id.partition ?? 0) - (b.store.id.partition ?? 0),
  )
}

export function pathOf({store}: Partition): string {
  return store.directory.location.localPath!
}

export function taskNames(partitions: readonly Partition[]): string {
  const names = partitions.map(({task}) => task.directory.location.name)
  return `${names.length === 1 ? 'task' : 'tasks'} ${names.join(', ')}`
}
