import {cpSync, existsSync, readdirSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, describe, expect, it, onTestFinished} from 'vitest'
import {locate} from '../../src/backends/storage/locate.js'
import {createCheckpoint, restoreCheckpoint} from '../../src/index.js'
import {pruneCheckpoints} from '../../src/lib/operations/checkpoints/prune.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {checkpointsIn, everything, fill, quiet} from '../checkpoints/support.js'
import {storageContract} from '../storage/contract.js'
import {startStatectl, statectl} from '../support/cli.js'
import {faultAt} from '../support/crashes.js'
import type {Fault} from '../support/fault-proxy.js'
import {fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'
import {startFaultProxy, startGofakes3, type S3Server} from '../support/s3.js'

const PRUNE = ['--keep-last', 1, '--min-age', '0s', '--yes']

let server: S3Server
beforeAll(async () => {
  server = await startGofakes3()
})
afterAll(() => server?.stop())

async function newProxy() {
  const proxy = await startFaultProxy(server.endpoint)
  onTestFinished(() => proxy.stop())
  return proxy
}

/** Stores that differ in every record, by the offset that `fill` commits. */
function generations(count: number, records: number) {
  return Array.from({length: count}, (_, seed) => {
    const store = scratchDirectory()
    fill(store, seed, records)
    return store
  })
}

/** Nothing is damaged, something is complete, and all that is complete restores to what it was made of. */
async function expectRestorable(root: string, stores: readonly string[], access: Access = {}) {
  const listed = (await checkpointsIn(root, access)).filter(({status}) => status !== 'incomplete')
  expect(listed.length).toBeGreaterThan(0)
  for (const {location, status} of listed) {
    const copy = scratchDirectory()
    expect(status).toBe('complete')
    await restoreCheckpoint(location, copy, access)
    const restored = await everything(copy)
    expect(restored).toEqual(await everything(stores[Number(restored.tables[0].offsets[0].offset)]))
  }
}

describe('gofakes3', () =>
  storageContract(async () => locate(`${await server.newBucket()}/a prefix`, {s3: {endpoint: server.endpoint}})))

describe('on a bad network', () => {
  it('creates, prunes and restores through 503s, cut bodies, lost replies and stalls', async () => {
    const [proxy, root, stores] = [await newProxy(), `${await server.newBucket()}/root`, generations(3, 2000)]
    const s3 = {endpoint: proxy.endpoint}
    const random = seededRandom(5)
    const stalls: Record<number, Fault> = {20: 'stall', 120: 'stall-body'}
    const faults: Fault[] = ['503', 'cut', 'lose-reply']
    proxy.fault = () => stalls[proxy.requests.length] ?? faults[random(14)]
    for (const store of stores) await createCheckpoint(store, root, {s3, keepLast: 2})
    expect((await checkpointsIn(root, {s3})).map(({status}) => status)).toEqual(['complete', 'complete'])
    await expectRestorable(root, stores, {s3})
    expect(proxy.requests.length).toBeGreaterThan(120)
  })

  it('says within 15 seconds that an endpoint never answers', async () => {
    const proxy = await newProxy()
    let firstAt = 0
    proxy.fault = () => ((firstAt ||= Date.now()), 'stall')
    const {code, stderr} = await statectl(['checkpoints', 'ls', 's3://bucket/root', '--endpoint', proxy.endpoint])
    expect([code, stderr]).toEqual([7, expect.stringMatching(/^Error: .*no answer from.*\n.*\n$/)])
    expect(Date.now() - firstAt).toBeLessThan(14_000)
  })

  it('keeps a prune away from the old objects that a create is taking up', async () => {
    const [proxy, root, stores] = [await newProxy(), `${await server.newBucket()}/root`, generations(2, 50)]
    const s3 = {endpoint: server.endpoint}
    for (const store of stores) await createCheckpoint(store, root, {s3})
    let pruning: Promise<unknown> | undefined
    proxy.fault = async ({method, url}) => {
      if (method !== 'PUT' || !url.includes('.json') || pruning) return undefined
      // The manifest waits until the prune has seen the marker and withdrawn its own.
      const pruneProxy = await newProxy()
      await new Promise<void>((resolve) => {
        pruneProxy.fault = (request) => void (request.method === 'POST' && resolve())
        pruning = pruneCheckpoints(root, {s3: {endpoint: pruneProxy.endpoint}}, {keepLast: 1, minAge: 0}, quiet).catch(
          (error) => expect(error.code).toBe('IN_USE'),
        )
      })
    }
    expect((await createCheckpoint(stores[0], root, {s3: {endpoint: proxy.endpoint}})).uploadedBytes).toBe(0)
    await pruning
    await expectRestorable(root, stores, {s3})
  })
})

describe('under SIGKILL', () => {
  /** Runs the command with a kill at each step in turn, until it gets through. */
  async function atEachStep(run: (step: number) => Promise<{signal: string | null; code: number | null}>) {
    for (let step = 1; ; step++) {
      const {signal, code} = await run(step)
      if (signal === 'SIGKILL') continue
      expect(code).toBe(0)
      return expect(step).toBeGreaterThan(3)
    }
  }

  it.each(['create', 'prune'])(
    '%s on disk leaves every complete checkpoint whole, and the next run cleans up',
    async (command) => {
      const [base, stores] = [scratchDirectory(), generations(3, 20)]
      for (const store of stores.slice(0, 2)) await createCheckpoint(store, base)
      await atEachStep(async (step) => {
        const root = scratchCopy(base)
        const args = command === 'create' ? [stores[2], root] : [root, ...PRUNE]
        const run = await statectl(['checkpoints', command, ...args], {env: faultAt(step)})
        await expectRestorable(root, stores)
        await pruneCheckpoints(root, {}, {keepLast: 1, minAge: 0}, quiet)
        expect(['manifests', 'objects'].map((name) => readdirSync(join(root, name)).length)).toEqual([
          expect.toBeOneOf([1, 2]),
          1,
        ])
        return run
      })
    },
  )

  it('create and prune on S3 leave every complete checkpoint whole', async () => {
    const [proxy, base, stores] = [await newProxy(), scratchDirectory(), generations(2, 20)]
    await createCheckpoint(stores[0], base)
    await atEachStep(async (step) => {
      const root = `${await server.newBucket()}/root`
      await server.upload(base, root)
      const {child, done} = startStatectl([
        'checkpoints',
        'create',
        stores[1],
        root,
        '--keep-last',
        1,
        '--endpoint',
        proxy.endpoint,
      ])
      let writes = 0
      proxy.fault = ({method}) =>
        ['PUT', 'POST'].includes(method) && ++writes === step && child.kill('SIGKILL') ? 'stall' : undefined
      const run = await done
      await expectRestorable(root, stores, {s3: {endpoint: server.endpoint}})
      return run
    })
  })

  it.each([
    ['format-1-kafka-streams', 'loyalty', false],
    ['format-1-kafka-streams', 'loyalty', true],
    ['format-1', 'statectl-store', true],
  ])('a restore of %s shows %s whole or not at all (replacing: %s)', async (sample, unit, replaces) => {
    const [root, base] = [fixture('checkpoints', sample), scratchDirectory()]
    if (replaces && unit === 'loyalty')
      cpSync(fixture('kafka-streams', 'tuned', 'catalog'), join(base, unit), {recursive: true})
    else if (replaces) fill(base, 1, 20)
    const [before, after] = [replaces ? await everything(base) : undefined, await everything(root)]
    await atEachStep(async (step) => {
      const destination = scratchCopy(base)
      const run = await statectl(['checkpoints', 'restore', root, destination, '--force'], {env: faultAt(step)})
      expect(existsSync(join(destination, unit)) ? await everything(destination) : undefined).toBeOneOf([before, after])
      await restoreCheckpoint(root, destination, {force: true})
      expect(await everything(destination)).toEqual(after)
      return run
    })
  })
})
