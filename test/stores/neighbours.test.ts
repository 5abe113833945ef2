import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {chmodSync, chownSync, readdirSync, rmSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {createCheckpoint, openState, restoreCheckpoint} from '../../src/index.js'
import {silentContext} from '../../src/lib/model/context.js'
import {compact} from '../../src/lib/operations/compact.js'
import {treeEntries} from '../../src/lib/system/local-tree.js'
import {BIN} from '../support/cli.js'
import {fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {FILE_BACKENDS, newLocation, type BackendName} from './support.js'

const isRoot = process.getuid!() === 0
const names = (path: string) => readdirSync(path, {recursive: true}).sort()
const owners = (path: string) => new Set(treeEntries(path).map(({stats}) => `${stats.uid}:${stats.gid}`))

function filled(backend: BackendName) {
  const {path, open} = newLocation(backend)
  const state = open()
  const store = state.keyValue('s')
  for (let number = 0; number < 10_000; number++) store.put(`k${number}`, 'v'.repeat(100))
  store.flush()
  return {path, state, store}
}

/** Ends a scan that is held up by its pipe, and so has the store open. */
async function cutScan(path: string, signal: NodeJS.Signals) {
  const child = spawn(process.execPath, [BIN, 'scan', path, '--format', 'ndjson'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exit = once(child, 'exit')
  await once(child.stdout, 'readable')
  child.kill(signal)
  await exit
}

it('a reader that was killed does not make an mmap store grow', async () => {
  const {path, store} = filled('mmap')
  const churn = () => {
    for (let commit = 0; commit < 100; commit++) {
      store.put(`k${commit * 97}`, 'w'.repeat(100))
      store.flush()
    }
    return statSync(join(path, 'statectl-store', 'data.mdb')).size
  }
  const before = churn()
  await cutScan(path, 'SIGKILL')
  expect(churn()).toBeLessThan(before * 1.1)
})

it('readers of a SQLite store leave no file, when they overlap or are interrupted', async () => {
  const {path, state} = filled('sqlite')
  state.close()
  const before = names(path)
  for (const reader of [1, 2].map(() => openState(path, {readOnly: true}))) reader.close()
  expect(names(path)).toEqual(before)
  await cutScan(path, 'SIGINT')
  expect(names(path)).toEqual(before)
})

it('a reader makes no -shm beside a log that was copied without one', () => {
  const copy = scratchCopy(filled('sqlite').path)
  rmSync(join(copy, 'statectl-store', 'data.sqlite-shm'))
  const before = names(copy)
  const reader = openState(copy, {readOnly: true})
  expect(reader.keyValue('s').count()).toBe(10_000)
  reader.close()
  expect(names(copy)).toEqual(before)
})

describe.runIf(isRoot).each(FILE_BACKENDS)("another user's store on %s", (backend) => {
  function theirs() {
    const path = scratchCopy(fixture('stores', `v1-${backend}`))
    for (const entry of treeEntries(path)) chownSync(join(path, entry.path), 1234, 5678)
    return path
  }

  it('stays theirs when root reads, writes, compacts and restores it', async () => {
    const path = theirs()
    const reader = openState(path, {readOnly: true})
    expect(owners(path)).toEqual(new Set(['1234:5678']))
    reader.close()
    const state = openState(path)
    state.keyValue('new')
    state.close()
    expect(owners(path)).toEqual(new Set(['1234:5678']))
    await compact(path, {}, false, silentContext())
    expect(owners(path)).toEqual(new Set(['1234:5678']))
    const root = scratchDirectory()
    await createCheckpoint(path, root)
    rmSync(join(path, 'statectl-store'), {recursive: true})
    await restoreCheckpoint(root, path)
    expect(owners(path)).toEqual(new Set(['1234:5678']))
  })

  it('gets no file from a third user who may write there', () => {
    const path = theirs()
    // Root loads the native module, which the other user may not reach.
    openState(path, {readOnly: true}).close()
    for (const entry of treeEntries(path)) chmodSync(join(path, entry.path), 0o777)
    chmodSync(join(path, '..'), statSync(join(path, '..')).mode | 0o111)
    const before = names(path)
    process.seteuid!(4321)
    onTestFinished(() => process.seteuid!(0))
    const reader = openState(path, {readOnly: true})
    expect([reader.stores().length > 0, names(path)]).toEqual([true, before])
    reader.close()
  })
})
