import {groupBy} from '../../../model/collections.js'
import {hasState, type Operator} from '../metadata/model.js'
import {parseDescription} from './description.js'
import type {PlanNode} from './plan-file.js'
import type {PlannedOperator} from './plan-match.js'

/** All that is known of what an operator is called. */
export interface OperatorNames {
  readonly uid?: string
  readonly name?: string
  /** What views call an operator that has a name and no uid. No two operators with state share one. */
  readonly label?: string
  readonly node?: PlanNode
}

const LONGEST_LABEL = 48
const ID_DIGITS = 6

/** By operator id. Before Flink 2 a snapshot has only ids, and the rest comes from what the user gave. */
export async function nameOperators(
  operators: readonly Operator[],
  {uidsById, plans, location}: {uidsById: ReadonlyMap<string, string>; plans: readonly string[]; location: string},
): Promise<{names: Map<string, OperatorNames>; warnings: string[]}> {
  const planned = await plannedOperators(operators, plans)
  const known = operators.map((operator) => {
    const {id, uid, name} = operator
    const match = planned.get(id)
    return {
      id,
      uid: uid ?? uidsById.get(id) ?? match?.uid,
      name: name ?? match?.node.name,
      node: match?.node ?? nodeInName(name),
      hasState: hasState(operator),
    }
  })
  const rivals = groupBy(
    known.filter(({hasState}) => hasState),
    ({uid, name}) => uid ?? name,
  )
  const names = known.map(({id, uid, name, node}): [string, OperatorNames] => {
    if (uid !== undefined || name === undefined) return [id, {uid, name, node}]
    const short = name.length > LONGEST_LABEL ? name.split('(', 1)[0].slice(0, LONGEST_LABEL) : name
    const isUnique = short === name && (rivals.get(name)?.length ?? 0) <= 1
    return [id, {name, node, label: isUnique ? name : `${short}#${id.slice(0, ID_DIGITS)}`}]
  })
  const isUnmatched = plans.length > 0 && planned.size === 0
  const warning = `${plans.join(', ')}: not the plan of the job that wrote ${location}, so no column is named from it.`
  return {names: new Map(names), warnings: isUnmatched ? [warning] : []}
}

/** Of the plan that fits best, since a diff takes one for each side. */
async function plannedOperators(
  operators: readonly Operator[],
  files: readonly string[],
): Promise<Map<string, PlannedOperator>> {
  if (files.length === 0) return new Map()
  const [{readPlan}, {matchPlan}] = await Promise.all([import('./plan-file.js'), import('./plan-match.js')])
  const plans = await Promise.all(files.map(readPlan))
  return plans.map((plan) => matchPlan(plan, operators)).sort((a, b) => b.size - a.size)[0]
}

/** With `table.exec.simplify-operator-name-enabled` off, the name is the planner's whole description. */
function nodeInName(name = ''): PlanNode | undefined {
  const description = parseDescription(name)
  return description?.attributes.size ? {id: 0, name, description, inputs: []} : undefined
}
