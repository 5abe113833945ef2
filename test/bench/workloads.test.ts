import {describe, expect, it} from 'vitest'
import {MemoryBackend} from '../../src/backends/memory.js'
import {generatedDataset} from '../../src/lib/bench/dataset.js'
import {keyChooser, seededRandom} from '../../src/lib/bench/distributions.js'
import {performJob} from '../../src/lib/bench/perform.js'
import {distributionOf, WORKLOAD_NAMES} from '../../src/lib/bench/settings.js'
import {WORKLOADS} from '../../src/lib/bench/workloads/by-name.js'
import {openState} from '../../src/lib/engines/statectl/store/state.js'
import {FakeClock} from './fake-clock.js'
import {jobOf, performOn} from './jobs.js'

const KEYS = 1000
const STEPS = 3000
// One over the sum of 1 / rank ^ 0.99 for 1,000 ranks.
const ZIPFIAN_HOTTEST = 0.1294

/** Runs a workload on real stores, and notes the calls that each timed step makes on them. */
async function trace(name, {steps = STEPS, distribution: asked = undefined as never} = {}) {
  const job = jobOf(name, {keys: KEYS, commitEvery: 10})
  const backend = new MemoryBackend()
  const time = {now: 0}
  const real = openState(backend, {now: () => time.now})
  let calls: {method: string; args}[] = []
  const spied = (target) =>
    new Proxy(target, {
      get(_, method: string) {
        if (typeof target[method] !== 'function') return target[method]
        return (...args) => {
          calls.push({method, args})
          const result = target[method](...args)
          return target === real && result ? spied(result) : result
        }
      },
    })
  const distribution = distributionOf(name, {distribution: asked})
  const random = seededRandom(1)
  const stage = {
    state: spied(real),
    dataset: generatedDataset(job.settings),
    choose: keyChooser(distribution, KEYS, random),
  }
  const workload = await WORKLOADS[name]({...stage, distribution, random, time, commitEvery: 10})
  for (let turn = 0; turn < workload.loading.steps; turn++) workload.loading.next().run()
  real.commit()

  const traced = Array.from({length: steps}, () => {
    const step = workload.next()
    calls = []
    const outcome = step.run()
    step.check?.(outcome)
    const [first] = calls[0].args
    const key = first instanceof Buffer ? first : (first.from ?? first.prefix)
    const made = {
      sort: calls.map(({method}) => method).join('+'),
      key: key?.toString('hex'),
      args: calls[0].args,
      outcome,
    }
    return ((calls = []), made)
  })
  real.commit()
  return {steps: traced, state: real}
}

function shares(items) {
  const found = {}
  for (const item of items) found[item] = (found[item] ?? 0) + 1 / items.length
  return found
}

const hottestShare = (steps) => Math.max(...(Object.values(shares(steps.map(({key}) => key))) as number[]))
const near = (share) => ({asymmetricMatch: (actual) => Math.abs(actual - share) < (share < 0.1 ? 0.012 : 0.025)})

