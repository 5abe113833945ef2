import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {parseMetadata} from '../../src/lib/engines/flink/metadata/parse.js'
import {accumulatorColumns} from '../../src/lib/engines/flink/sql/accumulators.js'
import {nameOperators} from '../../src/lib/engines/flink/sql/operator-names.js'
import {collect} from '../../src/lib/model/collections.js'
import {listTables} from '../../src/lib/operations/list.js'
import {scan} from '../../src/lib/operations/records/lookups.js'
import {succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {recordingContext} from '../support/tables.js'
import {scanned} from './support.js'

const at = (path: string) => fixture('flink-connectors', path)
const [JOB, PLAN] = [at('queries'), at('queries-plan.json')]
const OPERATORS = parseMetadata(readFileSync(at('queries/chk-1/_metadata')), 'queries').operators
const DEDUPLICATE = OPERATORS.find(({name}) => name?.startsWith('Deduplicate'))!

/** The job makes each value so that it gives its column away. */
const SHAPES: [RegExp, (value: never) => boolean][] = [
  [/^(last_)?customer$/, (value: string) => value.startsWith('customer-')],
  [/^(last_)?item$/, (value: string) => value.startsWith('item-')],
  [/^(reason|city|street)$/, (value: string) => /^(reason|city|street)-/.test(value)],
  [/^(id|refunded)$/, (value: number) => value >= 7000 && value <= 7300],
  [/^(cents|total|(mean|spent)\.sum)$/, (value: number) => value >= 500 && value < 7000],
  [/^(n|items|\$rows|(mean|spent)\.count)$/, (value: number) => value >= 1 && value < 30],
  [/^r?ts$/, (value: string) => value.startsWith('1970-')],
]

function namedValues(value: unknown): [string, unknown][] {
  if (typeof value !== 'object' || value === null) return []
  return Object.entries(value).flatMap(([name, item]) => [[name, item] as [string, unknown], ...namedValues(item)])
}

function planFile(text: string | Buffer) {
  const file = join(scratchDirectory(), 'plan.json')
  writeFileSync(file, text)
  return file
}

describe.each(['queries', 'compiled-queries'])('the plan of %s', (name) => {
  const access = {plans: [at(`${name}-plan.json`)]}

  it('names the columns of each kind of state', async () => {
    const {tables} = await listTables(at(name), access, recordingContext())
    const described = tables.flatMap(({store, columns, scope}) => {
      const parts = Object.entries(columns ?? {}).flatMap(([part, names]) =>
        names ? `${part} ${names.join(' ')}` : [],
      )
      return scope === 'keyed' ? `${store.split('/')[1]}: ${parts.join('; ')}` : []
    })
    expect(described).toEqual(
      expect.arrayContaining([
        'accState: key customer; value n mean.sum mean.count last_item items $distinct0',
        'accState: key item customer; value total',
        'accState: key item; value spent.sum spent.count first_customer $rows',
        'left-records: key id; mapKey id item',
        'right-records: key refunded; value refunded reason',
        'IntervalJoinRightCache: key refunded; value refunded reason rts',
        'deduplicate-state: key customer; value customer item address ts',
        'data-state-with-append: key item; mapKey cents id; value id item cents',
        'window-aggs: key item; value total last_customer',
        'inputState: key customer; value customer item cents ts',
      ]),
    )
  })

  it('puts each value under the name of its column', async () => {
    const {rows} = await scanned(at(name), access)
    const values = namedValues(rows.map(({key, mapKey, value}) => [key, mapKey, value]))
    for (const [names, fits] of SHAPES) {
      const named = values.filter(([column]) => names.test(column))
      expect(named.length, names.source).toBeGreaterThan(0)
      expect(named.filter(([, value]) => !fits(value as never))).toEqual([])
    }
  })

  it('names nothing in another job, and says so', async () => {
    const other = fixture('flink', 'sql')
    const {rows, said} = await scanned(other, access)
    expect(rows.filter(({key}) => key !== null && !Array.isArray(key))).toEqual([])
    expect(said.join()).toContain('not the plan of the job')
  })
})

it('names nothing from the plan of a job that lacks one query', async () => {
  const {nodes} = JSON.parse(readFileSync(PLAN, 'utf8'))
  const gone = new Set([nodes.find(({type}: {type: string}) => type.startsWith('GroupAggregate')).id])
  for (const {id, predecessors = []} of nodes) if (predecessors.some(({id}: {id: number}) => gone.has(id))) gone.add(id)
  const plan = JSON.stringify({nodes: nodes.filter(({id}: {id: number}) => !gone.has(id))})
  const {warnings} = await nameOperators(OPERATORS, {uidsById: new Map(), plans: [planFile(plan)], location: ''})
  expect(warnings).toHaveLength(1)
})

it('names no row whose types differ from those of the compiled plan', async () => {
  const plan = readFileSync(at('compiled-queries-plan.json'), 'utf8').replaceAll('`id` INT', '`id` DOUBLE')
  const {rows} = await scanned(at('compiled-queries'), {plans: [planFile(plan)], stores: ['*/data-state-with-append']})
  expect(rows[0].value[0]).toBeInstanceOf(Array)
})

it('names the operators of a snapshot that has only ids, from what flink info prints', async () => {
  const printed = `----- Execution Plan -----\n${readFileSync(PLAN, 'utf8')}\n${'-'.repeat(62)}\n\nNo description provided.\n`
  const bare = OPERATORS.map((operator) => ({...operator, name: undefined}))
  const {names} = await nameOperators(bare, {uidsById: new Map(), plans: [planFile(printed)], location: ''})
  expect(OPERATORS.filter(({id, name}) => names.get(id)?.name !== name)).toEqual([])
})

it('tells operators of one name apart, and takes columns from a name that is a description', async () => {
  const names = ['Map', 'Map', `GroupAggregate(groupBy=[customer], select=[customer, COUNT(*) AS n])`]
  const operators = names.map((name, index) => ({...DEDUPLICATE, name, id: String(index).repeat(32)}))
  const named = [...(await nameOperators(operators, {uidsById: new Map(), plans: [], location: ''})).names.values()]
  expect(named.map(({label}) => label)).toEqual(['Map#000000', 'Map#111111', 'GroupAggregate#222222'])
  expect(named[2].node?.description?.attributes.get('groupBy')).toBe('customer')
})

it('does not guess at accumulators that it cannot account for', () => {
  const bigints = (length: number) => Array(length).fill({kind: 'bigint'})
  // An old group window does not say that its SUM takes retractions, and so has two fields.
  expect(accumulatorColumns('k, SUM(a) AS s, COUNT(*) AS n', 1, bigints(3))).toBeUndefined()
  expect(accumulatorColumns('k, COUNT(DISTINCT a) AS n', 1, bigints(2))).toBeUndefined()
})

it('selects an operator with no uid by name or by hash, and keeps the hash and arrays in JSON', async () => {
  const byName = await scanned(JOB, {stores: [`${DEDUPLICATE.name}/deduplicate-state`]})
  expect(byName.rows).toEqual((await scanned(JOB, {stores: [`${DEDUPLICATE.id}/deduplicate-state`]})).rows)
  expect(byName.rows[0]).toMatchObject({store: `${DEDUPLICATE.id}/deduplicate-state`, key: [expect.any(String)]})
  expect(byName.rows[0].value[2]).toEqual([expect.stringContaining('city-'), 'street-1'])

  const {stdout} = await succeed(['get', JOB, 'customer-1', '--store', 'Deduplicate*'])
  expect(stdout).toContain(`${DEDUPLICATE.name}/deduplicate-state`)
  expect(stdout).toContain('"street": "street-1"')
})

it('leaves empty timer stores out of the table, but not out of JSON', async () => {
  const {tables} = await listTables(JOB, {}, recordingContext())
  const inUse = new Set((await scanned(JOB)).rows.map(({store}) => store))
  const timers = tables.filter(({scope}) => scope === 'timer')
  const empty = timers.filter(({store}) => !inUse.has(store))
  expect(empty.length).toBeLessThan(timers.length)
  expect((await succeed(['diff', JOB, JOB, '--summary'])).stdout).toContain(`left out: ${timers.length} timer stores`)
  for (const command of ['ls', 'inspect']) {
    const {stdout} = await succeed([command, JOB])
    expect(stdout).toContain(`${empty.length} empty timer stores`)
    expect(timers.filter(({label}) => stdout.includes(label!))).toEqual(timers.filter((one) => !empty.includes(one)))
  }
})

describe.each([[[]], [[PLAN]]])('keys, with the plans %j', (plans) => {
  const count = async (store: string, query: object) => {
    const matches = await collect(scan(JOB, {plans, stores: [store]}, {codecs: {}, ...query}, recordingContext()))
    return matches.reduce((total, {batch}) => total + batch.count, 0)
  }

  it.each([
    [{prefix: 'customer-'}, 3],
    [{prefix: 'customer-1'}, 1],
    [{prefix: '["customer-1"]'}, 1],
    [{prefix: '["customer-'}, 3],
    [{prefix: 'ustomer'}, 0],
    [{from: 'customer-1', to: 'customer-2'}, 2],
    [{key: 'customer-2'}, 1],
    [{key: '{"customer":"customer-2"}'}, plans.length],
  ])('are found by %j', async (query, expected) => expect(await count('*/deduplicate-state', query)).toBe(expected))

  it('are found by their first fields', async () => {
    const {rows} = await scanned(JOB, {stores: ['*/accState']})
    const [{store}, ...others] = rows.filter(({key}) => key.length === 2 && key[0] === 'item-0')
    expect(await count(store, {prefix: '["item-0"]'})).toBe(1 + others.length)
    expect(await count(store, {prefix: '["item-0","customer-2"]'})).toBe(1)
    expect(await count(store, {prefix: '["item-","customer-2"]'})).toBe(0)
    expect(await count(store, {key: 'item-0'})).toBe(0)
  })
})
