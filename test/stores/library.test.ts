import {execFile} from 'node:child_process'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {pathToFileURL} from 'node:url'
import {promisify} from 'node:util'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {MemoryBackend} from '../../src/backends/memory.js'
import {openState, type KeyValueOptions} from '../../src/index.js'
import {noteCheckpoint} from '../../src/lib/engines/statectl/store/published-metrics.js'
import {PROJECT, scratchDirectory} from '../support/files.js'
import {open} from '../support/records.js'
import {BACKENDS, FILE_BACKENDS, newLocation, plain} from './support.js'

const failure = (code: string, words = '') => expect.objectContaining({code, message: expect.stringContaining(words)})
const at = (offset: number) => [{topic: 'in', partition: 0, offset}]

function useFakeIntervals() {
  vi.useFakeTimers({toFake: ['setInterval', 'clearInterval']})
  onTestFinished(() => void vi.useRealTimers())
}

describe.each(BACKENDS)('on %s', (backend) => {
  it('takes the longest key in every kind, and refuses one byte more before writing', () => {
    const state = newLocation(backend).open()
    const writes = [
      (key: Buffer) => state.keyValue('a', {ttl: 60_000}).put(key, ''),
      (key: Buffer) => state.versioned('b', {historyRetention: 9}).delete(key, 1),
      (key: Buffer) => state.window('c', {retention: 9}).put(key, '', 1),
      (key: Buffer) => state.session('d', {retention: 9}).put(key, '', {start: 1, end: 1}),
    ]
    for (const write of writes)
      expect(() => write(Buffer.alloc(state.maxKeyBytes + 1))).toThrow(failure('REFUSED', 'limit'))
    expect(state.uncommittedBytes).toBe(0)
    for (const write of writes) write(Buffer.alloc(state.maxKeyBytes))
    state.commit()
    expect([...state.session('d').scan()].map(({key}) => key.length)).toEqual([state.maxKeyBytes])
  })

  it('restores a snapshot with its expiry times and order of eviction', () => {
    let now = 0
    const store = newLocation(backend, {now: () => now})
      .open()
      .timestamped('s', {ttl: 100, maxEntries: 2})
    for (const key of ['z', 'a']) store.put(key, key, 7)
    const snapshot = store.snapshot()
    store.put('m', 'm')
    store.commit()
    now = 50
    store.restore(snapshot)
    store.put('b', 'b')
    expect(plain(store.scan())).toEqual([
      {key: 'a', value: 'a', timestamp: 7},
      {key: 'b', value: 'b', timestamp: 50},
    ])
    now = 100
    expect([store.get('a'), store.count()]).toEqual([undefined, 1])
  })

  it('applies a retention that is set later, and refuses use after close', () => {
    const state = newLocation(backend).open()
    for (const start of [0, 50, 100]) state.window('w').put('k', 'v', start)
    state.commit()
    const store = state.window('w', {retention: 60})
    expect([...store.fetch('k')].map(({start}) => start)).toEqual([50, 100])
    const running = store.scan()
    state.close()
    for (const use of [() => store.get('k', 100), () => running.next(), () => store.put('k', '', 100)]) {
      expect(use).toThrow(failure('USAGE', 'closed'))
    }
  })
})

describe.each(FILE_BACKENDS)('a location on %s', (backend) => {
  it('has one writer, and readers that see only commits', () => {
    const location = newLocation(backend)
    const store = location.open().keyValue('s')
    expect(() => location.open()).toThrow(failure('IN_USE'))
    store.put('k', 'committed')
    store.commit(at(1))
    store.put('k', 'later')
    const reader = location.open({readOnly: true})
    const seen = () => [plain(reader.keyValue('s').get('k')), reader.keyValue('s').committedOffset('in', 0)]
    store.commit(at(2))
    expect(seen()).toEqual(['committed', 1])
    reader.refresh()
    expect(seen()).toEqual(['later', 2])
    expect(() => reader.keyValue('s').put('k', '')).toThrow(failure('REFUSED', 'read-only'))
  })

  it('shows other processes its figures only while it is being written', async () => {
    useFakeIntervals()
    const location = newLocation(backend)
    const state = location.open()
    const store = state.keyValue('s')
    for (let count = 0; count < 100; count++) store.get('k')
    expect(() => store.put('k', 5 as never)).toThrow(failure('USAGE'))
    store.put('k', 'v')
    noteCheckpoint(location.path, 12)
    vi.advanceTimersByTime(1000)
    const live = await open(location.path)
    expect(live.facts?.writer).toMatchObject({pid: process.pid, checkpointMs: 12})
    expect(live.tables[0].facts?.metrics).toMatchObject({
      uncommittedBytes: store.uncommittedBytes,
      operations: {get: {count: 100, latencyNs: {p50: expect.any(Number)}}, put: {count: 2, errors: 1}},
    })
    expect(state.metrics().stores[0].operations.scan).toEqual({count: 0, errors: 0})
    state.close()
    expect((await open(location.path)).tables[0].facts?.metrics).toBeUndefined()
  })
})