describe('each workload makes its stated calls', () => {
  it.each([
    ['get', {get: 1}, 0],
    ['get-miss', {get: 1}, 0],
    ['put', {put: 1}, 0],
    ['delete', {delete: 1}, 0],
    ['aggregate', {'get+put': 1}, ZIPFIAN_HOTTEST],
    ['interval-join', {'put+fetch': 1}, ZIPFIAN_HOTTEST],
    ['session', {merge: 1}, ZIPFIAN_HOTTEST],
    ['dedup', {'contains+put': 1}, ZIPFIAN_HOTTEST],
    ['temporal-join', {get: 0.5, put: 0.5}, ZIPFIAN_HOTTEST],
    ['ycsb-a', {get: 0.5, put: 0.5}, ZIPFIAN_HOTTEST],
    ['ycsb-b', {get: 0.95, put: 0.05}, ZIPFIAN_HOTTEST],
    ['ycsb-c', {get: 1}, ZIPFIAN_HOTTEST],
    ['ycsb-e', {scan: 0.95, put: 0.05}, ZIPFIAN_HOTTEST * 0.95],
    ['ycsb-f', {get: 0.5, 'get+put': 0.5}, ZIPFIAN_HOTTEST],
  ])('%s: %j', async (name, mix, hottest) => {
    const {steps} = await trace(name, {steps: name.includes('-e') || name.includes('interval') ? 1500 : STEPS})
    expect(shares(steps.map(({sort}) => sort))).toEqual(
      Object.fromEntries(Object.entries(mix).map(([sort, share]) => [sort, near(share)])),
    )
    expect(hottestShare(steps)).toEqual(near(hottest))
  })

  it('--distribution replaces its own', async () => {
    expect(hottestShare((await trace('get', {distribution: 'zipfian' as never})).steps)).toEqual(near(ZIPFIAN_HOTTEST))
    expect(hottestShare((await trace('ycsb-a', {distribution: 'uniform' as never})).steps)).toEqual(near(0))
  })

  it('get finds every key, get-miss none, and delete only keys that are there', async () => {
    expect((await trace('get')).steps.every(({outcome}) => outcome.length === 20)).toBe(true)
    expect((await trace('get-miss')).steps.every(({outcome}) => outcome === undefined)).toBe(true)
    expect((await trace('delete')).steps.every(({outcome}) => outcome === true)).toBe(true)
  })

  it('ycsb-d inserts new keys, and reads the newest most', async () => {
    const {steps, state} = await trace('ycsb-d')
    let newest
    const isOfNewest = steps.flatMap(({sort, key}) => (sort === 'put' ? ((newest = key), []) : [key === newest]))
    expect(isOfNewest.length / STEPS).toEqual(near(0.95))
    expect(shares(isOfNewest)).toMatchObject({true: near(ZIPFIAN_HOTTEST)})
    expect(state.keyValue('bench').count()).toBe(KEYS + STEPS - isOfNewest.length)
  })

  it.each([
    ['scan', 100, 95],
    ['prefix-scan', 16, 16],
    ['ycsb-e', 100, 50],
  ])('%s reads up to %i records, and about %i on average', async (name, most, mean) => {
    const scans = (await trace(name, {steps: 500})).steps.filter(({sort}) => sort === 'scan')
    const lengths = scans.map(({outcome}) => outcome.length)
    expect(Math.max(...lengths)).toBe(most)
    expect(Math.abs(lengths.reduce((total, length) => total + length) / lengths.length - mean)).toBeLessThan(5)
  })

  it('commit times only the commit', async () => {
    const {steps, state} = await trace('commit', {steps: 20})
    expect(steps.map(({sort}) => sort)).toEqual(Array(20).fill('commit'))
    expect(state.keyValue('bench').committedOffset('bench', 0)).toBe(20)
    expect(state.metrics().stores[0].operations.put.count).toBe(KEYS + 200)
  })

  it.each([
    ['tumbling-window', 'get+put', 'get+delete'],
    ['collect-window', 'put', 'fetch+delete'],
  ])('%s closes each window that it opened, once', async (name, onEvent, onClose) => {
    const {steps} = await trace(name, {steps: 7000})
    const fromEvents = steps.slice(steps.findIndex(({sort}) => sort === onEvent))
    const events = fromEvents.slice(0, 5000)
    const keys = [...new Set(events.map(({key}) => key))].sort()
    const closes = fromEvents.slice(5000, 5000 + keys.length)
    expect(Object.keys(shares(events.map(({sort}) => sort)))).toEqual([onEvent])
    expect(Object.keys(shares(closes.map(({sort}) => sort)))).toEqual([onClose])
    expect(closes.map(({key}) => key).sort()).toEqual(keys)
    expect(hottestShare(events)).toEqual(near(ZIPFIAN_HOTTEST))
  })

  it('temporal-join writes a tenth of its versions out of order', async () => {
    const times = (await trace('temporal-join')).steps.filter(({sort}) => sort === 'put').map(({args}) => args[2])
    let latest = 0
    expect(shares(times.map((at) => at < (latest = Math.max(latest, at))))).toMatchObject({true: near(0.1)})
  })

  it.each(['interval-join', 'session', 'dedup', 'temporal-join'])(
    '%s makes the backend delete what expires',
    async (name) => {
      let deletes = 0
      const counting = (real) => ({delete: (space, key) => (deletes++, real.delete(space, key))})
      // No key comes twice, except in a second version, so only expiry can delete.
      const settings = {keys: name === 'temporal-join' ? 50 : 1e6, distribution: 'sequential'}
      await performOn(jobOf(name, settings), new FakeClock(1000), counting)
      expect(deletes).toBeGreaterThan(500)
    },
  )
})

describe('a broken backend cannot win', () => {
  const isRecord = (space, value) => space > 0 && value.length >= 20
  const changed = (space, value) =>
    value && isRecord(space, value) ? Buffer.concat([value.subarray(0, -1), Buffer.of(0)]) : value
  const changesValues = (real) => ({put: (space, key, value) => real.put(space, key, changed(space, value))})
  const attempt = (name, replace) =>
    performOn(
      jobOf(name, {commitEvery: 50}),
      new FakeClock(/checkpoint|restore|commit/.test(name) ? 2e5 : 2000),
      replace,
    )
  const wrongAnswer = {code: 'DAMAGED', message: expect.stringContaining('gave a wrong answer')}

  it.each(WORKLOAD_NAMES)('%s notices changed values', async (name) => {
    await expect(attempt(name, changesValues)).rejects.toMatchObject(wrongAnswer)
  })

  it.each([
    [
      'put',
      'ignores overwrites',
      (real) => ({put: (space, key, value) => (space > 0 && real.get(space, key)) || real.put(space, key, value)}),
    ],
    ['delete', 'ignores deletes', () => ({delete() {}})],
    [
      'get-miss',
      'finds every key',
      (real) => ({get: (space, key) => real.get(space, key) ?? (space > 0 ? key : undefined)}),
    ],
    [
      'scan',
      'cuts scans short',
      (real) => ({scan: (space, range, limit) => real.scan(space, range, Math.min(limit, 10))}),
    ],
  ])('%s notices one that %s', async (name, _, replace) => {
    await expect(attempt(name, replace)).rejects.toMatchObject(wrongAnswer)
  })
})

describe('a sound backend passes', () => {
  it.each([
    ...['checkpoint', 'restore'].flatMap((name) =>
      ['memory', 'mmap', 'sqlite', 'rocksdb'].map((backend) => [name, backend]),
    ),
    ...['ycsb-e', 'delete', 'commit', 'tumbling-window'].map((name) => [name, 'rocksdb']),
  ])('%s on %s', async (name, backend) => {
    const clock = new FakeClock(/checkpoint|restore/.test(name) ? 2e5 : 4000)
    const result = await performJob(jobOf(name, {commitEvery: 20, sync: name === 'commit'}, backend), {clock})
    expect(result.operations).toBeGreaterThanOrEqual(3)
    expect(result.handOffNs !== undefined).toBe(backend === 'rocksdb')
  })
})
