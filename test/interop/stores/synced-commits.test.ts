// SQLite and LMDB commit in native code, which the power-cut tests cannot see. strace can.
import {execFileSync} from 'node:child_process'
import {readFileSync} from 'node:fs'
import {basename, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {ownState} from '../../durability/scenarios.js'
import {FILE_BACKENDS} from '../../stores/support.js'
import {BIN, succeed} from '../../support/cli.js'
import {fixture, PROJECT, scratchDirectory} from '../../support/files.js'

const CALLS = 'openat,write,writev,pwrite64,pwritev,fsync,fdatasync'

/**
 * Runs Node, and names each write that a power cut could lose or reorder. Both backends sync before they turn from one
 * descriptor to another: SQLite from its log to its database, LMDB from its pages to its header.
 */
function unsyncedWrites(state: string, args: string[]) {
  const log = join(scratchDirectory(), 'calls')
  execFileSync('strace', ['-f', '-y', '-s', '0', '-e', `trace=${CALLS}`, '-o', log, process.execPath, ...args])
  const isData = (path = '') => path.startsWith(`${state}/statectl-store/`) && !/-(shm|lock)$/.test(path)
  const writesThrough = new Map<string, boolean>()
  const problems: string[] = []
  let pending: {descriptor: string; path: string} | undefined
  let writes = 0
  const requireSynced = (moment: string) => {
    if (pending) problems.push(`${basename(pending.path)} is not synced before ${moment}`)
    pending = undefined
  }
  for (const line of readFileSync(log, 'utf8').split('\n')) {
    const [, flags, opened] = /openat\(.*", (O_[\w|]+).* = (\d+)</.exec(line) ?? []
    if (opened) writesThrough.set(opened, /O_D?SYNC/.test(flags))
    const [, call, descriptor, path] = /^\d+ +(\w*(?:write|sync)\w*)\((\d+)<([^>]*)>/.exec(line) ?? []
    if (descriptor === '1') requireSynced('the answer')
    if (!isData(path)) continue
    if (call.endsWith('sync')) {
      if (pending?.path === path) pending = undefined
      continue
    }
    writes++
    if (pending?.descriptor !== descriptor) requireSynced(`a write to ${basename(path)}`)
    if (!writesThrough.get(descriptor)) pending = {descriptor, path}
  }
  requireSynced('exit')
  expect(writes).toBeGreaterThan(0)
  return problems
}

/** A program that answers as soon as its commit returns. */
function committing(state: string, options: object) {
  const program = `import {writeSync} from 'node:fs'
    import {openState} from ${JSON.stringify(join(PROJECT, 'dist', 'index.js'))}
    const state = openState(${JSON.stringify(state)}, ${JSON.stringify(options)})
    state.timestamped('items').put('key', 'value', 1)
    state.commit()
    writeSync(1, 'committed')
    state.close()`
  return ['--input-type=module', '--eval', program]
}

describe.each(FILE_BACKENDS)('on %s', (backend) => {
  it.each([
    ['put', 'key', 'value'],
    ['delete', 'key-1'],
    ['create', '--store', 'other'],
    ['import', fixture('transfer', 'people.csv'), '--key-field', 'id'],
  ])('%s is on the disk before it answers', (command, ...args) => {
    const state = ownState(scratchDirectory(), backend)
    expect(unsyncedWrites(state, [BIN, command, state, ...args])).toEqual([])
  })

  it('a commit is on the disk before it returns, unless the program said otherwise', async () => {
    const state = ownState(scratchDirectory(), backend)
    expect(unsyncedWrites(state, committing(state, {}))).toEqual([])
    expect(unsyncedWrites(state, committing(state, {sync: false}))).not.toEqual([])
    expect((await succeed(['get', state, 'key'])).stdout).toContain('value')
  })
})
