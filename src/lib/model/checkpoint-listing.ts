import type {Checkpoint, CheckpointRoot} from './checkpoint.js'
import {notFound, survivable, usage, type StatectlError} from './errors.js'

/**
 * Counts back through the complete checkpoints of a list that is oldest first. The answer warns of each newer one
 * that is damaged. A newer one in an unknown version is refused, since it may well be the true latest.
 */
export function latestComplete(checkpoints: readonly Checkpoint[], back: number): Checkpoint | undefined {
  const found = checkpoints.filter(({status}) => status === 'complete').at(-1 - back)
  if (!found) return undefined
  const warnings = checkpoints.slice(checkpoints.indexOf(found) + 1).flatMap(({id, unreadable}) => {
    if (unreadable && unreadable.code !== 'DAMAGED') throw unreadable
    return unreadable ? `Passed over the newer checkpoint ${id}. ${unreadable.message}` : []
  })
  const later = checkpoints.slice(0, checkpoints.indexOf(found)).findLast((one) => isLater(one, found))
  if (later)
    warnings.push(`Checkpoint ${later.id} has a lower id than ${found.id} but is later: they may be of different runs.`)
  return withWarnings(found, warnings)
}

/** By more than the clocks of two machines may differ. */
export function isLater(one: Checkpoint, other: Checkpoint): boolean {
  return one.status === 'complete' && (one.createdAt ?? 0) > (other.createdAt ?? Infinity) + 60_000
}

export function withWarnings(checkpoint: Checkpoint, warnings: readonly string[]): Checkpoint {
  return {...checkpoint, warnings: [...(checkpoint.warnings ?? []), ...warnings]}
}

/** The parts of a checkpoint whose manifest gave `error`. A failing disk or network stops the listing instead. */
export function unreadableParts(error: unknown): Pick<Checkpoint, 'status' | 'files' | 'unreadable' | 'open'> {
  const unreadable = survivable(error)
  if (unreadable.code === 'IO') throw unreadable
  return {status: statusFor(unreadable), files: [], unreadable, open: () => Promise.reject(unreadable)}
}

/** A manifest that is beyond us may well be sound. */
export function statusFor({code}: StatectlError): Checkpoint['status'] {
  return code === 'UNSUPPORTED' ? 'unsupported' : 'damaged'
}

/** The parts of a checkpoint of which too little was written to read anything. */
export function unfinishedParts(location: string, reason: string): Pick<Checkpoint, 'status' | 'files' | 'open'> {
  const error = notFound(`${location} ${reason}`, 'Pick a complete one from "statectl checkpoints ls".')
  return {status: 'incomplete', files: [], open: () => Promise.reject(error)}
}

export function jobsOf(checkpoints: readonly Pick<Checkpoint, 'job'>[]): string[] {
  return [...new Set(checkpoints.flatMap(({job}) => job ?? []))]
}

/** The job that a whole id names, or else the only one that `fits`: by default, that starts with `wanted`. */
export function resolveJob(
  {location}: Pick<CheckpointRoot, 'location'>,
  checkpoints: readonly Pick<Checkpoint, 'job'>[],
  wanted: string,
  fits = (job: string): boolean => wanted !== '' && job.startsWith(wanted),
  hintWithoutJobs = 'Its checkpoints belong to no job.',
): string {
  const jobs = jobsOf(checkpoints)
  const matches = jobs.includes(wanted) ? [wanted] : jobs.filter(fits)
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) throw usage(`"${wanted}" names ${matches.length} jobs`, `Pick one: ${matches.join(', ')}.`)
  const hint = jobs.length === 0 ? hintWithoutJobs : `Its jobs: ${jobs.join(', ')}.`
  throw notFound(`${location.toString()} has no job "${wanted}"`, hint)
}
