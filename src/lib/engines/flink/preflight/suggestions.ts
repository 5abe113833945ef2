import {distance} from 'fastest-levenshtein'
import {groupBy} from '../../../model/collections.js'
import {PLANNED_NAME} from '../sql/plan-match.js'
import type {NewOperator, OldOperator} from './new-job.js'

/** The planner's word for an operator, such as `GroupAggregate`. */
export function kindOf(name: string | undefined): string | undefined {
  return PLANNED_NAME.exec(name ?? '')?.[1]
}

/** Pairs state that has no operator with operators that have no state. Where that is in doubt, there is no pair. */
export function suggestRenames(
  orphans: readonly OldOperator[],
  fresh: readonly NewOperator[],
): Map<OldOperator, NewOperator> {
  const pairs = new Map<OldOperator, NewOperator>()
  // The number in a planner's name changes between runs, but the order of those numbers does not.
  const numberOf = (name = ''): number => Number(PLANNED_NAME.exec(name)?.[2] ?? 0)
  const planned = groupBy(fresh, ({node}) => kindOf(node?.name) ?? node?.name)
  for (const [kind, same] of groupBy(orphans, ({name}) => kindOf(name) ?? name)) {
    const partners = (planned.get(kind) ?? []).toSorted((a, b) => numberOf(a.node?.name) - numberOf(b.node?.name))
    if (kind === undefined || partners.length !== same.length || (same.length > 1 && !kindOf(same[0].name))) continue
    same
      .toSorted((a, b) => numberOf(a.name) - numberOf(b.name))
      .forEach((old, index) => pairs.set(old, partners[index]))
  }
  const taken = new Set(pairs.values())
  const left = orphans.filter((old) => !pairs.has(old) && (old.uid !== undefined || old.name === undefined))
  const uids = fresh.filter((one) => one.uid !== undefined && !taken.has(one))
  if (left.length === 1 && uids.length === 1) return pairs.set(left[0], uids[0])
  const apart = (old: OldOperator, {uid = ''}: NewOperator): number =>
    old.uid === undefined ? Infinity : distance(old.uid, uid) / Math.max(old.uid.length, uid.length)
  for (const old of left) {
    const [nearest, next] = uids.toSorted((a, b) => apart(old, a) - apart(old, b))
    if (!nearest || apart(old, nearest) > 0.5 || (next && apart(old, next) === apart(old, nearest))) continue
    if (left.every((other) => other === old || apart(other, nearest) > apart(old, nearest))) pairs.set(old, nearest)
  }
  return pairs
}
