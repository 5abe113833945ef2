import {compareText, groupBy} from '../../../model/collections.js'
import {refused} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {CHECKPOINT_DIRECTORY, JOB_DIRECTORY, SAVEPOINT_DIRECTORY} from '../names.js'
import {absoluteAddress, lastName, pathBelow, splitRecorded} from './addresses.js'
import {disagreement, isFixedId, isOutOfOrder} from './lineage.js'
import {statusOf, type Summary} from './summary.js'

export interface JobSnapshot extends Summary {
  /** Undefined for a lone snapshot whose directory does not tell. */
  readonly job: string | undefined
}

const CANDIDATES_SHOWN = 10

/**
 * `_metadata` has no job id, so directories supply it. One that repeats, as a fixed id does, is qualified by its path.
 * A savepoint's name has only the start of the id.
 */
export function assignJobs(
  root: Location,
  summaries: readonly Summary[],
  jobDirectories: readonly Location[],
): JobSnapshot[] {
  const nameOf = jobNamer(root, jobDirectories)
  const startOf = ({location}: Summary): string | undefined => SAVEPOINT_DIRECTORY.exec(location.name)?.[1]
  const places = new Map(
    [...groupBy(summaries, startOf)].map(([start, all]) => [
      start,
      new Set(all.map((one) => one.location.parent?.path)),
    ]),
  )
  const jobOf = ({location}: Summary): string | undefined => {
    const {name, parent} = location
    if (parent && CHECKPOINT_DIRECTORY.test(name)) return nameOf(parent)
    const start = SAVEPOINT_DIRECTORY.exec(name)?.[1]
    if (start === undefined) return pathBelow(root, location)
    const owners = jobDirectories.filter((job) => JOB_DIRECTORY.test(job.name) && job.name.startsWith(start))
    const mayRepeat = isFixedId(start) || (places.get(start)?.size ?? 0) > 1
    if (owners.length === 1 && !mayRepeat) return nameOf(owners[0])
    const place = mayRepeat && parent && pathBelow(root, parent)
    return place ? `${place}/${start}` : start
  }
  return summaries.map((summary) => ({...summary, job: jobOf(summary)}))
}

export function jobNamer(root: Location, jobDirectories: readonly Location[]): (directory: Location) => string {
  const byName = groupBy(jobDirectories, ({name}) => name)
  return (directory) => ((byName.get(directory.name)?.length ?? 0) > 1 && pathBelow(root, directory)) || directory.name
}

/** Oldest first. Between unrelated jobs, modification times decide; with `byTime`, also where they contradict ids. */
export function inOrder(snapshots: readonly JobSnapshot[], byTime: boolean | undefined): JobSnapshot[] {
  return [...newestFirst(stacksOf(snapshots, byTime), snapshots, true)].reverse()
}

/** Counts back through complete snapshots, and refuses at the first step that only times could decide, or that is beyond us. */
export function latestOf(
  snapshots: readonly JobSnapshot[],
  back: number,
  byTime: boolean | undefined,
): JobSnapshot | undefined {
  const mayBeSound = snapshots.filter((snapshot) => ['complete', 'unsupported'].includes(statusOf(snapshot)))
  let steps = 0
  for (const snapshot of newestFirst(stacksOf(mayBeSound, byTime), snapshots, byTime)) {
    if (snapshot.unreadable) throw snapshot.unreadable
    if (steps++ === back) return snapshot
  }
  return undefined
}

/** Each job's snapshots, oldest first. */
function stacksOf(
  snapshots: readonly JobSnapshot[],
  byTime: boolean | undefined,
): Map<string | undefined, JobSnapshot[]> {
  const stacks = groupBy(snapshots.toSorted(compareIds), ({job}) => job)
  for (const stack of byTime ? stacks.values() : []) {
    if (stack.some((lower, at) => stack.slice(at + 1).some((higher) => isOutOfOrder(lower, higher))))
      stack.sort(compareTimes)
  }
  return stacks
}

