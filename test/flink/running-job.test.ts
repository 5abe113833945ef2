import {existsSync, mkdirSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {DirectoryStorage} from '../../src/backends/storage/directory.js'
import {openRoot} from '../../src/lib/engines/flink/root/root.js'
import {Location} from '../../src/lib/model/location.js'
import type {Entry} from '../../src/lib/model/storage.js'
import {chooseWhole} from '../../src/lib/operations/checkpoints/choose-whole.js'
import {pruneRoot, type PruneOptions} from '../../src/lib/operations/checkpoints/prune.js'
import {openOptions} from '../../src/lib/operations/open/open.js'
import {siteAt} from '../../src/lib/operations/open/site.js'
import {scratchDirectory} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'
import {recordingContext} from '../support/tables.js'
import {absolute, uuid, writeData, writeSnapshot} from './synthetic.js'

const [STOPPED, RUNNING] = [...'ab'].map((digit) => digit.repeat(32))
const MOVES_A_CHECKPOINT = 6

/** Lets something else happen before every call, and between the listings of a walk. */
class SharedDisk extends DirectoryStorage {
  calls = 0
  between: (call: number) => void = () => {}

  private after<T>(work: () => T) {
    this.between(this.calls++)
    return work()
  }

  override stat = (path: string) => this.after(() => super.stat(path))
  override list = (path: string) => this.after(() => super.list(path))
  override open = (path: string) => this.after(() => super.open(path))
  override read = (path: string) => this.after(() => super.read(path))
  override delete = (paths: readonly string[]) => this.after(() => super.delete(paths))
  override async *walk(path: string): AsyncGenerator<Entry> {
    for (const entry of await this.list(path)) yield* entry.isDirectory ? this.walk(entry.path) : [entry]
  }
}

/** A job that retains one checkpoint. It needs an old file of its own, and one of the job that it was restored from. */
async function scene(level: string) {
  const top = scratchDirectory()
  const shared = (job: string, number: number) => join(top, job, 'shared', uuid(number))
  const directory = (id: number) => join(top, RUNNING, `chk-${id}`)
  const lasting = [shared(STOPPED, 1), shared(RUNNING, 2)]
  const garbage = shared(STOPPED, 3)
  const handles = (paths: string[]) => paths.map((path) => absolute(`file:${path}`))
  for (const path of [...lasting, garbage, shared(RUNNING, 8)]) writeData(path)
  writeSnapshot(join(top, STOPPED, 'chk-1'), 1, handles([garbage]))
  writeSnapshot(join(top, STOPPED, 'chk-2'), 2, [])
  writeSnapshot(directory(8), 8, handles([...lasting, shared(RUNNING, 8)]))

  let newest = 8
  function* moves() {
    for (let id = 9; ; id++) {
      yield mkdirSync(directory(id))
      yield writeData(shared(RUNNING, id), undefined, 0)
      newest = id
      yield writeSnapshot(directory(id), id, handles([...lasting, shared(RUNNING, id)]), {hoursAgo: 0})
      yield rmSync(join(directory(id - 1), '_metadata'), {force: true})
      yield rmSync(shared(RUNNING, id - 1), {force: true})
      yield rmSync(directory(id - 1), {recursive: true, force: true})
    }
  }
  const job = moves()
  const disk = new SharedDisk()
  const root = await openRoot((await siteAt(new Location(disk, join(top, level).slice(1))))!, openOptions({}))
  disk.calls = 0
  return {
    disk,
    root,
    move(count: number) {
      while (count-- > 0) job.next()
    },
    prune: (options: Partial<PruneOptions> = {}) =>
      pruneRoot(root, {keepLast: 1, minAge: 3_600_000, ...options}, recordingContext()),
    lost: () =>
      [...lasting, shared(RUNNING, newest), join(directory(newest), '_metadata')].filter((path) => !existsSync(path)),
    isCleaned: () => !existsSync(garbage),
  }
}

describe.each([
  ['the root', ''],
  ['the directory of the job that it claimed', STOPPED],
])('beside a running job, a prune of %s', (_, level) => {
  it('loses nothing and does its work, between whichever two calls the job replaces its checkpoint', async () => {
    const control = await scene(level)
    await control.prune()
    expect(control.disk.calls).toBeGreaterThan(20)
    for (let at = 0; at < control.disk.calls; at++) {
      const {disk, move, prune, lost, isCleaned} = await scene(level)
      disk.between = (call) => move(call === at ? MOVES_A_CHECKPOINT : 0)
      await prune()
      expect({at, lost: lost(), isCleaned: isCleaned()}).toEqual({at, lost: [], isCleaned: true})
    }
  })

  it('loses nothing while the job moves between all of them', async () => {
    const outcomes = new Set<string>()
    for (let seed = 1; seed <= 24; seed++) {
      const {disk, move, prune, lost, isCleaned} = await scene(level)
      const random = seededRandom(seed)
      disk.between = () => move(seed === 1 ? MOVES_A_CHECKPOINT : random(2 + (seed % 4)))
      const outcome = await prune().then(
        () => 'done',
        ({code}) => code,
      )
      outcomes.add(outcome)
      expect({seed, lost: lost(), isCleaned: isCleaned()}).toEqual({seed, lost: [], isCleaned: outcome === 'done'})
    }
    expect([...outcomes].sort()).toEqual(['IN_USE', 'done'])
  })
})

it.each([{minAge: 0}, {dropJobs: [RUNNING]}])('does not believe %o of a job that it sees running', async (options) => {
  const {disk, move, prune, lost, isCleaned} = await scene('')
  disk.between = (call) => move(Number(call % 4 === 0))
  await expect(prune(options)).rejects.toMatchObject({code: 'IN_USE', message: expect.stringContaining(RUNNING)})
  expect([lost(), isCleaned()]).toEqual([[], false])
})

it('finds the latest checkpoint, between whichever two calls the job replaces it', async () => {
  for (let at = 0; at < 12; at++) {
    const {disk, root, move} = await scene(RUNNING)
    const context = recordingContext()
    disk.between = (call) => move(call === at ? MOVES_A_CHECKPOINT : 0)
    expect((await chooseWhole(root, undefined, context)).checkpoint.id).toMatch(/^[89]$/)
    expect(context.said).toEqual([])
  }
})
