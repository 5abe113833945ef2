import {cpSync, readFileSync, renameSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, vi} from 'vitest'
import {addToRuns, mapOffset} from '../../src/lib/engines/kafka-streams/rename/offset-map.js'
import {rename} from '../../src/lib/operations/rename.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {everything} from '../checkpoints/support.js'
import {migrate} from '../maintenance/support.js'
import {fixture, scratchDirectory, treeState} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'
import {failAt, listening, useBroker} from './surgery-support.js'

vi.mock('../../src/lib/broker/connect.js', () => ({connect: vi.fn()}))

const KAFKA = 'kafka://broker:1/shop'
const JOURNAL = 'shop-statectl-renames:0'
const topicOf = (store: string, partition = 0) => `shop-${store}-changelog:${partition}`
const isRecord = (slot) => typeof slot !== 'string'
const spelled = (log) =>
  log.filter(isRecord).map(({key, value, timestamp, headers}) => [`${key}`, value && `${value}`, timestamp, headers])

/** Every third offset is a marker, so an offset in the copy is about two thirds of the old one. */
function logOf(store: string, length = 132) {
  return Array.from({length}, (_, offset) => {
    if (offset % 3 === 2) return offset % 2 === 0 ? 'gap' : 'marker'
    const headers = offset === 0 ? [{key: 'v', value: Buffer.of(3)}] : undefined
    return {
      key: Buffer.from(`${store}-${offset}`),
      value: offset % 7 === 3 ? null : Buffer.from('v'),
      timestamp: offset,
      headers,
    }
  })
}

function stateOf(tasks = ['0_0', '1_0'], source = 'shop') {
  const state = scratchDirectory()
  for (const name of [...tasks, '.lock', 'kafka-streams-process-metadata'])
    cpSync(fixture('kafka-streams', source, 'shop', name), join(state, 'shop', name), {recursive: true})
  return state
}

function setUp(stores = ['customers', 'stock']) {
  const logs = Object.fromEntries(stores.flatMap((store) => [0, 1].map((at) => [topicOf(store, at), logOf(store)])))
  const settings = {'shop-stock-changelog': {'cleanup.policy': 'compact', 'segment.ms': '1000'}}
  return {logs, settings, broker: useBroker(logs, settings)}
}

const run = (location: string, pairs: string[], options = {}) =>
  rename(location, {}, {pairs, broker: {servers: 'broker:1'}, ...options}, listening())

/** What the state must hold afterwards: the same rows, at the offset that counts the same records. */
async function renamedModel(state: string, names: Record<string, string>) {
  const tables = (await everything(state)).tables.map((table) => {
    const store = names[table.store]
    if (!store) return table
    const offsets = table.offsets.map(({partition, offset}) => ({
      topic: `shop-${store}-changelog`,
      partition,
      offset:
        logOf('')
          .slice(0, Number(offset) + 1)
          .filter(isRecord).length - 1,
    }))
    return {...table, store, offsets}
  })
  return tables.sort((a, b) => (a.store < b.store ? -1 : Number(a.store > b.store)))
}

const tablesAt = async (state: string) => (await everything(state)).tables
const pairsOf = (names) => Object.entries(names).map((pair) => pair.join('='))

it.each(['shop', 'shop-4.4'])(
  'renames the files of %s, and maps the offsets of a copy that is behind',
  async (source) => {
    const {logs, settings} = setUp(['stock', 'orders-per-hour', 'in-memory'])
    const state = stateOf(['0_0', '2_1'], source)
    const names = {stock: 'goods', 'orders-per-hour': 'hourly', 'in-memory': 'cache'}
    const [expected, before] = [await renamedModel(state, names), treeState(state)]
    expect(await run(state, pairsOf(names), {dryRun: true})).toMatchObject({isChanged: true})
    expect([treeState(state), Object.keys(logs).length]).toEqual([before, 6])

    const {renamed} = await run(state, pairsOf(names))
    expect(renamed.map(({partitions, records}) => [partitions, records])).toEqual([
      [1, 176],
      [1, 176],
      [0, 176],
    ])
    expect(await tablesAt(state)).toEqual(expected)
    for (const [from, to] of Object.entries(names)) {
      expect(spelled(logs[topicOf(to, 1)])).toEqual(spelled(logOf(from)))
      expect(logs[topicOf(from, 1)]).toEqual(logOf(from))
    }
    expect(settings['shop-goods-changelog']).toEqual(settings['shop-stock-changelog'])
    expect(await run(state, pairsOf(names))).toMatchObject({isChanged: false})
  },
)

