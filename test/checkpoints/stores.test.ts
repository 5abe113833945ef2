import {existsSync, mkdirSync, readFileSync, renameSync, rmSync, truncateSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterEach, describe, expect, it, vi} from 'vitest'
import {createCheckpoint, openState, restoreCheckpoint} from '../../src/index.js'
import {restoreCheckpoint as restore} from '../../src/lib/operations/checkpoints/restore.js'
import {showCheckpoint} from '../../src/lib/operations/checkpoints/show.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {startStatectl} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {checkpointsIn, everything, fill, keyOf, quiet} from './support.js'

const FORMAT_1 = fixture('checkpoints', 'format-1')

function places() {
  const directory = scratchDirectory()
  return {store: join(directory, 'store'), root: join(directory, 'root'), copy: join(directory, 'copy')}
}

const verify = (address: string, options = {}) => verifyCheckpoints(address, {}, options, recordingContext())

afterEach(() => void vi.useRealTimers())

describe('the sample of format 1', () => {
  it.each(['sqlite', 'mmap'] as const)('restores every kind of store and its offsets onto %s', async (backend) => {
    const {copy} = places()
    await restoreCheckpoint(FORMAT_1, copy, {backend})
    const state = openState(copy, {readOnly: true})
    const [start, hour, at] = [Date.UTC(2026, 0, 1), 3_600_000, {partition: 0}]
    const accounts = state.timestamped('accounts', at)
    expect(state.backend).toBe(backend)
    expect(accounts.count()).toBe(1999)
    expect(accounts.get('a-0003')).toEqual({value: Buffer.from('{"balance":203}'), timestamp: start + 2 * hour})
    expect(accounts.committedOffset('transfers', 0)).toBe(2020)
    expect(accounts.committedOffset('audit', 0)).toBe(2n ** 60n + 2n)
    expect(String(state.keyValue('branches', at).get('north'))).toBe('Tromsø')
    expect(String(state.versioned('rates', at).get('EUR', start + hour + 1)?.value)).toBe('1.01')
    expect(String(state.window('payments-per-hour', at).get('a-0001', start + hour))).toBe('2')
    expect([...state.session('logins', at).find('a-0001')]).toHaveLength(3)
    state.close()
    expect(await everything(copy)).toEqual(await everything(FORMAT_1))
  })

  it('is read in place, forwards and backwards, with and without history', async () => {
    const [accounts, rates] = (await open(`${FORMAT_1}@latest~1`, {stores: ['accounts', 'rates']})).tables
    const keys = Array.from({length: 2000}, (_, number) => `a-${String(number).padStart(4, '0')}`)
    expect((await recordsOf(accounts, {reverse: true})).map(({key}) => String(key))).toEqual(keys.reverse())
    expect((await recordsOf(rates)).map(({value}) => String(value))).toEqual(['1.01'])
    expect(await recordsOf(rates, {allVersions: true})).toHaveLength(2)
  })
})