function* newestFirst(
  stacks: Map<string | undefined, JobSnapshot[]>,
  evidence: readonly JobSnapshot[],
  byTime: boolean | undefined,
): Generator<JobSnapshot> {
  const ancestors = ancestorsOfJobs(evidence)
  while (stacks.size > 0) {
    const superseded = new Set([...stacks.keys()].flatMap((job) => [...(ancestors.get(job) ?? [])]))
    const tops = [...stacks.values()].map((stack) => stack[stack.length - 1])
    const heads = tops.filter(({job}) => !superseded.has(job))
    // Jobs that use each other's files have no order either.
    const candidates = heads.length > 0 ? heads : tops
    if (candidates.length > 1 && !byTime) throw ambiguous(candidates)
    const next = candidates.reduce((a, b) => (compareTimes(a, b) >= 0 ? a : b))
    const stack = stacks.get(next.job) ?? []
    stack.pop()
    if (!byTime) for (const older of stack) requireSuccessor(older, next)
    if (stack.length === 0) stacks.delete(next.job)
    yield next
  }
}

/** For each job, those whose files it uses, directly or through others. */
function ancestorsOfJobs(snapshots: readonly JobSnapshot[]): Map<string | undefined, Set<string | undefined>> {
  const owners = groupBy(snapshots, ({location, isSavepoint}) => (isSavepoint ? location : location.parent)?.name)
  const savepointFiles = new Map(
    snapshots.flatMap((one) =>
      one.isSavepoint ? one.references.map(({path}) => [lastName(path), one.job] as const) : [],
    ),
  )
  const ancestors = new Map(snapshots.map(({job}) => [job, new Set<string | undefined>()]))
  for (const {job, references, isSavepoint} of snapshots) {
    const used = ancestors.get(job) ?? new Set()
    for (const {path, isRelative} of references) {
      // A checkpoint names the files of a savepoint that it claimed as if they were its own.
      if (isRelative && !isSavepoint && savepointFiles.has(path)) used.add(savepointFiles.get(path))
    }
    const homes = new Set(references.flatMap(({path, isRelative}) => (isRelative ? [] : splitRecorded(path).home)))
    for (const home of homes) {
      const jobs = new Set(owners.get(lastName(home))?.map((owner) => owner.job))
      if (jobs.size === 1) used.add([...jobs][0])
    }
  }
  for (const [job, used] of ancestors) {
    for (const ancestor of used) for (const further of ancestors.get(ancestor) ?? []) used.add(further)
    used.delete(job)
  }
  return ancestors
}

function compareIds(a: JobSnapshot, b: JobSnapshot): number {
  const [first, second] = [a.checkpointId ?? -1n, b.checkpointId ?? -1n]
  return first === second ? compareTimes(a, b) : Number(first > second) - Number(first < second)
}

function compareTimes(a: JobSnapshot, b: JobSnapshot): number {
  return (a.modifiedAt ?? 0) - (b.modifiedAt ?? 0) || compareText(a.location.path, b.location.path)
}

function requireSuccessor(older: JobSnapshot, newer: JobSnapshot): void {
  const reason = disagreement(older, newer)
  if (reason === undefined) return
  throw refused(
    `Nothing shows which is the latest, since ${absoluteAddress(older.location)} and ${absoluteAddress(newer.location)} ` +
      `seem to be of different runs or jobs: ${reason}`,
    'Name one by its path, or trust modification times with --by-time. Copying a tree resets those times.',
  )
}

function ambiguous(candidates: readonly JobSnapshot[]): Error {
  const lines = candidates
    .toSorted((a, b) => compareTimes(b, a))
    .slice(0, CANDIDATES_SHOWN)
    .map(({job, location}) => `${absoluteAddress(location)} (job ${job})`)
  const more = candidates.length > lines.length ? `, and ${candidates.length - lines.length} more` : ''
  return refused(
    `Nothing shows which of ${candidates.length} unrelated jobs is the latest. The candidates: ${lines.join(', ')}${more}`,
    'Pick a job with --job ID, or trust modification times with --by-time. Copying a tree resets those times.',
  )
}
