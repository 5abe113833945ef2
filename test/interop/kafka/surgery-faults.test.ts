// Renames and backups against a real broker that fails or compacts, and with the command killed at each step.
import {once} from 'node:events'
import {cpSync, existsSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, afterEach, beforeAll, expect, it, onTestFinished, vi} from 'vitest'
import {connect} from '../../../src/lib/broker/connect.js'
import {silentContext} from '../../../src/lib/model/context.js'
import {rename} from '../../../src/lib/operations/rename.js'
import {randomWrites} from '../../broker/model.js'
import {everything} from '../../checkpoints/support.js'
import {REPLAYS, sweepPowerCuts} from '../../durability/power-cut.js'
import {ownState} from '../../durability/scenarios.js'
import {parseLines, startStatectl, statectl, succeed} from '../../support/cli.js'
import {faultAt} from '../../support/crashes.js'
import {filesBelow, fixture, scratchDirectory} from '../../support/files.js'
import {open, recordsOf} from '../../support/records.js'
import {FETCH, startRelay, WRITES} from './broker-relay.js'
import {startBroker} from './broker.js'
import {startFauxqs} from '../../support/s3.js'
import {createCheckpoint} from '../../../src/lib/operations/checkpoints/create.js'
import {restoreCheckpoint} from '../../../src/index.js'

let broker, client, relay
beforeAll(async () => {
  broker = await startBroker({settings: {'log.cleaner.enable': true, 'log.cleaner.backoff.ms': 100}})
  client = await connect({servers: broker.bootstrap}, silentContext())
  // The first question about a group makes the broker set up its coordinator.
  await vi.waitFor(() => client.group('any'), {timeout: 120_000})
  relay = await startRelay(broker.bootstrap)
})
afterEach(() => relay.mend())
afterAll(async () => {
  client?.close()
  await relay?.stop()
  await broker?.stop()
})

const SHIFT = ['customers=stock', 'stock=goods']
const WRITTEN = {customers: randomWrites(1, 130, 0, 1), stock: randomWrites(2, 130, 0, 1)}
const topicOf = (id: string, store: string) => ({topic: `${id}-${store}-changelog`, partition: 0})

function write(to, writes) {
  const bytes = (text) => (text === null ? null : Buffer.from(text))
  return client.append(
    to,
    writes.map(({key, value, timestamp}) => ({key: bytes(key), value: bytes(value), timestamp})),
  )
}

async function logOf(place) {
  const [[{start, end}], writes] = [await client.ranges([place]), []]
  for await (const {records} of client.read({...place, from: start, to: end}))
    for (const {key, value, timestamp} of records) writes.push({key: `${key}`, value: value && `${value}`, timestamp})
  return writes
}

async function createLogs(id: string, settings = {}) {
  for (const [store, writes] of Object.entries(WRITTEN)) {
    await client.admin.create(
      topicOf(id, store).topic,
      {partitions: 1, replicas: 1},
      {'cleanup.policy': 'compact', ...settings},
    )
    await write(topicOf(id, store), writes)
  }
}

/** The tasks of `stock` and `customers`, as an application of another id. */
function stateOf(id: string, state = scratchDirectory()) {
  for (const name of ['0_0', '1_0', '.lock', 'kafka-streams-process-metadata'])
    cpSync(fixture('kafka-streams', 'shop', 'shop', name), join(state, id, name), {recursive: true})
  for (const file of ['0_0', '1_0'].map((task) => join(state, id, task, '.checkpoint')))
    writeFileSync(file, readFileSync(file, 'utf8').replace('shop-', `${id}-`))
  return state
}

/** Each store's rows and offset, which a copy of a log with no gaps leaves as it is. */
const contentOf = async (state: string) =>
  Object.fromEntries(
    (await everything(state)).tables.map(({store, rows, offsets}) => [store, [rows, offsets[0].offset]]),
  )