describe('create', () => {
  it('sends nothing for an unchanged store, and under 5% after a run of 1% changes, grows or goes', async () => {
    const {store, root} = places()
    fill(store, 1, 40_000)
    const first = await createCheckpoint(store, root)
    expect((await createCheckpoint(store, root)).uploadedBytes).toBe(0)
    fill(store, 2, 400, 20_000)
    const changed = await createCheckpoint(store, root)
    const state = openState(store)
    const items = state.keyValue('items')
    for (let number = 5000; number < 5400; number++) items.delete(keyOf(number))
    state.commit()
    const shrunk = await createCheckpoint(store, root)
    for (let number = 0; number < 400; number++) items.put(`${keyOf(9000)}-${number}`, String(number))
    state.commit()
    state.close()
    for (const {uploadedBytes} of [changed, shrunk, await createCheckpoint(store, root)]) {
      expect(uploadedBytes).toBeGreaterThan(0)
      expect(uploadedBytes).toBeLessThan(0.05 * first.uploadedBytes)
    }

    const [before, same, after] = await Promise.all(
      [4, 3, 2].map(async (back) => (await open(`${root}@latest~${back}`)).tables[0]),
    )
    expect(await same.fingerprint!()).toBe(await before.fingerprint!())
    expect(await after.fingerprint!()).not.toBe(await before.fingerprint!())
    const digests = new Set((await before.keyRuns!()).map(({digest}) => digest))
    const differing = (await after.keyRuns!()).filter(({digest}) => !digests.has(digest))
    expect(String(differing[0].firstKey) <= keyOf(20_000) && String(differing.at(-1)!.lastKey) >= keyOf(20_399)).toBe(
      true,
    )
    const point = Buffer.from(keyOf(30_000))
    expect((await recordsOf(after, {from: point, to: point})).length).toBeLessThan(1500)
  })

  it.each(['sqlite', 'mmap'] as const)('takes one commit of a %s store that goes on being written', async (backend) => {
    const {store, root} = places()
    const state = openState(store, {backend, sync: false})
    const items = state.keyValue('items')
    let round = 0
    const write = () => {
      round++
      for (const number of [0, 2500, 4999]) items.put(keyOf(number), String(round))
      items.commit([{topic: 'in', partition: 0, offset: round}])
      items.put(keyOf(1), 'uncommitted')
      items.rollback()
    }
    for (let number = 1; number < 5000; number++) items.put(keyOf(number), 'x'.repeat(50))
    write()
    const timer = setInterval(write, 1)
    await createCheckpoint(store, root).finally(() => clearInterval(timer))
    state.close()
    const [table] = (await open(root)).tables
    const values = (await recordsOf(table)).map(({value}) => String(value)).filter((value) => value[0] !== 'x')
    expect(round).toBeGreaterThan(Number(table.offsets[0].offset))
    expect(values).toEqual(Array(3).fill(String(table.offsets[0].offset)))
  })

  it('keeps the order of checkpoints when a clock is behind, and refuses a directory that holds other things', async () => {
    const {store, root} = places()
    fill(store, 1, 5)
    const first = await createCheckpoint(store, root)
    vi.useFakeTimers({toFake: ['Date'], now: Date.now() - 3_600_000})
    const second = await createCheckpoint(store, root)
    expect((await checkpointsIn(root)).map(({id}) => id)).toEqual([first.id, second.id])
    await expect(createCheckpoint(store, store)).rejects.toMatchObject({code: 'REFUSED'})
  })

  it('goes on with --every, keeps the last ones, and ends on Ctrl-C', async () => {
    const {store, root} = places()
    fill(store, 1, 5)
    const {child, done} = startStatectl([
      'checkpoints',
      'create',
      store,
      root,
      '--every',
      '20ms',
      '--keep-last',
      2,
      '--json',
    ])
    let output = ''
    child.stdout.on(
      'data',
      (chunk) => (output += chunk).split('\n').length > 4 && !child.killed && child.kill('SIGINT'),
    )
    const {code, rows} = await done
    expect(code).toBe(130)
    expect(rows[3].removed).toEqual([rows[1].id])
    expect((await checkpointsIn(root)).filter(({status}) => status === 'complete').length).toBeLessThanOrEqual(3)
  })
})

describe('restore', () => {
  it('replaces state only with force, and never under a writer', async () => {
    const {store, root, copy} = places()
    fill(store, 1, 50)
    await createCheckpoint(store, root)
    fill(copy, 2, 70)
    fill(copy, 2, 5, 0, 'other')
    await expect(restoreCheckpoint(root, copy)).rejects.toMatchObject({code: 'REFUSED'})
    const writer = openState(copy)
    await expect(restoreCheckpoint(root, copy, {force: true})).rejects.toMatchObject({code: 'IN_USE'})
    writer.close()
    const before = await everything(copy)
    await restore(root, copy, {}, {force: true, dryRun: true}, quiet)
    expect(await everything(copy)).toEqual(before)
    expect((await restoreCheckpoint(root, copy, {force: true})).warnings.join()).toContain('also removes other')
    expect(await everything(copy)).toEqual(await everything(store))
  })

  it('puts one store back beside others, and replaces state that no longer opens', async () => {
    const {store, root, copy} = places()
    fill(store, 1, 50)
    fill(store, 1, 5, 0, 'other')
    await createCheckpoint(store, root)
    fill(copy, 2, 7, 0, 'other')
    const other = await everything(copy)
    await restore(root, copy, {stores: ['items']}, {}, quiet)
    expect(await everything(copy, {stores: ['other']})).toEqual(other)
    expect((await everything(copy)).tables[0]).toEqual((await everything(store)).tables[0])
    writeFileSync(join(copy, 'statectl-store', 'data.sqlite'), 'not a database')
    await restoreCheckpoint(root, copy, {force: true})
    expect(await everything(copy)).toEqual(await everything(store))
  })

  it('says which checkpoint it chose, and warns past a day', async () => {
    const {store, root, copy} = places()
    fill(store, 1, 5)
    const {id} = await createCheckpoint(store, root)
    vi.useFakeTimers({toFake: ['Date'], now: Date.now() + 25 * 3_600_000})
    const context = recordingContext()
    await restore(root, copy, {}, {}, context)
    expect(context.said).toEqual([
      expect.stringMatching(`${id}.*1d1h ago`),
      expect.stringContaining('more than a day old'),
    ])
  })
})

