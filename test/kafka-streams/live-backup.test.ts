import {cpSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterEach, expect, it, vi} from 'vitest'
import {createCheckpoint} from '../../src/lib/operations/checkpoints/create.js'
import {restoreCheckpoint} from '../../src/lib/operations/checkpoints/restore.js'
import {randomWrites} from '../broker/model.js'
import {checkpointsIn, quiet} from '../checkpoints/support.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {listening, useBroker} from './surgery-support.js'

vi.mock('../../src/lib/broker/connect.js', () => ({connect: vi.fn()}))
afterEach(() => vi.useRealTimers())

const DAY = 86_400_000
const CUSTOMERS = 'shop-customers-changelog'
const COMPACTED = {'cleanup.policy': 'compact', 'delete.retention.ms': String(DAY)}

function likeOf(tasks: string[], source = 'shop') {
  const state = scratchDirectory()
  for (const task of tasks)
    cpSync(fixture('kafka-streams', source, 'shop', task), join(state, 'shop', task), {recursive: true})
  return state
}

function setUp(logs, settings = {[CUSTOMERS]: COMPACTED}, root = join(scratchDirectory(), 'root')) {
  const broker = useBroker(logs, settings)
  async function create(access = {}, options = {}) {
    const context = listening()
    broker.spansRead.length = 0
    const report = await createCheckpoint('kafka://broker:1/shop', root, access, options, context)
    return {...report, said: context.said.join('\n'), from: broker.spansRead[0]?.from}
  }
  return {broker, root, create}
}

const fold = (log) =>
  [...new Map(log.filter((slot) => typeof slot !== 'string').map((write) => [write.key, write])).values()]
    .filter(({value}) => value !== null)
    .map(({key, value, timestamp}) => `${key} ${value} ${timestamp}`)
    .sort()

async function rowsAt(location: string, access = {}) {
  const [table] = (await open(location, access)).tables
  return (await recordsOf(table)).map(({key, value, timestamp}) => `${key} ${value} ${timestamp}`).sort()
}

/** Over a base that is large beside them. */
function customers() {
  const base = Array.from({length: 600}, (_, at) => ({
    key: `base-${at}`,
    value: `${at * 7919}`.repeat(8),
    timestamp: at,
  }))
  return [...base, ...randomWrites(0, 60, 0, 1), 'marker']
}

it('reads only the tail and uploads only what is new, in few layers, while older checkpoints are pruned', async () => {
  const log = customers()
  const {root, create} = setUp({[`${CUSTOMERS}:0`]: log})
  await expect(create()).rejects.toThrow('needs --like')
  const first = await create({like: [likeOf(['1_0'])]})
  for (let round = 1; round <= 12; round++) {
    const from = log.length
    log.push(...randomWrites(round, 10, 1000 * round, 1), {key: `base-${round}`, value: null, timestamp: 0}, 'marker')
    const report = await create({}, {keepLast: 1})
    expect([report.from, report.said]).toEqual([from, ''])
    expect(report.uploadedBytes).toBeLessThan(first.uploadedBytes / 4)
    expect(await rowsAt(root)).toEqual(fold(log))
  }
  expect(await create()).toMatchObject({uploadedBytes: 0})
  const state = scratchDirectory()
  await restoreCheckpoint(root, state, {}, {}, quiet)
  expect(filesBelow(state).filter((path) => path.endsWith('.sst')).length).toBeLessThanOrEqual(9)
  expect(readFileSync(join(state, 'shop/1_0/.checkpoint'), 'utf8')).toBe(`0\n1\n${CUSTOMERS} 0 ${log.length - 2}\n`)
  expect(await rowsAt(state)).toEqual(fold(log))
})

it.each<[string, (given) => unknown]>([
  [
    'deletes may have been compacted away',
    ({log}) => {
      log.splice(0, 1, 'gap')
      log.push('gap')
      vi.useFakeTimers({toFake: ['Date'], now: Date.now() + DAY + 1})
    },
  ],
  ['its log was cut back', ({log}) => (log.length = 100)],
  ['its log is not the one', ({log}) => log.splice(100, Infinity, ...randomWrites(5, 700, 0, 1))],
  [
    'its topic was made anew',
    async ({logs, log, broker}) => {
      await broker.admin.delete(CUSTOMERS)
      await broker.admin.create(CUSTOMERS, {partitions: 1}, COMPACTED)
      logs[`${CUSTOMERS}:0`] = log.fill('gap', 0, 50)
    },
  ],
  [
    'the broker has dropped records',
    ({log, broker}) => {
      log.push(...randomWrites(5, 100, 0, 1))
      log.fill('gap', 0, 700)
      broker.ranges = async (all) => all.map(() => ({start: 700, stable: log.length, end: log.length}))
    },
  ],
  ['the root has lost', ({root}) => rmSync(join(root, 'objects'), {recursive: true})],
])('starts afresh where %s', async (why, happen) => {
  const log = customers()
  const logs = {[`${CUSTOMERS}:0`]: log}
  const {root, broker, create} = setUp(logs)
  await create({like: [likeOf(['1_0'])]})
  await happen({logs, log, broker, root})
  expect((await create()).said).toContain(`Built afresh, since ${why}`)
  expect(await rowsAt(root)).toEqual(fold(log))
})

