import {groupBy} from '../../../model/collections.js'
import type {Context} from '../../../model/context.js'
import type {CopyChange, CopyRequest} from '../../../model/copy.js'
import {notFound, refused, usage} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import {operatorIdOf} from '../binary/murmur.js'
import {hasState, type Operator} from '../metadata/model.js'
import {JOB_DIRECTORY} from '../names.js'
import type {OperatorNames} from '../sql/operator-names.js'

/** An operator of the copy. */
export interface EditedOperator extends Pick<Operator, 'id' | 'uid' | 'maxParallelism'> {
  readonly operator: Operator
  /** As messages call it, and what its stores' names start with, both in the source. */
  readonly name: string
  readonly prefix: string
  readonly droppedStates: ReadonlySet<string>
}

type Draft = {-readonly [Field in keyof EditedOperator]: EditedOperator[Field]} & {droppedStates: Set<string>}

/** An operator's id is spelled as a job's is. */
const OPERATOR_ID = JOB_DIRECTORY

/** Applies all that concerns operators as wholes. Those that are dropped are left out. */
export function editOperators(
  operators: readonly Operator[],
  names: ReadonlyMap<string, OperatorNames>,
  request: CopyRequest,
  context: Context,
): {kept: EditedOperator[]; changes: CopyChange[]} {
  const all = operators.map((operator): Draft => {
    const {id, uid, maxParallelism} = operator
    const prefix = names.get(id)?.uid ?? id
    return {operator, id, uid, maxParallelism, prefix, name: names.get(id)?.label ?? prefix, droppedStates: new Set()}
  })
  const changes: CopyChange[] = []
  const dropped = new Set<Draft>()
  for (const text of request.drops) {
    const {draft, state} = operatorAndState(all, text)
    if (state !== undefined) draft.droppedStates.add(state)
    else if (
      dropped.size < dropped.add(draft).size &&
      draft.operator.subtasks.some(({channels}) => channels.length > 0)
    )
      context.warn(`The records that were in flight at ${draft.name} are dropped with it.`)
    changes.push({change: 'dropped', subject: state === undefined ? draft.name : `${draft.name}/${state}`})
  }
  const renamed = new Set<Draft>()
  for (const {from, to} of request.renames) {
    const draft = find(all, from) ?? noSuchOperator(all, from)
    if (renamed.has(draft) || dropped.has(draft)) throw usage(`${draft.name} is renamed twice, or also dropped`)
    renamed.add(Object.assign(draft, OPERATOR_ID.test(to) ? {id: to, uid: undefined} : {id: operatorIdOf(to), uid: to}))
    changes.push({change: 'renamed', subject: draft.name, before: draft.operator.id, after: to})
  }
  const kept = [
    ...groupBy(
      all.filter((draft) => !dropped.has(draft)),
      ({id}) => id,
    ).values(),
  ].map((same) => {
    // Flink passes over an operator with no state, so one of those makes way.
    const [first, second] = same.filter(
      (draft) => renamed.has(draft) || hasState(draft.operator) || draft.operator.isFinished,
    )
    if (!second) return first ?? same[0]
    throw refused(
      `${first.name} and ${second.name} would both have the id ${first.id}`,
      'Rename or drop the other too.',
    )
  })
  if (request.maxParallelism !== undefined) setMaxParallelism(kept, request.maxParallelism, context)
  return {kept, changes}
}

/** A job's setting reaches every operator, but those that cannot run in parallel. */
function setMaxParallelism(kept: readonly Draft[], wanted: number, context: Context): void {
  const parallel = kept.filter(({maxParallelism}) => maxParallelism > 1)
  const reached = parallel.length > 0 ? parallel : kept
  const before = [...new Set(reached.map(({maxParallelism}) => maxParallelism))]
  if (before.length > 1)
    context.warn(`The operators had different maximum parallelisms (${before.join(', ')}), and all get ${wanted}.`)
  for (const draft of reached.filter(({maxParallelism}) => maxParallelism !== wanted)) {
    const {parallelism, listed, subtasks} = draft.operator
    if (parallelism > wanted)
      throw refused(
        `${draft.name} ran at a parallelism of ${parallelism}, above the maximum of ${wanted}`,
        'Take a savepoint at a lower parallelism first.',
      )
    if (subtasks.length < listed.count && subtasks.some(({keyedState}) => keyedState))
      throw refused(`Some subtasks of ${draft.name} have finished, so keys cannot be moved to them`)
    draft.maxParallelism = wanted
  }
  const busy = kept.find(({operator}) => operator.subtasks.some(({channels}) => channels.length > 0))
  if (!busy || kept.every(({operator, maxParallelism}) => operator.maxParallelism === maxParallelism)) return
  throw refused(
    `This is an unaligned checkpoint with records in flight at ${busy.name}, which were sent by the old key groups`,
    'Rewrite a savepoint or an aligned checkpoint.',
  )
}

function find(all: readonly Draft[], text: string): Draft | undefined {
  const hashed = operatorIdOf(text)
  return (
    all.find(({operator}) => operator.id === hashed) ??
    all.find(({operator, name}) => operator.id === text || name === text)
  )
}

/** A uid may have a slash in it, and so may a state's name. */
function operatorAndState(all: readonly Draft[], text: string): {draft: Draft; state?: string} {
  const whole = find(all, text)
  if (whole) return {draft: whole}
  for (let cut = text.lastIndexOf('/'); cut > 0; cut = text.lastIndexOf('/', cut - 1)) {
    const draft = find(all, text.slice(0, cut))
    if (draft) return {draft, state: text.slice(cut + 1)}
  }
  return noSuchOperator(all, text)
}

function noSuchOperator(all: readonly Draft[], text: string): never {
  const names = all.filter(({operator}) => hasState(operator)).map(({name}) => name)
  throw notFound(`The snapshot has no operator "${text}"`, `Those with state: ${someOf(names.sort(), 12)}.`)
}