describe.each([
  ['shift', {customers: 'stock', stock: 'goods'}],
  ['swap', {customers: 'stock', stock: 'customers'}],
])('names that %s', (_, names) => {
  it('are renamed once, however often the broker fails, and the old records are kept', async () => {
    for (let step = 1, hasFailed = true; hasFailed; step++) {
      const {logs, broker} = setUp()
      const mend = failAt(broker, step)
      const failure = await run(KAFKA, pairsOf(names)).then(
        () => undefined,
        (error) => error,
      )
      hasFailed = failure !== undefined
      expect(hasFailed ? failure.code : step > 15).toBe(hasFailed ? 'IO' : true)
      mend()
      await run(KAFKA, pairsOf(names))
      for (const [from, to] of Object.entries(names))
        expect(spelled(logs[topicOf(to)]), `step ${step}`).toEqual(spelled(logOf(from)))
      const kept = Object.keys(logs).filter((name) => /^shop-stock-before-\w{8}-changelog:1$/.test(name))
      expect(kept.map((name) => spelled(logs[name]))).toEqual([spelled(logOf('stock'))])
    }
  })

  it('are renamed once on each instance', async () => {
    setUp()
    for (const state of [stateOf(), stateOf(['0_1', '1_1'])]) {
      const expected = await renamedModel(state, names)
      for (const isChanged of [true, false]) {
        expect(await run(state, pairsOf(names))).toMatchObject({isChanged})
        expect(await tablesAt(state)).toEqual(expected)
      }
    }
  })

  it('are not taken for old ones on an instance that has run since', async () => {
    const {logs} = setUp()
    await run(KAFKA, pairsOf(names))
    logs[topicOf('stock')].push(logOf('later')[0])
    await expect(run(stateOf(['0_0']), pairsOf(names))).rejects.toThrow('do not tell whether')
  })
})

it('renames a late instance after the application has written under the new names', async () => {
  const {logs} = setUp()
  await run(KAFKA, ['stock=goods'])
  logs[topicOf('goods')].push(logOf('later')[0])
  const state = stateOf()
  const expected = await renamedModel(state, {stock: 'goods'})
  expect((await run(state, ['stock=goods'])).renamed).toMatchObject([{changelog: 'copied-before', partitions: 1}])
  expect([await tablesAt(state), logs[topicOf('goods')].length]).toEqual([expected, 89])
})

it('catches up when the old version has run again, unless the new one has too', async () => {
  const {logs} = setUp()
  await run(KAFKA, ['stock=goods'])
  logs[topicOf('stock')].push(logOf('later')[0])
  await run(KAFKA, ['stock=goods'])
  expect(spelled(logs[topicOf('goods')])).toEqual(spelled(logs[topicOf('stock')]))
  for (const store of ['stock', 'goods']) logs[topicOf(store)].push(logOf(store)[0])
  await expect(run(KAFKA, ['stock=goods'])).rejects.toThrow('is in use already')
})

it('does not go on with a half copy that the application has written, until that is deleted', async () => {
  const {logs, broker} = setUp()
  const mend = failAt(broker, 4)
  await expect(run(KAFKA, ['stock=goods'])).rejects.toMatchObject({code: 'IO'})
  mend()
  logs[topicOf('goods')].push(logOf('later')[0])
  await expect(run(KAFKA, ['stock=goods'])).rejects.toThrow('holds other records')
  await broker.admin.delete('shop-goods-changelog')
  await run(KAFKA, ['stock=goods'])
  expect(spelled(logs[topicOf('goods')])).toEqual(spelled(logOf('stock')))
})

it('sets aside, only with --force, what the application has put under a new name', async () => {
  const {logs} = setUp()
  const state = stateOf()
  renameSync(join(state, 'shop/1_0/rocksdb/customers'), join(state, 'shop/0_0/rocksdb/customers'))
  writeFileSync(join(state, 'shop/1_0/.checkpoint'), '0\n0\n')
  await expect(run(state, ['stock=customers'])).rejects.toMatchObject({code: 'REFUSED'})
  const [customers, stock] = await tablesAt(state)
  const {renamed} = await run(state, ['stock=customers'], {force: true})
  expect(renamed[1]).toMatchObject({from: 'customers', isSetAside: true})
  expect(spelled(logs[topicOf(renamed[1].to)])).toEqual(spelled(logOf('customers')))
  expect(await tablesAt(state)).toMatchObject([
    {store: 'customers', rows: stock.rows, offsets: [{offset: 79}]},
    {store: renamed[1].to, rows: customers.rows},
  ])
})

