import {join} from 'node:path'
import {expect, it} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {createStore, type CreateRequest} from '../../src/lib/operations/edit/create.js'
import {writeRecord, type WriteRequest} from '../../src/lib/operations/edit/write.js'
import {statectl, succeed} from '../support/cli.js'
import {fixture, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {plain} from './support.js'

const write = (path: string, store: string, request: Omit<WriteRequest, 'codecs'>) =>
  writeRecord(path, {stores: [store]}, {...request, codecs: {}}, silentContext())

const create = (path: string, request: CreateRequest) => createStore(path, request, silentContext())

it('creates a store, and puts and deletes typed records', async () => {
  const path = join(scratchDirectory(), 'new')
  await succeed([
    'create',
    path,
    '--store',
    's',
    '--kind',
    'versioned',
    '--history-retention',
    '1s',
    '--backend',
    'mmap',
  ])
  await succeed(['put', path, '7', 'seven', '--key-codec', 'int', '--timestamp', 5000])
  await succeed(['delete', path, '7', '--timestamp', 6000])
  expect((await statectl(['delete', path, '8'])).code).toBe(1)
  await expect(write(path, 's', {key: '7', value: '', timestamp: 4999})).rejects.toMatchObject({code: 'REFUSED'})
  expect(plain(await recordsOf((await open(path)).tables[0], {allVersions: true}))).toEqual([
    {key: '\0\0\0\x07', value: 'seven', timestamp: 5000, validTo: 6000},
  ])
})

it('asks for what tells a record or its table apart', async () => {
  const path = scratchCopy(fixture('stores', 'v1-sqlite'))
  const timestamp = Date.parse('2026-01-05T12:00:00Z')
  await expect(write(path, 'users', {key: 'k'})).rejects.toMatchObject({hint: 'Name one with --partition.'})
  await expect(write(path, 'clicks', {key: 'ada'})).rejects.toThrow('needs a time')
  expect(await write(path, 'clicks', {key: 'ada', timestamp})).toMatchObject({found: true})
  const again = {store: 'users', kind: 'key-value', partitions: [1, 2], settings: {}} as const
  expect((await create(path, again)).tables.map(({created}) => created)).toEqual([false, true])
  await expect(create(path, {...again, kind: 'window'})).rejects.toThrow('already exists')
  await expect(create(path, {...again, backend: 'mmap'})).rejects.toThrow('on the sqlite backend')
})

it("never writes to an engine's files", async () => {
  const path = scratchCopy(fixture('kafka-streams', 'tuned'))
  const before = treeState(path)
  const creation = create(path, {store: 's', kind: 'key-value', partitions: [0], settings: {}})
  await expect(creation).rejects.toMatchObject({code: 'REFUSED'})
  await expect(write(path, '*', {key: 'k', value: 'v'})).rejects.toMatchObject({code: 'REFUSED'})
  expect(treeState(path)).toEqual(before)
})

it.each(['gs://bucket/x', 's3n://bucket/x'])('makes no local directory of %s', async (address) => {
  const creation = create(address, {store: 's', kind: 'key-value', partitions: [0], settings: {}})
  await expect(creation).rejects.toMatchObject({code: 'UNSUPPORTED'})
})

it('takes a file URL as the readers do', async () => {
  const path = join(scratchDirectory(), '100%')
  await create(`file:${path}`, {store: 's', kind: 'key-value', partitions: [0], settings: {}})
  expect((await open(path)).tables).toHaveLength(1)
})