it('stops at an open transaction, and for an input topic where the application has', async () => {
  const log = randomWrites(1, 100, 0, 1)
  const {root, broker, create} = setUp({[`${CUSTOMERS}:0`]: log, 'people:0': log})
  broker.ranges = async (all) => all.map(() => ({start: 0, stable: 80, end: 100}))
  const like = likeOf(['1_0'])
  await create({like: [like]})
  expect(await rowsAt(root)).toEqual(fold(log.slice(0, 80)))
  writeFileSync(join(like, 'shop/1_0/.checkpoint'), '0\n1\npeople 0 3\n')
  broker.committed.push({topic: 'people', partition: 0, next: 30})
  await create({like: [like]})
  expect(await rowsAt(root)).toEqual(fold(log.slice(0, 30)))
  expect((await open(root)).tables[0].offsets).toEqual([{topic: 'people', partition: 0, offset: 29}])
})

it('files sessions by their end, drops expired segments, and refuses a topic that has become another store', async () => {
  const [topic, interval, start] = ['shop-visits-changelog', 15 * DAY, 1_766_448_000_000]
  const session = (end: number) => {
    const key = Buffer.from('c................')
    key.writeBigInt64BE(BigInt(end), 1)
    key.writeBigInt64BE(BigInt(start), 9)
    return {key, value: Buffer.from('1'), timestamp: end}
  }
  const log = [session(start), session(start + interval + 5)]
  const settings = {[topic]: {'cleanup.policy': 'compact,delete', 'retention.ms': String(31 * DAY)}}
  const {root, broker, create} = setUp({[`${topic}:0`]: log}, settings)
  const segments = async () => {
    const state = scratchDirectory()
    await restoreCheckpoint(root, state, {}, {}, quiet)
    return filesBelow(state).flatMap((path) =>
      path.endsWith('.sst') ? (Number(/\.(\d+)\//.exec(path)![1]) - start) / interval : [],
    )
  }
  await create({like: [likeOf(['3_0'])]})
  expect(await segments()).toEqual([0, 1])
  log.push(session(start + 3 * interval + 9), session(start + 1))
  await create()
  expect(await segments()).toEqual([1, 3])

  settings[topic]['retention.ms'] = String(8 * DAY)
  expect((await create({like: [likeOf(['3_0'])]})).warnings).toEqual([
    expect.stringContaining('length of its segments'),
  ])
  await broker.admin.delete(topic)
  await broker.admin.create(topic, {partitions: 1, replicas: 1}, COMPACTED)
  await expect(create()).rejects.toThrow('made anew, with other settings')
})

it('names what it does not build, and gives an empty store an offset that 4.3 finds', async () => {
  const writes = randomWrites(1, 20, 0, 1)
  const logs = {
    [`${CUSTOMERS}:0`]: writes,
    [`${CUSTOMERS}:1`]: [],
    'shop-prices-changelog:0': writes,
    'shop-cache-changelog:0': [],
  }
  const {root, create} = setUp(logs)
  const {warnings, said} = await create({like: [likeOf(['0_0', '1_0', '4_0', 'global'], 'shop-4.4')]})
  expect(warnings.map((text) => text.split('.')[0])).toEqual([
    'prices: left empty, since it is versioned',
    'currencies: left out, as a global store',
    'stock: left out, since no changelog of it is known',
  ])
  expect(said).toContain('--like has no files of them: cache')
  const state = scratchDirectory()
  await restoreCheckpoint(root, state, {}, {}, quiet)
  for (const task of ['1_1', '4_0']) rmSync(join(state, 'shop', task, '.checkpoint'))
  expect((await open(state)).tables.map(({offsets}) => offsets[0].offset)).toEqual([19, -4, -4])

  logs['shop-added-changelog:0'] = []
  expect((await create()).warnings.at(-1)).toContain('added: left out, as the last --like did not know')
  await create({partition: 1})
  expect((await checkpointsIn(root)).at(-1)).toMatchObject({type: 'partial'})
  expect((await open(root)).tables.map(({partition}) => partition)).toEqual([1])
})

it('goes on from a root that an earlier release wrote', async () => {
  const log = randomWrites(1, 100, 0, 1)
  const root = scratchCopy(fixture('checkpoints', 'format-1-changelog'))
  const {create} = setUp({[`${CUSTOMERS}:0`]: log}, {[CUSTOMERS]: {'cleanup.policy': 'delete'}}, root)
  expect(await rowsAt(root)).toEqual(fold(log.slice(0, 80)))
  expect(await create()).toMatchObject({from: 80})
  expect(await rowsAt(root)).toEqual(fold(log))
})
