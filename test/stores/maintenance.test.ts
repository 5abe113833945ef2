import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {compact} from '../../src/lib/operations/compact.js'
import {diffSnapshots} from '../../src/lib/operations/diff/diff.js'
import {copyToStore, migrate} from '../../src/lib/operations/migrate/migrate.js'
import type {MigrateRequest} from '../../src/lib/operations/migrate/request.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'
import {FILE_BACKENDS, newLocation, plain} from './support.js'

const context = silentContext()
const SOURCES = {
  sqlite: ['kafka-streams/headers', 'arkflow/job-current', 'stores/v1-mmap'],
  mmap: ['kafka-streams/shop', 'stores/v1-sqlite'],
}
const MIGRATE = {versioned: true, historyRetention: 1000}
const ROLLBACK = {rollback: true}

describe.each(FILE_BACKENDS)('on %s', (backend) => {
  it.each(SOURCES[backend])('a copy of %s does not differ from it', async (name) => {
    const source = await open(fixture(name))
    const destination = scratchDirectory()
    await copyToStore(source, destination, {backend, dryRun: false}, context)
    const copy = await open(destination)
    const report = await diffSnapshots(
      source,
      copy,
      {},
      {allVersions: true, codecs: {}, limit: 0, onRows() {}},
      context,
    )
    expect(report).toMatchObject({added: 0, removed: 0, changed: 0, different: false, offsetChanges: []})
    const outline = ({tables}: typeof copy) =>
      tables.map(({store, partition, kind, offsets}) => [store, partition, kind, offsets])
    expect(outline(copy)).toEqual(outline(source))
  })

  it('compact drops dead space and expired entries, and keeps the rest with its offsets', async () => {
    const location = newLocation(backend, {now: () => 0})
    const state = location.open()
    const [store, cache] = [state.keyValue('s'), state.keyValue('cache', {ttl: 5})]
    for (let number = 0; number < 1000; number++) store.put(`k${number}`, Buffer.alloc(500))
    cache.put('old', 'v')
    state.commit()
    for (let number = 1; number < 1000; number++) store.delete(`k${number}`)
    store.commit([{topic: 't', partition: 0, offset: 9}])
    await expect(compact(location.path, {}, false, context)).rejects.toMatchObject({code: 'IN_USE'})
    state.close()
    const {bytesBefore, bytesAfter} = await compact(location.path, {}, false, context)
    expect(bytesAfter).toBeLessThan(bytesBefore / 10)
    expect((await compact(location.path, {}, false, context)).units[0].keptBecause).toBeDefined()
    const after = location.open()
    expect([after.keyValue('s').count(), after.keyValue('s').committedOffset('t', 0)]).toEqual([1, 9])
    expect([after.keyValue('cache').count(), after.keyValue('cache').get('old')]).toEqual([0, undefined])
  })

  it('a store becomes versioned and goes back, while its neighbour keeps its later writes', async () => {
    const location = newLocation(backend)
    const using = <T>(work: (state: ReturnType<typeof location.open>) => T) => {
      const state = location.open()
      const result = plain(work(state))
      state.commit()
      state.close()
      return result
    }
    const step = (change: MigrateRequest) => migrate(location.path, {stores: ['s']}, change, context)
    using((state) => [state.keyValue('s').put('k', 'old'), state.keyValue('other').put('k', '1')])
    await expect(step(MIGRATE)).rejects.toMatchObject({hint: expect.stringContaining('--default-timestamp')})
    const destination = scratchDirectory()
    await step({...MIGRATE, defaultTimestamp: 5, to: destination})
    expect((await open(destination)).tables.map(({kind}) => kind)).toEqual(['key-value', 'versioned'])

    await step({...MIGRATE, defaultTimestamp: 5})
    using((state) => [state.versioned('s').put('k', 'new', 9), state.keyValue('other').put('k', '2')])
    expect(using((state) => state.versioned('s').get('k', 8))).toEqual({
      key: 'k',
      value: 'old',
      timestamp: 5,
      validTo: 9,
    })
    await compact(location.path, {}, false, context)
    await expect(step(ROLLBACK)).rejects.toMatchObject({code: 'REFUSED', hint: expect.stringContaining('--force')})
    await step({...ROLLBACK, force: true})
    expect(using((state) => [state.keyValue('s').get('k'), state.keyValue('other').get('k')])).toEqual(['old', '2'])

    await step({...MIGRATE, defaultTimestamp: 5})
    await step({finish: true})
    await expect(step(ROLLBACK)).rejects.toMatchObject({code: 'NOT_FOUND'})
  })
})

it("a copy holds what a format's own types decode to, and every timer of a key", async () => {
  const codec = {name: 'byte', decode: (bytes: Buffer) => ({byte: bytes[0]})}
  const timers = [record('k', '', {timestamp: 2}), record('k', '', {timestamp: 1})]
  const tables = [
    tableOf([record('k', 'A')], {store: 'a', valueCodec: codec}),
    tableOf(timers, {store: 'b', scope: 'timer', order: 'none'}),
  ]
  const destination = scratchDirectory()
  await copyToStore(snapshotOf(tables), destination, {dryRun: false}, context)
  const [a, b] = (await open(destination)).tables
  expect(a.valueCodec?.decode((await recordsOf(a))[0].value)).toEqual({byte: 65})
  expect(await recordsOf(b)).toEqual(timers)
})

it('a copy leaves out what is private to its engine, and says so', async () => {
  const tables = [tableOf([record('k', 'v')], {store: 'a'}), tableOf([], {store: 'b', state: 'opaque', digest: 'ab'})]
  const [destination, told] = [scratchDirectory(), recordingContext()]
  await copyToStore(snapshotOf(tables), destination, {dryRun: false}, told)
  expect((await open(destination)).tables.map(({store}) => store)).toEqual(['a'])
  expect(told.said.join()).toMatch(/b.* is left out/)
})

it.each([
  ['two records with one key', [tableOf([record('k', '1'), record('k', '2')])], 'comes twice'],
  ['two tables with one name', [tableOf([]), tableOf([])], 'would merge'],
  ['an opaque table', [tableOf([], {state: 'opaque', digest: 'ab'})], 'private to its engine'],
  [
    'versions that overlap',
    [tableOf([record('k', '1', {timestamp: 1, validTo: 9}), record('k', '2', {timestamp: 5})], {kind: 'versioned'})],
    'differs from the original',
  ],
])('a copy refuses %s, and leaves nothing', async (_, tables, words) => {
  const destination = join(scratchDirectory(), 'copy')
  await expect(copyToStore(snapshotOf(tables), destination, {dryRun: false}, context)).rejects.toThrow(words)
  expect(existsSync(destination)).toBe(false)
})