async function expectFinishes(id: string, state: string, note: string) {
  await rename(state, {}, {pairs: SHIFT, broker: {servers: broker.bootstrap}}, silentContext())
  const {customers, stock} = await contentOf(stateOf(id))
  expect(await contentOf(state), note).toEqual({stock: customers, goods: stock})
  expect([await logOf(topicOf(id, 'stock')), await logOf(topicOf(id, 'goods'))], note).toEqual(Object.values(WRITTEN))
  expect(await logOf(topicOf(id, 'customers')), note).toEqual(WRITTEN.customers)
  expect(existsSync(join(state, '.statectl')), note).toBe(false)
}

const renaming = (state: string, servers = broker.bootstrap) => [
  'rename',
  state,
  ...SHIFT,
  '--bootstrap-server',
  servers,
  '--yes',
]

it.each([
  ['a kill', 1, 'SIGKILL'],
  ['a broker that fails', 3, 7],
])('a rerun finishes a rename of shifted names after %s, between any writes to the broker', async (_, stride, end) => {
  for (let step = 1; ; step += stride) {
    const id = `cut-${stride}-${step}`
    await createLogs(id)
    const state = stateOf(id)
    const {child, done} = startStatectl(renaming(state, relay.bootstrap))
    let writes = 0
    relay.isLast = (apiKey) => WRITES.includes(apiKey) && ++writes === step && (end === 7 || child.kill(end))
    const {code, signal, stderr} = await done
    relay.mend()
    if (writes < step) return expect([code, step > 12], stderr).toEqual([0, true])
    expect(signal ?? code, stderr).toBe(end)
    await expectFinishes(id, state, `step ${step}`)
  }
})

it.each([false, true])(
  'a rerun finishes it after a kill at each step on disk (no exchange: %s)',
  async (noExchange) => {
    const id = `killed-${noExchange}`
    await createLogs(id)
    for (let step = 1; ; step++) {
      const state = stateOf(id)
      const {code, signal, stderr} = await statectl(renaming(state), {env: faultAt(step, {noExchange})})
      if (signal !== 'SIGKILL') return expect([code, step > 5], stderr).toEqual([0, true])
      await expectFinishes(id, state, `step ${step}`)
    }
  },
)

it('statectl stores swap their names once, after a kill at each step', async () => {
  const names = async (state) => (await open(state)).tables.map(({store, kind}) => `${store} ${kind}`)
  for (let step = 1; ; step++) {
    const state = ownState(scratchDirectory(), 'sqlite')
    await succeed(['create', state, '--store', 'other'])
    const {signal} = await statectl(['rename', state, 'items=other', 'other=items'], {env: faultAt(step)})
    if (signal) await rename(state, {}, {pairs: ['items=other', 'other=items']}, silentContext())
    expect(await names(state), `step ${step}`).toEqual(['items key-value', 'other timestamped'])
    if (!signal) return
  }
})

it.runIf(process.platform === 'linux')('a power cut leaves each task with the old names or the new', async () => {
  await createLogs('power')
  const readTask = (task: string) => (existsSync(task) ? everything(task) : REPLAYS)
  await sweepPowerCuts(
    {
      prepare: (disk) => renaming(stateOf('power', disk)),
      read: async (disk) => ({
        parts: {first: await readTask(join(disk, 'power/0_0')), second: await readTask(join(disk, 'power/1_0'))},
        warnings: (await open(disk)).warnings,
      }),
    },
    {reruns: false},
  )
})

async function expectBackedUp(root: string, writes) {
  const last = [...new Map(writes.map((each) => [each.key, each])).values()].filter(({value}) => value !== null)
  const rows = await recordsOf((await open(root, {stores: ['customers']})).tables[0])
  expect(Object.fromEntries(rows.map(({key, value}) => [key, `${value}`]))).toEqual(
    Object.fromEntries(last.map(({key, value}) => [key, value])),
  )
}

