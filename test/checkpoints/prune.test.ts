import {existsSync, mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {afterEach, describe, expect, it, vi} from 'vitest'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {createCheckpoint} from '../../src/index.js'
import {leaseToCreate, leaseToPrune} from '../../src/lib/engines/statectl/checkpoint/leases.js'
import type {Checkpoint, CheckpointRoot} from '../../src/lib/model/checkpoint.js'
import {pruneCheckpoints, pruneRoot, type PruneOptions} from '../../src/lib/operations/checkpoints/prune.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {statectl} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory} from '../support/files.js'
import {recordingContext} from '../support/tables.js'
import {checkpointsIn, everything, fill, quiet} from './support.js'

const FORMAT_1 = fixture('checkpoints', 'format-1')
const HOUR = 3_600_000

afterEach(() => void vi.useRealTimers())

function place(directory: string, path: string, age: number) {
  const file = join(directory, path)
  mkdirSync(dirname(file), {recursive: true})
  writeFileSync(file, 'x')
  utimesSync(file, new Date(), new Date(Date.now() - age))
}

describe('the rules of any root', () => {
  interface Sketch extends Partial<Checkpoint> {
    needs?: string[]
    hoursOld?: number
  }

  /** Each key is `JOB/ID`. A needed file exists unless its name says `missing`. */
  async function prune(
    sketches: Record<string, Sketch>,
    options: Partial<PruneOptions>,
    strays: Record<string, number> = {},
  ) {
    const directory = scratchDirectory()
    for (const [path, hours] of Object.entries(strays)) place(directory, path, hours * HOUR)
    const checkpoints = Object.entries(sketches).map(([name, {needs = [], hoursOld = 100, ...rest}]): Checkpoint => {
      const [job, id] = name.split('/')
      const manifests = [{path: `${name}/manifest`, bytes: 1}]
      for (const path of [manifests[0].path, ...needs])
        if (!path.includes('missing')) place(directory, path, hoursOld * HOUR)
      const files = needs.map((path) => ({path, bytes: 1}))
      const createdAt = Date.now() - hoursOld * HOUR
      return {id, job, location: name, status: 'complete', createdAt, manifests, files, open: vi.fn(), ...rest}
    })
    const pruning = {
      isSweepable: (path: string) => !path.endsWith('.txt'),
      owners: () => new Map([...'ab'].map((job) => [job, job])),
    }
    const root: CheckpointRoot = {
      engine: 'test',
      location: locateLocal(directory),
      list: async () => checkpoints,
      pruning,
    }
    const before = filesBelow(directory)
    const report = await pruneRoot(root, {minAge: 24 * HOUR, ...options}, quiet)
    expect(filesBelow(directory)).toEqual(before.filter((path) => !report.files.includes(path)))
    return report
  }

  it('counts per job, deletes manifests first, and keeps what another job needs', async () => {
    const sketches = {
      'a/1': {needs: ['a/x', 'a/y']},
      'a/2': {needs: ['a/z']},
      'b/3': {needs: ['a/missing']},
      'b/4': {needs: ['a/x']},
    }
    expect(await prune(sketches, {keepLast: 1}, {'a/old': 99, 'a/young': 1, 'notes.txt': 99})).toMatchObject({
      kept: ['2', '4'],
      removed: ['1', '3'],
      files: ['a/1/manifest', 'b/3/manifest', 'a/old', 'a/y'],
      bytes: 4,
      spared: {files: 1},
    })
  })

  it('spares what is damaged or incomplete and newer, young, or within the time to keep', async () => {
    const sketches: Record<string, Sketch> = {
      'a/1': {status: 'incomplete'},
      'a/2': {},
      'a/3': {needs: ['missing']},
      'a/4': {status: 'incomplete'},
      'b/5': {hoursOld: 60},
      'b/6': {hoursOld: 30},
      'b/7': {hoursOld: 2},
      'b/8': {hoursOld: 1},
    }
    expect((await prune(sketches, {keepLast: 0})).kept).toEqual(['2', '3', '4', '7', '8'])
    expect((await prune(sketches, {keepWithin: 48 * HOUR})).kept).toEqual(['2', '3', '4', '6', '7', '8'])
    expect((await prune(sketches, {keepLast: 1, minAge: 0})).kept).toEqual(['2', '3', '4', '8'])
  })

  it('refuses where a lower id is the later one', async () => {
    await expect(prune({'a/1': {hoursOld: 50}, 'a/2': {}}, {keepLast: 1})).rejects.toThrow('the lower id is the later')
  })

  it('leaves savepoints unless asked, and other jobs when narrowed', async () => {
    const savepoint = {isSavepoint: true}
    const sketches = {
      'a/1': savepoint,
      'a/2': savepoint,
      'a/3': {},
      'a/4': {needs: ['a/x']},
      'b/4': {},
      'b/5': {needs: ['a/x']},
    }
    const strays = {'a/stray': 99, 'b/stray': 99}
    expect((await prune(sketches, {keepLast: 1})).removed).toEqual(['3', 'b/4'])
    expect((await prune(sketches, {keepLast: 1, savepoints: true})).removed).toEqual(['1', '3', 'b/4'])
    expect((await prune(sketches, {keepLast: 1, job: 'b'}, strays)).files).toEqual(['b/4/manifest', 'b/stray'])
    expect((await prune(sketches, {dropJobs: ['a']}, strays)).files).toEqual([
      'a/3/manifest',
      'a/4/manifest',
      'a/stray',
    ])
    await expect(prune(sketches, {dropJobs: ['c']})).rejects.toMatchObject({code: 'NOT_FOUND'})
    await expect(prune({'a/1': {}}, {dropJobs: ['a']})).rejects.toThrow('last complete checkpoint')
  })
})

describe('our own root', () => {
  const prune = (root: string, options: Partial<PruneOptions> = {}) =>
    pruneCheckpoints(root, {}, {keepLast: 1, minAge: 0, ...options}, quiet)

  it('is left with just what the kept checkpoints need, once its files are old enough', async () => {
    const root = scratchCopy(FORMAT_1)
    const objects = filesBelow(join(root, 'objects'))
    place(root, 'manifests/20990101T000000000Z-00000000.pending', 0)
    place(root, 'objects/.half.tmp-abc', 0)
    expect((await prune(root, {keepLast: 2, minAge: HOUR})).removed).toHaveLength(1)
    expect(filesBelow(join(root, 'objects'))).toEqual(['.half.tmp-abc', ...objects])
    await prune(root)
    const [only, ...others] = await checkpointsIn(root)
    const sizes = filesBelow(root)
      .filter((path) => path.includes('/'))
      .map((path) => statSync(join(root, path)).size)
    expect(others).toEqual([])
    expect(sizes.reduce((a, b) => a + b)).toBe(only.bytes)
    expect(only.uniqueBytes).toBe(only.bytes)
    expect(await everything(root)).toEqual(await everything(FORMAT_1))
  })

  it('loses nothing to a dry run, without consent, or while a manifest is unreadable', async () => {
    const root = scratchCopy(FORMAT_1)
    const before = filesBelow(root)
    expect((await prune(root, {dryRun: true})).removed).toHaveLength(2)
    expect(await statectl(['checkpoints', 'prune', root, '--keep-last', 1])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--yes'),
    })
    await expect(prune(`${root}@latest`)).rejects.toMatchObject({code: 'USAGE'})
    flipByte(join(root, before[0]), 200)
    await expect(prune(root)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(filesBelow(root)).toEqual(before)
  })

  it('keeps an old object that a checkpoint took up while the question was open', async () => {
    const [store, root] = [scratchDirectory(), scratchDirectory()]
    for (const seed of [1, 2]) {
      fill(store, seed, 5)
      await createCheckpoint(store, root)
    }
    fill(store, 1, 5)
    const approve = async () => expect((await createCheckpoint(store, root)).uploadedBytes).toBe(0)
    expect((await prune(root, {approve})).kept).toHaveLength(2)
    expect((await verifyCheckpoints(root, {}, {deep: true}, quiet)).ok).toBe(true)
  })
})

describe('leases', () => {
  it('make a prune give way to a create, and a create wait for a prune', async () => {
    const root = locateLocal(scratchDirectory())
    const pruning = await leaseToPrune(root, quiet)
    const context = recordingContext()
    const waiting = leaseToCreate(root, context)
    await vi.waitFor(() => expect(context.said[0]).toContain('Waiting for a prune'), {timeout: 60_000})
    await pruning.release()
    const creating = await waiting
    await expect(leaseToPrune(root, quiet, 0)).rejects.toMatchObject({code: 'IN_USE'})
    await creating.release()
    expect(await root.child('leases').list()).toEqual([])
  })

  it("honour another machine's marker until it expires", async () => {
    const directory = scratchDirectory()
    const marker = 'leases/create-00000000-1-00000000'
    place(directory, marker, 4 * 60_000)
    await expect(leaseToPrune(locateLocal(directory), quiet, 0)).rejects.toMatchObject({code: 'IN_USE'})
    place(directory, marker, 6 * 60_000)
    await (await leaseToPrune(locateLocal(directory), quiet, 0)).release()
    expect(existsSync(join(directory, marker))).toBe(false)
  })

  it('are renewed, and are not trusted after a gap', async () => {
    const directory = scratchDirectory()
    vi.useFakeTimers({toFake: ['Date', 'setInterval', 'clearInterval']})
    const lease = await leaseToCreate(locateLocal(directory), quiet)
    const [name] = readdirSync(join(directory, 'leases'))
    rmSync(join(directory, 'leases', name))
    vi.advanceTimersByTime(20_000)
    await vi.waitFor(() => expect(existsSync(join(directory, 'leases', name))).toBe(true), {
      timeout: 60_000,
      interval: 5,
    })
    lease.confirm()
    vi.setSystemTime(Date.now() + 3 * 60_000)
    expect(() => lease.confirm()).toThrow('not safe to go on')
    await lease.release()
  })
})
