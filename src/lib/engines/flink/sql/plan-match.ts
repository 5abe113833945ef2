import {murmur128, operatorIdOf} from '../binary/murmur.js'
import type {Operator} from '../metadata/model.js'
import type {Plan, PlanNode} from './plan-file.js'

export interface PlannedOperator {
  readonly node: PlanNode
  readonly uid?: string
}

/** An id that an operator may have, if its inputs have those. */
interface Derivation {
  readonly id: string
  readonly inputIds: readonly string[]
  readonly uid?: string
}

type Known = Pick<Operator, 'id' | 'name' | 'uid'>

/** The planner's own names, such as `GroupAggregate[43]`. */
export const PLANNED_NAME = /^(\w+)\[(\d+)\]$/
/** What ends the uids of a node's operators, where that is not its type. */
const UID_ENDINGS: Record<string, string> = {
  'table-source-scan': 'source',
  sink: 'upsert-materialize',
  limit: 'rank',
  'sort-limit': 'rank',
}
const KEYED_KINDS = /^(Global)?(Group|Window|Over)Aggregate$|^(Window)?(Join|Rank|Deduplicate)$|^ChangelogNormalize$/
const MOST_TRIES_A_NODE = 100_000

/** The plan's node for each operator id. Empty if the plan is of another job. */
export function matchPlan(plan: Plan, operators: readonly Known[]): Map<string, PlannedOperator> {
  const matches = plan.kind === 'compiled' ? matchUids(plan, operators) : matchGraph(plan, operators)
  const matched = new Set([...matches.values()].map(({node}) => node))
  const kindOf = (name = ''): string | undefined => PLANNED_NAME.exec(name)?.[1]
  const isOtherKind = ({id, name}: Known): boolean => {
    const kinds = [kindOf(name), kindOf(matches.get(id)?.node.name)]
    return plan.kind === 'graph' && kinds.every(Boolean) && kinds[0] !== kinds[1]
  }
  // Where a part of the plan does not fit, the rest may do so by chance.
  const isOtherJob = operators.some(isOtherKind) || plan.nodes.some((node) => isKeyed(node) && !matched.has(node))
  return isOtherJob ? new Map<string, PlannedOperator>() : matches
}

/** A job that runs a compiled plan has uids, which Flink 1.15 spelled with the node's type. */
function matchUids({nodes}: Plan, operators: readonly Known[]): Map<string, PlannedOperator> {
  const ids = new Set(operators.map(({id}) => id))
  const matches = new Map<string, PlannedOperator>()
  for (const node of nodes) {
    for (const uid of compiledUids(node)) {
      if (ids.has(operatorIdOf(uid))) matches.set(operatorIdOf(uid), {node, uid})
    }
  }
  return matches
}

export function compiledUids({id, type}: PlanNode): string[] {
  const bareType = type?.replace(/^stream-exec-|_\d+$/g, '') ?? ''
  const ending = Object.hasOwn(UID_ENDINGS, bareType) ? UID_ENDINGS[bareType] : bareType
  return [`${id}_${ending}`, `${id}_${type}_${ending}`]
}

export function successorsIn(nodes: readonly PlanNode[]): Map<PlanNode, PlanNode[]> {
  const successors = new Map(nodes.map((node) => [node, [] as PlanNode[]]))
  for (const node of nodes) for (const input of node.inputs) successors.get(input)?.push(node)
  return successors
}

/**
 * An operator with no uid has an id made of its place in a walk of the graph, of how many operators are chained to it, and
 * of its inputs' ids. The plan shows neither uids nor chaining, so each possibility is tried against the snapshot.
 */
function matchGraph({nodes}: Plan, operators: readonly Known[]): Map<string, PlannedOperator> {
  const ids = new Set(operators.map(({id}) => id))
  const hasNames = operators.some(({name}) => name !== undefined)
  const maybeFromUids = operators.filter(({uid}) => !hasNames || uid !== undefined).map(({id}) => id)
  const successors = successorsIn(nodes)

  const order = walk(nodes, successors)
  const found = new Map<PlanNode, Derivation[]>()
  for (const [place, node] of order.entries()) {
    const [, kind, number] = PLANNED_NAME.exec(node.name) ?? []
    const uid = kind && `${number}_${kind.replace(/(?<=.)(?=[A-Z])/g, '-').toLowerCase()}`
    // An input that was not found may have a uid, unless the planner made it.
    const choices = node.inputs.map((input) => {
      const derived = found.get(input)?.map(({id}) => id) ?? []
      return derived.length > 0 || isPlanned(input) ? derived : maybeFromUids
    })
    const derivations =
      uid !== undefined && ids.has(operatorIdOf(uid))
        ? [{id: operatorIdOf(uid), inputIds: [], uid}]
        : derive(place, successors.get(node)?.length ?? 0, choices)
    found.set(
      node,
      derivations.filter(({id}) => ids.has(id)),
    )
  }
  // An id and its input's can be taken for each other, so a later operator settles which is which.
  const matches = new Map<string, PlannedOperator>()
  for (const node of order.toReversed()) {
    const [only, rival] = found.get(node) ?? []
    if (!only || rival) continue
    matches.set(only.id, {node, uid: only.uid})
    for (const [index, id] of only.inputIds.entries()) {
      const input = node.inputs[index]
      found.set(input, [found.get(input)?.find((derivation) => derivation.id === id) ?? {id, inputIds: []}])
    }
  }
  return matches
}

function isPlanned({name, inputs}: PlanNode): boolean {
  return inputs.length > 0 && PLANNED_NAME.test(name)
}

export function isKeyed({description}: PlanNode): boolean {
  return KEYED_KINDS.test(description?.kind ?? '')
}

/** Breadth first from the sources. A node waits for the last of its inputs. */
export function walk(nodes: readonly PlanNode[], successors: ReadonlyMap<PlanNode, readonly PlanNode[]>): PlanNode[] {
  const done = new Set<PlanNode>()
  const queue = nodes.filter(({inputs}) => inputs.length === 0)
  const queued = new Set(queue)
  for (const node of queue) {
    if (!node.inputs.every((input) => done.has(input))) {
      queued.delete(node)
      continue
    }
    done.add(node)
    for (const next of successors.get(node) ?? []) {
      if (!queued.has(next)) queue.push(next)
      queued.add(next)
    }
  }
  return [...done]
}

/** Every id that the operator at that place could have. */
export function derive(place: number, outputs: number, choices: readonly string[][]): Derivation[] {
  if (choices.reduce((tries, {length}) => tries * length, outputs + 1) > MOST_TRIES_A_NODE) return []
  const counter = Buffer.alloc(4)
  counter.writeInt32LE(place)
  let derivations = Array.from({length: outputs + 1}, (_, chained): Derivation => ({
    id: murmur128(Buffer.alloc(4 * (chained + 1), counter)).toString('hex'),
    inputIds: [],
  }))
  for (const inputIds of choices) {
    derivations = derivations.flatMap((own) =>
      inputIds.map((inputId) => ({id: mixed(own.id, inputId), inputIds: [...own.inputIds, inputId]})),
    )
  }
  return derivations
}

function mixed(id: string, inputId: string): string {
  const [own, input] = [id, inputId].map((digits) => Buffer.from(digits, 'hex'))
  return Buffer.from(own.map((byte, at) => (byte * 37) ^ input[at])).toString('hex')
}
