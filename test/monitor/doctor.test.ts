import {cpSync, readdirSync, rmSync, truncateSync, utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {openState} from '../../src/index.js'
import {silentContext} from '../../src/lib/model/context.js'
import {diagnose} from '../../src/lib/monitor/doctor.js'
import {thresholdsOf} from '../../src/lib/monitor/thresholds.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {bytes, checkpoint, i64, stateOf} from '../kafka-streams/support.js'
import {flushRows, numberedRows, withRocksDb} from '../rocksdb/support.js'
import {statectl, succeed} from '../support/cli.js'
import {faultAt} from '../support/crashes.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'

const MIGRATE = ['--store', 'customers', '--versioned', '--history-retention', '1d']
const LONG_AGO = new Date('2020-01-01')

async function findings(location: string, thresholds = {}, quick = false) {
  const options = {thresholds: thresholdsOf({thresholds: {freeDiskShare: 0, ...thresholds}}), quick}
  return (await diagnose(location, {}, options, silentContext())).findings
}

async function codes(...args: Parameters<typeof findings>) {
  return [...new Set((await findings(...args)).map(({severity, code}) => `${severity} ${code}`))]
}

function shop(name = 'shop') {
  const top = scratchCopy(fixture('kafka-streams', name))
  const stores = filesBelow(top).filter((path) => path.endsWith('rocksdb/customers/CURRENT'))
  const tasks = stores.map((path) => join(top, path, '../../..'))
  const store = join(tasks[0], 'rocksdb', 'customers')
  return {
    top,
    tasks,
    store,
    table: join(
      store,
      readdirSync(store).find((file) => file.endsWith('.sst'))!,
    ),
  }
}

describe('Kafka Streams', () => {
  it('finds in half-upgraded only the plain words among its JSON values', async () => {
    expect(await codes(fixture('kafka-streams', 'half-upgraded'))).toEqual(['warning undecodable-records'])
  })

  it.each(['shop', 'shop-4.4', 'headers', 'tuned'])('finds nothing in %s, and changes nothing', async (name) => {
    const top = scratchCopy(fixture('kafka-streams', name))
    const before = treeState(top)
    expect(await findings(top)).toEqual([])
    expect(treeState(top)).toEqual(before)
  })

  it('names a missing file, and a flipped byte unless it is asked to be quick', async () => {
    const {top, table} = shop()
    flipByte(table, 20)
    expect(await codes(top, {}, true)).toEqual([])
    expect(await findings(top)).toMatchObject([{code: 'damaged', message: expect.stringContaining(table)}])
    rmSync(table)
    expect(await codes(top, {}, true)).toEqual(['error damaged'])
  })

  it('finds a .checkpoint that Kafka could not read', async () => {
    const {top, tasks} = shop()
    writeFileSync(join(tasks[0], '.checkpoint'), '0\n2\n')
    expect(await codes(top)).toEqual(['error damaged'])
  })

  it('finds data with no offset, unless the application is running', async () => {
    const {top, tasks} = shop()
    rmSync(join(tasks[0], '.checkpoint'))
    expect(await findings(top)).toMatchObject([{severity: 'error', code: 'missing-offset', where: tasks[0]}])
    const lock = tryLockFile(join(top, 'shop', '.lock'))!
    onTestFinished(() => lock.release())
    expect(await findings(top)).toEqual([])
  })

  it('finds an offset with no store', async () => {
    const {top, store} = shop()
    rmSync(store, {recursive: true})
    expect(await findings(top)).toMatchObject([
      {code: 'offset-without-store', message: expect.stringContaining('customers')},
    ])
  })

  it('finds a .checkpoint that would override a newer offset', async () => {
    const {top, tasks} = shop('shop-4.4')
    writeFileSync(join(tasks[0], '.checkpoint'), '0\n1\nshop-customers-changelog 0 3\n')
    expect(await codes(top)).toEqual(['error stale-checkpoint-file'])
  })

  it('warns of an old store that is kept, and finds one that is versioned in only some tasks', async () => {
    const {top, store} = shop()
    const original = scratchCopy(store)
    await succeed(['migrate', top, ...MIGRATE])
    const [kept] = await findings(top)
    expect(kept).toMatchObject({severity: 'warning', code: 'old-store-kept'})
    await succeed(kept.hint.replace(/.*statectl /, '').split(' '))
    expect(await findings(top)).toEqual([])

    rmSync(store, {recursive: true})
    cpSync(original, store, {recursive: true})
    expect(await codes(top)).toEqual(['error mixed-versioning'])
  })

  it('finds a migration that was killed', async () => {
    const {top} = shop()
    expect((await statectl(['migrate', top, ...MIGRATE], {env: faultAt(8)})).signal).toBe('SIGKILL')
    expect(await codes(top)).toContain('error unfinished-migration')
  })

  it('warns of a task that nothing has touched for long', async () => {
    const {top, tasks} = shop()
    for (const path of [...filesBelow(tasks[0]), '.']) utimesSync(join(tasks[0], path), LONG_AGO, LONG_AGO)
    expect(await findings(top)).toMatchObject([{severity: 'warning', code: 'stale-task', where: tasks[0]}])
  })

  it('warns of tombstones and of a full disk at the thresholds given', async () => {
    const {top} = shop()
    expect(await codes(top, {minStoreBytes: 0, tombstoneShare: 0.01})).toEqual(['warning tombstones'])
    expect(await codes(top, {freeDiskShare: 1})).toEqual(['warning low-disk'])
  })
})

describe('advice comes from the engine', () => {
  it.each([
    ['kafka-streams/shop', /customers.*\.sst$/, 'so that it replays'],
    ['kafka-streams/shop/shop/1_0/rocksdb/customers', /\.sst$/, 'Copy the store again'],
    ['rocksdb/format-7', /\.sst$/, 'ldb repair'],
    ['rocksdb/format-7', /^MANIFEST/, 'ldb repair'],
  ])('for %s with %s cut short', async (path, file, advice) => {
    const top = scratchCopy(fixture(path))
    truncateSync(
      join(
        top,
        filesBelow(top).find((name) => file.test(name))!,
      ),
      30,
    )
    for (const name of filesBelow(top)) utimesSync(join(top, name), LONG_AGO, LONG_AGO)
    expect(await findings(top, {staleTaskAfter: '9999w'})).toMatchObject([
      {code: 'damaged', hint: expect.stringContaining(advice)},
    ])
  })

  it('for a Flink snapshot that does not open', async () => {
    const top = scratchCopy(fixture('flink', 'checkpoints'))
    const metadata = join(
      top,
      filesBelow(top).find((name) => name.endsWith('_metadata'))!,
    )
    truncateSync(metadata, 30)
    expect(await findings(join(metadata, '..'))).toMatchObject([
      {code: 'damaged', hint: expect.stringContaining('Delete nothing')},
    ])
  })
})

describe('a store that is mostly overwritten', () => {
  const plain = numberedRows(50, 'value')
  const versioned = plain.map(([key, value]) => [bytes(i64(-1), key), bytes(i64(5), value)] as const)

  it.each([
    ['app/0_0/rocksdb/totals', plain, 'statectl compact'],
    ['app/0_0/rocksdb/prices', versioned, 'statectl compact'],
    ['plain', plain, 'ldb compact'],
  ])('is found in %s', async (name, rows, advice) => {
    const path = join(await stateOf({[name]: null, 'app/0_0/.checkpoint': checkpoint('source 0 5')}), name)
    // One more, and RocksDB would compact them.
    await withRocksDb(path, {}, async (database) => {
      for (let round = 0; round < 3; round++) await flushRows(database, rows)
    })
    expect(await findings(path, {minStoreBytes: 0})).toMatchObject([
      {code: 'tombstones', message: expect.stringContaining('67%'), hint: expect.stringContaining(advice)},
    ])
  })

  it('is not one of merge operands', async () => {
    expect(await findings(fixture('rocksdb', 'escapes'), {minStoreBytes: 0})).toEqual([])
  })
})

it('warns of skew between the partitions of one of our stores', async () => {
  const directory = scratchDirectory()
  const state = openState(directory)
  for (const [partition, bytes] of [100, 2_000_000, 100].entries())
    state.keyValue('carts', {partition}).put('k', Buffer.alloc(bytes))
  state.commit()
  state.close()
  expect(await findings(directory)).toMatchObject([{code: 'skew', message: expect.stringContaining('Partition 1')}])
})

describe('checkpoint roots', () => {
  const FRESH = {staleCheckpointAfter: '9999w'}
  const MOVED = 'warning checkpoint-moved'

  async function flinkRoot() {
    const root = scratchCopy(fixture('flink', 'checkpoints'))
    const {location, files} = (await succeed(['checkpoints', 'show', root, '--json'])).json
    return {root, latest: location, tables: files.map(({path}) => join(root, path))}
  }

  it('finds only the move in a copy of a whole root, and warns once its latest is old', async () => {
    const {root} = await flinkRoot()
    expect(await codes(root, FRESH)).toEqual([MOVED])
    for (const path of filesBelow(root)) utimesSync(join(root, path), LONG_AGO, LONG_AGO)
    expect(await codes(root)).toEqual(['warning latest-checkpoint-stale', MOVED])
  })

  it('finds a latest checkpoint that lacks a file, or whose manifest is cut', async () => {
    const {root, latest, tables} = await flinkRoot()
    rmSync(tables[0])
    expect(await codes(root, FRESH)).toContain('error latest-checkpoint-broken')
    truncateSync(join(latest, '_metadata'), 30)
    expect(await codes(root, FRESH)).toContain('error latest-checkpoint-broken')
  })

  it('warns of an incomplete latest checkpoint, and of old files that nothing needs', async () => {
    const {root, latest} = await flinkRoot()
    const stray = join(latest, '..', 'shared', '0f0f0f0f-0000-4000-8000-000000000000')
    writeFileSync(stray, 'left over')
    expect(await codes(root, FRESH)).toEqual([MOVED])
    utimesSync(stray, LONG_AGO, LONG_AGO)
    cpSync(stray, join(latest, '..', 'chk-999', '0f0f0f0f-0000-4000-8000-000000000001'))
    expect(await codes(root, FRESH)).toEqual([
      'warning latest-checkpoint-incomplete',
      MOVED,
      'warning unreferenced-files',
    ])
  })
})

it('exits 1 on an error and 0 on warnings, with thresholds from the config file', async () => {
  const {top, tasks} = shop()
  const config = join(scratchDirectory(), 'statectl.config.json')
  writeFileSync(config, '{"thresholds": {"freeDiskShare": 1}}')
  expect((await succeed(['doctor', top, '--config', config, '--json'])).json).toMatchObject({
    ok: true,
    findings: [{code: 'low-disk'}],
  })
  rmSync(join(tasks[0], '.checkpoint'))
  expect(await statectl(['doctor', top])).toMatchObject({code: 1, stdout: expect.stringContaining('missing-offset')})
  expect(() => thresholdsOf({thresholds: {skew: 2}})).toThrow('thresholds.skew: there is no such threshold')
})
