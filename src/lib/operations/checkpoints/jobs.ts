import type {Checkpoint, CheckpointRoot} from '../../model/checkpoint.js'
import {notFound, usage} from '../../model/errors.js'
import {qualifiedId} from '../open/choose-checkpoint.js'

/** The job that a whole id, or the start of just one, names. */
export function resolveJob(
  root: CheckpointRoot,
  checkpoints: readonly Pick<Checkpoint, 'job'>[],
  wanted: string,
): string {
  const jobs = [...new Set(checkpoints.flatMap(({job}) => job ?? []))]
  const matches = jobs.includes(wanted) ? [wanted] : jobs.filter((job) => wanted !== '' && job.startsWith(wanted))
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) throw usage(`"${wanted}" names ${matches.length} jobs`, `Pick one: ${matches.join(', ')}.`)
  const hint = jobs.length === 0 ? 'Its checkpoints belong to no job.' : `Its jobs: ${jobs.join(', ')}.`
  throw notFound(`${root.location.toString()} has no job "${wanted}"`, hint)
}

/** Names checkpoints in a report: by id, or as `JOB/ID` where the id alone would fit several. */
export function checkpointNamer(checkpoints: readonly Checkpoint[]): (checkpoint: Checkpoint) => string {
  const uses = new Map<string, number>()
  for (const {id} of checkpoints) uses.set(id, (uses.get(id) ?? 0) + 1)
  return (checkpoint) => ((uses.get(checkpoint.id) ?? 0) > 1 ? qualifiedId(checkpoint) : checkpoint.id)
}
