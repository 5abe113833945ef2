import type {Checkpoint, PruneRules} from '../../model/checkpoint.js'
import {isLater} from '../../model/checkpoint-listing.js'
import {groupBy} from '../../model/collections.js'
import {refused} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'

export interface RetentionPolicy {
  /** Whole checkpoints to keep of each job. The newest stays even at 0. */
  readonly keepLast?: number
  /** Milliseconds. */
  readonly keepWithin?: number
  /** Leaves every other job alone. */
  readonly job?: string
  /** Jobs whose checkpoints all go. */
  readonly dropJobs?: readonly string[]
  /** Applies the policy to savepoints too, counted apart from checkpoints. */
  readonly savepoints?: boolean
  /** The user's word that all savepoints are of one application, so that they are counted together. */
  readonly sameApplication?: boolean
}

export interface Candidate {
  readonly checkpoint: Checkpoint
  /** With its missing files taken into account. */
  readonly status: Checkpoint['status']
  /** A writer may still be at work on it, or rely on it. */
  readonly isYoung: boolean
}

/**
 * Why each checkpoint that stays does so. The candidates come oldest first; those not in the result go.
 * Refuses where one would go in favour of another that may not be its successor.
 */
export function reasonsToKeep(
  candidates: readonly Candidate[],
  policy: RetentionPolicy,
  rules: PruneRules,
  now: number,
): Map<Checkpoint, string> {
  const {keepWithin, job, dropJobs = [], savepoints} = policy
  const keepLast = Math.max(policy.keepLast ?? 1, 1)
  const hasRule = policy.keepLast !== undefined || keepWithin !== undefined
  const isDropped = ({checkpoint}: Candidate): boolean => dropJobs.some((dropped) => dropped === checkpoint.job)
  const reasons = new Map<Checkpoint, string>()
  for (const members of seriesOf(candidates, policy)) {
    const whole = members.filter((member) => member.status === 'complete' && !isDropped(member))
    const counted = whole.slice(-keepLast)
    const oldestCounted = counted.length < keepLast ? -1 : members.indexOf(counted[0])
    const newestWhole = members.findLastIndex(({status}) => status === 'complete')
    const lastBackups = lastBackupsAmong(whole.map(({checkpoint}) => checkpoint))

    const reasonToKeep = (candidate: Candidate, position: number): string | undefined => {
      const {checkpoint, status} = candidate
      const ifYoung = candidate.isYoung ? 'younger than --min-age' : undefined
      if (checkpoint.isSavepoint && !savepoints) return 'savepoint'
      if (isDropped(candidate)) return ifYoung
      if (!hasRule || (job !== undefined && checkpoint.job !== job)) return 'of another job'
      if (status === 'complete' && position >= oldestCounted)
        return policy.keepLast ? 'within --keep-last' : 'the last complete one'
      if (keepWithin !== undefined && (checkpoint.createdAt ?? now) >= now - keepWithin) return 'within --keep-within'
      if (status === 'damaged' && position > oldestCounted) return 'damaged, but may be repairable'
      // Where no lease keeps writers away, the engine may yet commit it or read it.
      if (status === 'incomplete' && !rules.exclude && position > newestWhole) {
        if (checkpoint.manifests.length > 0) return 'incomplete, but nothing newer is complete'
        if (members.every((member) => member.checkpoint.status !== 'complete')) return 'its job has no complete one'
      }
      return lastBackups.get(checkpoint) ?? ifYoung
    }
    for (const [position, candidate] of members.entries()) {
      const {checkpoint} = candidate
      const reason = reasonToKeep(candidate, position)
      if (reason !== undefined) reasons.set(checkpoint, reason)
      else if (checkpoint.status === 'complete' && !isDropped(candidate))
        for (const successor of counted) requireSuccessor(checkpoint, successor.checkpoint, policy, rules)
    }
  }
  return reasons
}

/** Those that are counted together, oldest first. */
function seriesOf(candidates: readonly Candidate[], {sameApplication}: RetentionPolicy): Candidate[][] {
  const series = groupBy(candidates, ({checkpoint: {isSavepoint = false, job = ''}}) =>
    isSavepoint && sameApplication ? 'application' : `${isSavepoint} ${job}`,
  )
  series
    .get('application')
    ?.sort(
      ({checkpoint: a}, {checkpoint: b}) =>
        (a.createdAt ?? 0) - (b.createdAt ?? 0) || a.id.localeCompare(b.id, 'en', {numeric: true}),
    )
  return [...series.values()]
}

/** The newest that holds each table, and the newest that is not partial. */
function lastBackupsAmong(whole: readonly Checkpoint[]): Map<Checkpoint, string> {
  const reasons = new Map<Checkpoint, string>()
  const holders = new Map(whole.flatMap((one) => one.holds?.tables.map((table) => [table, one] as const) ?? []))
  for (const [holder, held] of groupBy(holders, ([, one]) => one))
    reasons.set(holder, `the last backup of ${someOf(held.map(([table]) => table))}`)
  const full = whole.findLast(({holds}) => holds?.isPartial === false)
  if (full) reasons.set(full, 'the last full backup')
  return reasons
}

function requireSuccessor(older: Checkpoint, newer: Checkpoint, policy: RetentionPolicy, rules: PruneRules): void {
  const isVouchedFor = Boolean(policy.sameApplication && older.isSavepoint)
  // Under a lease, each writer takes an id after the newest, whatever its clock says.
  const isOutOfOrder = !rules.exclude && isLater(older, newer)
  const doubt = rules.doubt
    ? rules.doubt(older, newer, isVouchedFor)
    : isOutOfOrder && {reason: 'the lower id is the later one', hint: 'Delete the run that is over yourself.'}
  if (!doubt) return
  throw refused(
    `Nothing was deleted, since ${older.location} and ${newer.location} seem to be of different runs or jobs: ${doubt.reason}`,
    `${doubt.hint} A larger --keep-last keeps both.`,
  )
}
