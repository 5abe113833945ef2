import {hasCode, refused, survivable, type StatectlError} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {WORK_DIRECTORY} from '../../model/storage.js'
import {JOURNAL_FILE, parseJournal, type Journal} from './journal.js'

/** A job that has left something in `.statectl/`: it is under way, was cut short, or keeps old data. */
export interface JobStatus {
  readonly directory: Location
  /** One of the two is set. */
  readonly journal?: Journal
  readonly error?: StatectlError
}

/** Costs one listing where there is nothing. Takes no lock, and works on any storage. */
export async function jobsAt(top: Location): Promise<JobStatus[]> {
  const work = top.child(WORK_DIRECTORY)
  const jobs: JobStatus[] = []
  let directory = work
  try {
    for (const {name} of (await work.list()).filter(({isDirectory}) => isDirectory)) {
      directory = work.child(name)
      jobs.push(...(await jobIn(directory)))
    }
  } catch (error) {
    jobs.push({directory, error: survivable(error)})
  }
  return jobs
}

/** What every command should say about these jobs. Kept old data is not worth a warning. */
export function unfinishedWarnings(jobs: readonly JobStatus[]): string[] {
  return jobs.flatMap(({journal, error}) => {
    if (!journal) return `Cannot tell whether earlier work here was finished: ${error?.message}`
    if (journal.unfinished === null) return []
    const {work, command} = describeUnfinished(journal)
    return `${work} is unfinished. Unless it is still running, run "${command}" again to finish it.`
  })
}

/** Such as `The migration of shop/customers` and `statectl migrate`. */
export function describeUnfinished({operation, subject, unfinished}: Journal): {work: string; command: string} {
  const known: Record<string, [string, string] | undefined> = {
    'migrate replace': ['The migration', 'migrate'],
    'migrate revert': ['The rollback of the migration', 'migrate --rollback'],
    'migrate drop': ['The clean-up after the migration', 'migrate --finish'],
    'compact replace': ['The compaction', 'compact'],
    'restore replace': ['The restore', 'checkpoints restore'],
  }
  const [noun, command] = known[`${operation} ${unfinished}`] ?? [`The ${operation}`, operation]
  return {work: `${noun} of ${subject}`, command: `statectl ${command}`}
}

export function unfinishedError(journal: Journal, consequence = ''): StatectlError {
  const {work, command} = describeUnfinished(journal)
  return refused(`${work} is unfinished${consequence}`, `Run "${command}" again first.`)
}

async function jobIn(directory: Location): Promise<JobStatus[]> {
  const file = directory.child(JOURNAL_FILE)
  try {
    return [{directory, journal: parseJournal(await file.read(), file.toString())}]
  } catch (error) {
    // A journal is written before any data and removed after it, so without one there is nothing to tell.
    return hasCode(error, 'NOT_FOUND') ? [] : [{directory, error: survivable(error)}]
  }
}
