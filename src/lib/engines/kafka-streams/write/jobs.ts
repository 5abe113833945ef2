import {utimes} from 'node:fs/promises'
import {join} from 'node:path'
import type {Location} from '../../../model/location.js'
import type {Job, Part} from '../../../model/writer.js'
import type {Journal} from '../../../rewrite/journal/journal.js'
import {unfinishedError} from '../../../rewrite/journal/status.js'
import {CHECKPOINT_FILE, type TaskDirectory} from '../layout.js'
import type {TaskStore} from '../task.js'
import type {Application} from './application.js'
import {jobsOf} from './unfinished.js'

export function migrationJob({top, name}: Application, store: string): Job {
  return {top, operation: 'migrate', subject: `${name}/${store}`}
}

export function compactionJob({top, name}: Application): Job {
  return {top, operation: 'compact', subject: name}
}

/** The journals that concern an application. That of a restore may name several. */
export async function journalsOf(application: Location): Promise<Journal[]> {
  const jobs = await jobsOf({top: application.parent ?? application, applications: [application]})
  return jobs.flatMap(({journal}) => (journal && applicationsIn(journal).includes(application.name) ? journal : []))
}

export function applicationsIn({subject}: Journal): string[] {
  return subject.split('/')[0].split(', ')
}

/** For work that must not build on, or copy, what another job left half done. */
export async function requireNoneUnfinished(application: Location, except?: Job['operation']): Promise<void> {
  for (const journal of await journalsOf(application)) {
    // A restore that was cut before it moved anything has left the state as it was.
    const isHarmless = journal.operation === 'restore' && journal.items.length === 0
    if (journal.unfinished !== null && journal.operation !== except && !isHarmless) throw unfinishedError(journal)
  }
}

/** Until then, a name may mean one store in one task and another in the next. */
export async function requireNoRenameUnfinished(application: Location): Promise<void> {
  const journal = (await journalsOf(application)).find(({operation}) => operation === 'rename')
  if (journal) throw unfinishedError(journal)
}

/** Where a store is, and the file that holds its offset. */
export function placeOf(store: TaskStore, task: TaskDirectory): Pick<Part, 'target' | 'withdraw'> {
  return {target: store.directory.location.localPath!, withdraw: [join(task.location.localPath!, CHECKPOINT_FILE)]}
}

/** Kafka Streams deletes a task directory that looks old before the task is assigned. Only its owner may set the time. */
export async function touchTasks(tasks: readonly TaskDirectory[]): Promise<void> {
  const now = new Date()
  for (const {location} of tasks) await utimes(location.localPath!, now, now).catch(() => {})
}
