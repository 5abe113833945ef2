import {usage} from '../../../model/errors.js'
import type {EngineSettings} from '../../../model/engine.js'
import {operatorIdOf} from '../binary/murmur.js'
import type {ClassPath} from '../classes/class-path.js'
import type {Operator} from '../metadata/model.js'
import type {OperatorNames} from '../sql/operator-names.js'
import {readPlan, type Plan, type PlanNode} from '../sql/plan-file.js'
import {compiledUids, derive, successorsIn, walk} from '../sql/plan-match.js'
import {COMMITTER, recoverUids} from '../uids.js'

/** An operator of the job that is to restore the snapshot. */
export interface NewOperator {
  readonly id: string
  readonly uid?: string
  readonly node?: PlanNode
}

export interface NewJob {
  /** By id. A jar adds only those that the snapshot has: its other strings need be no uids. */
  readonly operators: ReadonlyMap<string, NewOperator>
  readonly plan?: Plan
  readonly hasUids: boolean
  readonly hasJar: boolean
}

export interface OldOperator extends OperatorNames {
  readonly operator: Operator
}

/** The last plan is the new job's. */
export async function newJobOf(
  {uids = [], plans = []}: EngineSettings,
  classes: ClassPath,
  old: readonly OldOperator[],
): Promise<NewJob> {
  if (uids.length + plans.length + classes.jars.length === 0)
    throw usage(
      'Nothing says what the new job is',
      'Give each of its uids with --uid, its jar with --jar, or its plan with --plan.',
    )
  const operators = new Map(uids.map((uid): [string, NewOperator] => [operatorIdOf(uid), {id: operatorIdOf(uid), uid}]))
  const oldIds = new Set(old.map(({operator}) => operator.id))
  const bare = old.map(({operator}) => ({id: operator.id}))
  for (const [id, uid] of recoverUids({operators: bare}, uids, classes))
    if (oldIds.has(id)) operators.set(id, {id, uid})
  const plan = plans.length > 0 ? await readPlan(plans.at(-1)!) : undefined
  const planned = !plan
    ? []
    : plan.kind === 'compiled'
      ? ofCompiledPlan(plan, oldIds)
      : ofGraph(plan, [...operators.values()], old)
  for (const operator of planned) operators.set(operator.id, operator)
  return {operators, plan, hasUids: uids.length > 0, hasJar: classes.jars.length > 0}
}

function ofCompiledPlan({nodes}: Plan, oldIds: ReadonlySet<string>): NewOperator[] {
  return nodes.flatMap((node) => {
    const own = compiledUids(node).map((uid) => ({id: operatorIdOf(uid), uid, node}))
    const ofSink = [`${node.id}_sink`, `${COMMITTER}${node.id}_sink`].map((uid) => ({id: operatorIdOf(uid), uid, node}))
    const known = [...own, ...ofSink].filter(({id}) => oldIds.has(id))
    return known.length > 0 ? known : own[0]
  })
}

/**
 * An operator with no uid has an id made of its place in the graph and of its inputs' ids. The plan does not show which
 * operators have uids, so a node gets the uid that explains the ids after it, or that its name points to.
 */
function ofGraph({nodes}: Plan, withUids: readonly NewOperator[], old: readonly OldOperator[]): NewOperator[] {
  const successors = successorsIn(nodes)
  const order = walk(nodes, successors)
  const oldIds = new Set(old.map(({operator}) => operator.id))
  const found = new Map<PlanNode, NewOperator>()
  const idsFor = (node: PlanNode, inputIds: readonly string[]): string[] =>
    derive(
      order.indexOf(node),
      successors.get(node)!.length,
      inputIds.map((id) => [id]),
    ).map(({id}) => id)
  // With no uids given, the job is taken to keep those that the snapshot has, or may have.
  const mayBeUid = old.filter(({uid, operator}) => uid !== undefined || operator.name === undefined)
  const free = new Set<NewOperator>(
    withUids.length > 0 ? withUids : mayBeUid.map(({operator, uid}) => ({id: operator.id, uid})),
  )
  for (const node of order) {
    const next = successors.get(node)!
    const ids = idsFor(
      node,
      node.inputs.map((input) => found.get(input)?.id ?? ''),
    )
    const explains = ({id}: NewOperator): boolean =>
      next.some((after) => after.inputs.length === 1 && idsFor(after, [id]).some((one) => oldIds.has(one)))
    const hadThisName = ({id}: NewOperator): boolean =>
      old.some(({operator}) => operator.id === id && operator.name === node.name)
    const isInName = ({uid}: NewOperator): boolean => uid !== undefined && `${node.name} `.includes(` ${uid} `)
    const chained = next.filter((after) => after.isChainable).length
    const own = [ids[chained], ...ids].find(
      (id) => oldIds.has(id) && !old.some((one) => one.operator.id === id && one.uid !== undefined),
    )
    const given =
      own === undefined
        ? [explains, hadThisName, isInName].map((fits) => [...free].find(fits)).find(Boolean)
        : undefined
    if (given) free.delete(given)
    found.set(node, {...(given ?? {id: own ?? ids[chained]}), node})
  }
  return [...found.values()]
}
