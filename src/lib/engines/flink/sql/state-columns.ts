import type {Schema} from '../state/model.js'
import type {DataType} from '../types/model.js'
import type {SqlType} from '../types/sql-types.js'
import {accumulatorColumns} from './accumulators.js'
import {parseSelect, splitList} from './description.js'
import type {PlanColumn, PlanNode} from './plan-file.js'

type Columns = readonly PlanColumn[] | undefined

/** The columns of the SQL row in each part of a state's records. */
export type StateColumns = Readonly<Partial<Record<'key' | 'mapKey' | 'value', Columns>>>

/** The nodes whose rows are those of their input. */
const PASSES_ROWS =
  /^(Exchange|WatermarkAssigner|MiniBatchAssigner|(Window)?Deduplicate|ChangelogNormalize|DropUpdateBefore|Union)$/
const ACCUMULATES = /^(Global)?(Group|Window|GroupWindow)Aggregate$/
const JOINS = /^(Interval|Window|Temporal)?Join$/
const LEFT_STATES = ['left-records', 'IntervalJoinLeftCache', 'left']
const RIGHT_STATES = ['right-records', 'IntervalJoinRightCache', 'right']
const SORTED_STATES = ['data-state', 'data-state-with-append', 'window_rank']
/** These hold rows as they came in. */
const INPUT_STATES = [
  ...SORTED_STATES,
  ...['data-state-with-update', 'Top1-Rank-State', 'deduplicate-state', 'waiting-to-emit-on-timer'],
  ...['window_deduplicate', 'inputState', 'dataState', 'sortState', 'values', 'valueMapState', 'eventQueuesStateName'],
]
const MOST_STEPS_BACK = 100

/** What the planner's operator of that kind keeps in a state of that name. The caller checks it against the types. */
export function stateColumnsOf(node: PlanNode, {name, mapKey, value}: Schema): StateColumns {
  const {kind = '', attributes} = node.description ?? {}
  const listed = (...names: string[]): Columns => {
    const text = names.map((attribute) => attributes?.get(attribute)).find((found) => found !== undefined)
    return text === undefined ? undefined : splitList(text).map((item) => ({name: item.replace(/ (ASC|DESC)$/, '')}))
  }
  if (JOINS.test(kind)) return joinColumns(node, name, rowIn(value) !== undefined)
  // Only a compiled plan has exactly one input for each side.
  const side = node.type && /^multi-join-input-(\d+)$/.exec(name)?.[1]
  if (side) {
    const row = outputOf(node.inputs[Number(side)])
    // Where a map key pairs the join's key with the row, the snapshot has the names of both.
    return rowIn(value) ? {value: row} : {mapKey: rowIn(mapKey)?.[0]?.kind === 'row' ? undefined : row}
  }
  const key = listed('groupBy', 'partitionBy', 'partitionKeys', 'key')
  if (ACCUMULATES.test(kind) && (name === 'accState' || name === 'window-aggs')) {
    const [select, fields] = [attributes?.get('select'), rowIn(value)]
    return {key, value: select && fields ? accumulatorColumns(select, key?.length ?? 0, fields) : undefined}
  }
  if (!INPUT_STATES.includes(name)) return {key}
  return {key, value: outputOf(node.inputs[0]), mapKey: SORTED_STATES.includes(name) ? listed('orderBy') : undefined}
}

/** The fields of the SQL row that a type is, lists, or pairs with a count. */
export function rowIn(type: DataType | undefined): readonly SqlType[] | undefined {
  if (type?.kind === 'list') return rowIn(type.element)
  if (type?.kind === 'tuple') return rowIn(type.fields[0])
  return type?.kind === 'sql' && type.type.kind === 'row' ? type.type.fields : undefined
}

/** A side whose rows have no unique key keeps each as a map key, with a count. */
function joinColumns({description, inputs}: PlanNode, state: string, isRowInValue: boolean): StateColumns {
  const side = [LEFT_STATES, RIGHT_STATES].findIndex((names) => names.includes(state))
  // A union before a join shows as further inputs, with no sign of their sides.
  const [left, right] = inputs.length === 2 ? inputs.map(outputOf) : []
  if (!left || !right) return {}
  const attribute = (name: string): string => description?.attributes.get(name) ?? ''
  // The condition uses the names of the output, where those of the right side may have been made unique.
  const joined = parseSelect(attribute('select')).map(({name}) => name)
  const isComparable =
    joined.length === left.length + right.length && !/\bOR\b|\bNOT\b|\bCASE\b/.test(attribute('where'))
  const equalities = [
    ...attribute('where').matchAll(/\(([^(),\s]+) = ([^(),\s]+)\)|(?<![<>])=\(([^(),\s]+), ([^(),\s]+)\)/g),
  ]
  const key = equalities.flatMap((equality) => {
    const places = equality
      .slice(1)
      .filter(Boolean)
      .map((name) => joined.indexOf(name))
      .sort((a, b) => a - b)
    const joinsSides = places[0] >= 0 && places[0] < left.length && places[1] >= left.length
    return joinsSides ? [...left, ...right][places[Math.max(side, 0)]] : []
  })
  return {key: isComparable ? key : undefined, [isRowInValue ? 'value' : 'mapKey']: [left, right][side]}
}

function outputOf(start: PlanNode | undefined): Columns {
  for (let node = start, steps = 0; node && steps < MOST_STEPS_BACK; node = node.inputs[0], steps++) {
    if (node.output) return node.output
    const {kind = '', attributes} = node.description ?? {}
    const listed = attributes?.get('select') ?? attributes?.get('fields')
    if (listed !== undefined) return parseSelect(listed).map(({expression, name = expression}) => ({name}))
    if (!PASSES_ROWS.test(kind)) break
  }
  return undefined
}
