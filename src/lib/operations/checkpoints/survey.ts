import type {Sighting} from '../../model/checkpoint.js'
import {groupBy} from '../../model/collections.js'
import {StatectlError} from '../../model/errors.js'

const MOST_LOOKS = 8

export interface Survey<T> {
  /** What the last look found. */
  readonly found: readonly T[]
  /** Complete in an earlier look only. Whatever replaced them may use their files. */
  readonly gone: readonly T[]
  /** The jobs whose checkpoints changed meanwhile. */
  readonly running: ReadonlySet<string | undefined>
}

/**
 * A listing is not a snapshot: a job that replaces its checkpoint meanwhile seems to have none. So this looks until
 * each job has been the same twice running, or has shown a checkpoint that it completed since the look before.
 * Either way its later checkpoints need only files that were seen in use, and new ones.
 */
export async function survey<T extends Sighting>(look: () => Promise<readonly T[]>): Promise<Survey<T>> {
  const [settled, running] = [new Set<string | undefined>(), new Set<string | undefined>()]
  const everComplete = new Map<string, T>()
  let found = await look()
  for (let looks = 2; ; looks++) {
    for (const one of found.filter(isComplete)) everComplete.set(one.location, one)
    const before = groupBy(found, ({job}) => job)
    found = await look()
    const after = groupBy(found, ({job}) => job)
    for (const job of new Set([...running, ...before.keys(), ...after.keys()])) {
      const [was, is] = [before.get(job) ?? [], after.get(job) ?? []]
      const isSame = stampOf(was) === stampOf(is)
      if (!isSame) running.add(job)
      if (isSame || is.some((one) => isComplete(one) && !everComplete.has(one.location))) settled.add(job)
    }
    const restless = [...running].filter((job) => !settled.has(job))
    if (restless.length === 0) break
    if (looks < MOST_LOOKS) continue
    const where = (after.get(restless[0]) ?? before.get(restless[0]))?.[0].location
    throw new StatectlError(
      'IN_USE',
      `Nothing was deleted, since checkpoints such as ${where} go before they are read`,
      {
        hint: 'Try again, or while their job is stopped.',
      },
    )
  }
  for (const one of found.filter(isComplete)) everComplete.delete(one.location)
  return {found, gone: [...everComplete.values()], running}
}

function isComplete({status}: Sighting): boolean {
  return status === 'complete'
}

function stampOf(sightings: readonly Sighting[]): string {
  return sightings
    .map(({location, status, createdAt}) => `${location} ${status} ${createdAt}`)
    .sort()
    .join('\n')
}