it('tells an mmap writer that follows a reader in one process what to do', () => {
  const location = newLocation('mmap')
  location.open().close()
  const reader = location.open({readOnly: true})
  expect(() => location.open()).toThrow(failure('IN_USE', 'read-only in this process'))
  reader.close()
  expect(location.open().keyValue('s').count()).toBe(0)
})

it('removes what has expired from the backend: at a commit, and when idle', () => {
  useFakeIntervals()
  let now = 0
  const backend = new MemoryBackend()
  const state = openState(backend, {now: () => now})
  const held = (...spaces: number[]) => spaces.flatMap((space) => backend.scan(space, {}, 99)).length
  state.keyValue('cache', {preset: 'short-lived'}).put('k', 'v')
  const prices = state.versioned('prices', {historyRetention: 10})
  prices.put('gone', 'v', 0)
  prices.delete('gone', 5)
  state.commit()
  expect([held(1, 2, 3), held(4, 5, 6)]).toEqual([3, 4])
  prices.put('other', 'v', 15)
  prices.commit()
  now = 5 * 60_000
  vi.advanceTimersByTime(30_000)
  expect([held(1, 2, 3), held(4, 5, 6)]).toEqual([0, 1])
})

it('keeps data and offsets uncommitted when a commit fails, so that it can be tried again', () => {
  const backend = new MemoryBackend()
  const state = openState(backend, {maxUncommittedBytes: 1000})
  const [a, b] = [state.keyValue('a'), state.keyValue('b')]
  a.put('k', Buffer.alloc(600))
  expect(b.needsCommit).toBe(false)
  b.put('k', Buffer.alloc(600))
  expect(a.needsCommit).toBe(true)
  vi.spyOn(backend, 'commit').mockImplementationOnce(() => {
    throw new Error('disk full')
  })
  const committed = () =>
    [a, b].flatMap((one) => [one.view('read-committed').contains('k'), one.committedOffset('in', 0)])
  expect(() => state.commit(at(3))).toThrow('disk full')
  expect(committed()).toEqual([false, undefined, false, undefined])
  state.commit(at(3))
  expect([...committed(), state.needsCommit]).toEqual([true, 3, true, 3, false])
})

it.each([
  [{ttl: 0}, 'at least 1'],
  [{maxEntries: 1.5}, 'whole number'],
  [{ttl: 10, cleanupInterval: 11}, 'longer than the TTL'],
  [{cleanupInterval: 5}, 'needs a TTL'],
  [{preset: 'quick'}, 'no preset'],
  [{tll: 5}, 'no option "tll"'],
  [{partition: -1}, 'whole number'],
])('refuses the settings %j', (options, words) => {
  const state = newLocation('memory').open()
  expect(() => state.keyValue('s', options as KeyValueOptions)).toThrow(failure('USAGE', words))
  expect(state.stores()).toEqual([])
})

it('runs the examples in docs/library.md, which print what their comments say', async () => {
  const page = readFileSync(join(PROJECT, 'docs', 'library.md'), 'utf8')
  const directory = scratchDirectory()
  const program = Array.from(page.matchAll(/```js\n(.*?)```/gs), ([, code]) => code)
    .join('\n')
    .replaceAll("'statectl'", JSON.stringify(pathToFileURL(join(PROJECT, 'dist', 'index.js')).href))
  writeFileSync(join(directory, 'examples.mjs'), program)
  const env = {...process.env, FORCE_COLOR: undefined}
  const {stdout} = await promisify(execFile)(process.execPath, ['examples.mjs'], {cwd: directory, env})
  expect(stdout.trimEnd().split('\n')).toEqual(
    Array.from(program.matchAll(/console\.log.* \/\/ (.*)/g), ([, line]) => line),
  )
})