it('a backup exits 7 when the broker fails midway, and later rounds fetch only the tail', async () => {
  await createLogs('tail')
  const log = [...WRITTEN.customers, ...randomWrites(3, 40_000, 0, 1)]
  await write(topicOf('tail', 'customers'), log.slice(130))
  const root = join(scratchDirectory(), 'root')
  const args = ['checkpoints', 'create', `kafka://${relay.bootstrap}/tail`, root, '--json']
  let fetches = 0
  relay.isLast = (apiKey) => apiKey === FETCH && ++fetches === 2
  expect((await statectl([...args, '--like', stateOf('tail')])).code).toBe(7)
  relay.mend()
  await succeed([...args, '--like', stateOf('tail')])
  await expectBackedUp(root, log)

  // A fetch begins with a whole batch, so the record that vouches for the log gets a small one.
  log.push(...randomWrites(4, 10, 0, 1))
  await write(topicOf('tail', 'customers'), log.slice(-10))
  const {child, done} = startStatectl([...args, '--every', '300ms', '--keep-last', '1'])
  await once(child.stdout, 'data')
  relay.fetchedBytes = 0
  log.push(...randomWrites(5, 10, 0, 1))
  await write(topicOf('tail', 'customers'), log.slice(-10))
  for (let rounds = 0; rounds < 2; rounds++) await once(child.stdout, 'data')
  child.kill('SIGINT')
  expect(parseLines((await done).stdout).length).toBeGreaterThanOrEqual(3)
  expect(relay.fetchedBytes).toBeLessThan(100_000)
  await expectBackedUp(root, log)
})

it('a backup on S3 folds its layers into a new base once they outweigh it', async () => {
  const server = await startFauxqs()
  onTestFinished(() => server.stop())
  await createLogs('cloud')
  const [root, log, state] = [await server.newBucket(), [...WRITTEN.customers], scratchDirectory()]
  const access = {s3: {endpoint: server.endpoint}}
  const create = (like) =>
    createCheckpoint(`kafka://${broker.bootstrap}/cloud`, root, {...access, like}, {keepLast: 1}, silentContext())
  await create([stateOf('cloud')])
  for (let round = 1; round <= 3; round++) {
    log.push(...randomWrites(round, 100, 0, 1))
    await write(topicOf('cloud', 'customers'), log.slice(-100))
    await create([])
  }
  await restoreCheckpoint(root, state, access)
  expect(filesBelow(join(state, 'cloud/1_0')).filter((path) => path.endsWith('.sst'))).toHaveLength(1)
  await expectBackedUp(state, log)
})

it('a backup forgets no delete that compaction has, and a compacted log is renamed with its offsets', async () => {
  await createLogs('compacted', {'delete.retention.ms': '1', 'segment.ms': '1', 'min.cleanable.dirty.ratio': '0'})
  const [place, root, state] = [
    topicOf('compacted', 'customers'),
    join(scratchDirectory(), 'root'),
    stateOf('compacted'),
  ]
  const log = [...WRITTEN.customers]
  const add = (key, value) => write(place, [log[log.push({key, value, timestamp: Date.now()}) - 1]])
  const args = ['checkpoints', 'create', `kafka://${broker.bootstrap}/compacted`, root]
  await add('doomed', 'value')
  await succeed([...args, '--like', state])
  await add('doomed', null)
  const isForgotten = async () => {
    await add('filler', 'value')
    expect((await logOf(place)).map(({key}) => key)).not.toContain('doomed')
  }
  await vi.waitFor(isForgotten, {timeout: 120_000, interval: 200})
  expect((await succeed(args)).stderr).toContain('deletes may have been compacted away')
  await expectBackedUp(root, log)

  // The files are at offset 77, and only some of the records up to there are left.
  const left = new Set((await logOf(place)).map(({timestamp}) => timestamp))
  await succeed(['rename', state, 'customers=clients', '--bootstrap-server', broker.bootstrap, '--yes'])
  const applied = WRITTEN.customers.slice(0, 78).filter(({timestamp}) => left.has(timestamp)).length
  expect((await contentOf(state)).clients[1]).toBe(applied - 1)
})