it('empties an old name that the new topology gives to a new store', async () => {
  const [first, second] = [1, 3].map((number) => `KSTREAM-REDUCE-STATE-STORE-000000000${number}`)
  const {logs} = setUp([first])
  const [old, next] = [{a: first}, {b: first, a: second}].map((stores) => {
    const file = join(scratchDirectory(), 'topology.txt')
    const parts = Object.entries(stores).map(
      ([topic, store]) =>
        `Source: in-${topic} (topics: [${topic}])\n--> ${topic}\nProcessor: ${topic} (stores: [${store}])`,
    )
    writeFileSync(file, `Sub-topology: 0\n${parts.join('\n')}`)
    return file
  })
  await run(KAFKA, [], {topologies: {old, new: next}})
  expect([logs[topicOf(first)], spelled(logs[topicOf(second)])]).toEqual([undefined, spelled(logOf(first))])
})

it('refuses, and changes nothing', async () => {
  const {logs, broker} = setUp()
  const state = stateOf()
  const before = treeState(state)
  const expectRefusal = async (pairs: string[], code: string, message: string, options = {}) => {
    await expect(run(state, pairs, options)).rejects.toMatchObject({code, message: expect.stringContaining(message)})
    expect([treeState(state), logs[JOURNAL]]).toEqual([before, undefined])
  }
  await expectRefusal(['stock=goods'], 'USAGE', 'needs its broker', {broker: undefined})
  await expectRefusal(['stock=../goods'], 'USAGE', 'cannot be the name')
  await expectRefusal(['stock=a', 'customers=a'], 'USAGE', 'Two stores')
  await expectRefusal(['stok=goods'], 'NOT_FOUND', 'no store "stok"')
  await expectRefusal([`stock=${'x'.repeat(235)}`], 'REFUSED', 'too long')
  const lock = tryLockFile(join(state, 'shop', '.lock'))!
  await expectRefusal(['stock=goods'], 'IN_USE', 'is running')
  lock.release()
  broker.groups.set('shop', {name: 'shop', isActive: true, members: []})
  await expectRefusal(['stock=goods'], 'IN_USE', 'its group has members')
  broker.groups.clear()
  logs['shop-eu-totals-repartition:0'] = logOf('another application')
  logs['shop-totals-repartition:0'] = logOf('unread', 3)
  broker.committed.push({topic: 'shop-totals-repartition', partition: 0, next: 1})
  await expectRefusal(['stock=goods'], 'REFUSED', 'not drained')
  broker.committed[0] = {...broker.committed[0], next: 2}
  logs[topicOf('stock')].length = 100
  await expectRefusal(['stock=goods'], 'REFUSED', 'ends before that')
  await migrate(state, {store: 'customers'})
  await expect(run(state, ['customers=clients'])).rejects.toThrow('still keeps the old store')
  expect((await run(KAFKA, ['stock=goods'])).isChanged).toBe(true)
})

it('waits for a run on another machine, and reads a journal of version 1', async () => {
  const {logs} = setUp()
  const entry = readFileSync(fixture('broker', 'rename-journal-1.ndjson'), 'utf8').split('\n')[0]
  logs[JOURNAL] = [{key: Buffer.from('0a1b2c3d'), value: Buffer.from(entry), timestamp: Date.now()}]
  await expect(run(KAFKA, ['stock=goods'])).rejects.toMatchObject({code: 'IN_USE'})
  await expect(run(KAFKA, ['stock=other'])).rejects.toThrow('is unfinished')
  logs[JOURNAL][0].timestamp -= 31_000
  expect((await run(KAFKA, ['stock=goods'])).renamed).toMatchObject([{records: 176}])
})

it('lets one of two runs that start together go on', async () => {
  const {logs} = setUp()
  const ends = await Promise.allSettled([1, 2].map(() => run(KAFKA, ['customers=stock', 'stock=goods'])))
  expect(ends.map((end) => end.reason?.code ?? end.status).sort()).toEqual(['IN_USE', 'fulfilled'])
  expect(await run(KAFKA, ['customers=stock', 'stock=goods'])).toMatchObject({isChanged: false})
  expect(spelled(logs[topicOf('goods')])).toEqual(spelled(logOf('stock')))
})

it('never maps an offset too high, and maps recent ones exactly, in a map of bounded size', () => {
  const [random, runs, offsets] = [seededRandom(17), [], [] as number[]]
  for (let offset = 5; offsets.length < 5000; offset += 1 + random(2)) addToRuns(runs, offset, offsets.push(offset) - 1)
  expect([runs.length <= 512, mapOffset(runs, 4)]).toEqual([true, -4])
  for (const [index, offset] of offsets.entries()) {
    if (index > 4600) expect(mapOffset(runs, offset)).toBe(index)
    else if (index % 50 === 0) expect(mapOffset(runs, offset)).toBeLessThanOrEqual(index)
  }
})