describe('damage', () => {
  async function objectsOf(address: string) {
    return (await showCheckpoint(address, {}, quiet)).files.map(({path}) => path)
  }

  it('names each missing or changed file with every checkpoint that it spoils, in shards as in whole', async () => {
    const root = scratchCopy(FORMAT_1)
    const ids = (await checkpointsIn(root)).map(({id}) => id)
    const [oldest, newest] = [await objectsOf(`${root}@${ids[0]}`), await objectsOf(root)]
    const shared = newest.find((path) => oldest.includes(path))!
    const own = oldest.find((path) => !newest.includes(path))!
    flipByte(join(root, shared), -1)
    rmSync(join(root, own))
    const missing = {file: own, problem: 'missing', checkpoints: [ids[0]]}
    expect((await verify(root)).problems).toEqual([missing])
    expect((await checkpointsIn(root)).map(({status}) => status)).toEqual(['damaged', 'complete', 'complete'])
    const {ok, problems} = await verify(root, {deep: true})
    expect(ok).toBe(false)
    expect(new Set(problems)).toEqual(
      new Set([missing, {file: shared, problem: expect.stringContaining('checksum'), checkpoints: ids}]),
    )
    const shards = await Promise.all([0, 1, 2].map((index) => verify(root, {deep: true, shard: {index, count: 3}})))
    expect(shards.flatMap((shard) => shard.problems).sort((a, b) => a.file.localeCompare(b.file))).toEqual(problems)

    const {copy} = places()
    await expect(restoreCheckpoint(root, copy)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(existsSync(copy)).toBe(false)
  })

  it('passes over a damaged newest checkpoint aloud, and sends again an object that was cut', async () => {
    const {store, root, copy} = places()
    fill(store, 1, 5)
    const first = await createCheckpoint(store, root)
    fill(store, 2, 5)
    const second = await createCheckpoint(store, root)
    truncateSync(join(root, (await objectsOf(root))[0]), 10)
    expect(await restoreCheckpoint(root, copy)).toMatchObject({
      id: first.id,
      warnings: [expect.stringContaining(second.id)],
    })
    await expect(restoreCheckpoint(second.location, copy, {force: true})).rejects.toMatchObject({code: 'DAMAGED'})
    await createCheckpoint(store, root)
    expect((await verify(root, {deep: true})).ok).toBe(true)
  })

  it('tells a changed, a renamed and a later manifest apart, and never takes a cut upload for the latest', async () => {
    const root = scratchCopy(FORMAT_1)
    const [first, second, third] = filesBelow(join(root, 'manifests')).map((name) => join(root, 'manifests', name))
    writeFileSync(first, readFileSync(first, 'utf8').replace('"offset":2000', '"offset":2001'))
    writeFileSync(third, readFileSync(third, 'utf8').replace('"version":1', '"version":3'))
    writeFileSync(join(root, 'manifests', '20990101T000000000Z-00000000.pending'), '')
    mkdirSync(join(root, 'lost+found'))
    expect((await checkpointsIn(root)).map(({status, problem}) => [status, problem])).toEqual([
      ['damaged', expect.stringContaining('does not match its hash')],
      ['complete', undefined],
      ['unsupported', expect.stringContaining('version 3 is not supported')],
      ['incomplete', undefined],
    ])
    await expect(open(root)).rejects.toMatchObject({code: 'UNSUPPORTED'})
    writeFileSync(third, '{')
    expect(await open(root)).toMatchObject({
      location: expect.stringContaining(second.slice(-13, -5)),
      warnings: [expect.stringContaining('Passed over')],
    })
    expect((await verify(`${root}@20990101T000000000Z-00000000`)).ok).toBe(false)
    renameSync(second, second.replace(/.{8}\.json$/, '00000000.json'))
    expect((await checkpointsIn(root))[1].problem).toContain('another checkpoint')
  })
})
