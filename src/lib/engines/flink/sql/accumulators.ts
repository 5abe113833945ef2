import type {SqlType} from '../types/sql-types.js'
import {parseSelect} from './description.js'
import type {PlanColumn} from './plan-file.js'

/** The built-in functions that keep several fields. Every other function keeps one. */
const PARTS = new Map([
  ['AVG', ['sum', 'count']],
  ['AVG_RETRACT', ['sum', 'count']],
  ['SUM_RETRACT', ['sum', 'count']],
  ['LISTAGG', ['delimiter', 'text']],
  ['SINGLE_VALUE', ['value', 'count']],
])
const WINDOW_PROPERTY = /^\w+\('w\$/
const COUNT_OF_ALL = /^COUNT(?:_RETRACT)?\((?:\*|count1\$\d+)\)$/

/**
 * Names the fields of an aggregate's row of accumulators: those of each function, a count of rows if the planner needs
 * one and the query has none, then one for each set of distinct values. Undefined unless that accounts for every field.
 */
export function accumulatorColumns(
  select: string,
  keyCount: number,
  fields: readonly SqlType[],
): PlanColumn[] | undefined {
  const calls = parseSelect(select)
    .slice(keyCount)
    .filter(({expression}) => !WINDOW_PROPERTY.test(expression))
  const own = calls.flatMap(({expression, name = expression}) => {
    const parts = PARTS.get(expression.split('(', 1)[0])
    return parts?.map((part) => `${name}.${part}`) ?? name
  })
  const distinctSets = new Set(
    calls.flatMap(
      ({expression}) => /^[^(]+\((?:DISTINCT (.*?)\)|(distinct\$\d+) )/.exec(expression)?.slice(1).join('') ?? [],
    ),
  )
  const hasCount = fields.length === own.length + distinctSets.size + 1
  if (hasCount && calls.some(({expression}) => COUNT_OF_ALL.test(expression))) return undefined
  const views = [...distinctSets].map((_, index) => `$distinct${index}`)
  if (fields.slice(fields.length - views.length).some(({kind}) => kind === 'bigint')) return undefined
  const count = hasCount ? [{name: '$rows', type: 'BIGINT'}] : []
  return [...own.map((name) => ({name})), ...count, ...views.map((name) => ({name}))]
}
