import {JOB_DIRECTORY, SAVEPOINT_DIRECTORY} from '../names.js'
import type {Summary} from './summary.js'

// A job's id is no identity: users fix theirs, and with high availability an application's is its cluster id's hash,
// widened to 64 bits, and then zeros. These functions weigh the other evidence about two snapshots with one id.

const FIXED_ID = /^(?:0{6}|f{6})|0{16}$/

// Copying a tree shuffles its times a little, and a savepoint may end after the checkpoints that began later.
const MOST_DISORDER = {suspect: 2000, usual: 60_000, savepoint: 10 * 60_000}

/** For a whole id, or the start that a savepoint's name holds. */
export function isFixedId(id: string): boolean {
  return FIXED_ID.test(id)
}

/** Why `newer`, by its id, may yet be no successor of `older`. */
export function disagreement(older: Summary, newer: Summary): string | undefined {
  if (hasOwnOperators(older, newer) && hasOwnOperators(newer, older)) return 'their operators differ'
  if (older.checkpointId === newer.checkpointId) return 'they have the same id'
  return isOutOfOrder(older, newer) ? 'the lower id is the later one' : undefined
}

export function isOutOfOrder(lower: Summary, higher: Summary): boolean {
  const isSuspect = mayShareId(lower) || areApart(lower.backendIds, higher.backendIds)
  const kind = lower.isSavepoint && !higher.isSavepoint ? 'savepoint' : isSuspect ? 'suspect' : 'usual'
  return (lower.modifiedAt ?? 0) - (higher.modifiedAt ?? Infinity) > MOST_DISORDER[kind]
}

export function hasOwnOperators(one: Summary, other: Summary): boolean {
  return one.operatorIds.some((id) => !other.operatorIds.includes(id))
}

export function areApart(a: readonly string[], b: readonly string[]): boolean {
  return a.length > 0 && b.length > 0 && !a.some((id) => b.includes(id))
}

/** Its name is one that other runs and applications are likely to have. */
export function mayShareId({location}: Summary): boolean {
  const start = SAVEPOINT_DIRECTORY.exec(location.name)?.[1]
  const directory = location.parent?.name ?? ''
  return start === undefined ? !JOB_DIRECTORY.test(directory) || isFixedId(directory) : isFixedId(start)
}
