import {cpSync, mkdirSync, renameSync, rmSync, symlinkSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {latestCheckpoint, listCheckpoints} from '../../src/lib/operations/checkpoints/list.js'
import {pruneCheckpoints} from '../../src/lib/operations/checkpoints/prune.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {succeed} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {open} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {absolute, relative, uuid, writeData, writeSnapshot} from './synthetic.js'

const [A, B, C] = [...'abc'].map((digit) => digit.repeat(32))
const listed = async (root: string) => (await listCheckpoints(root, {}, recordingContext())).checkpoints
const latest = async (root: string, access: Access = {}) =>
  (await latestCheckpoint(root, access, recordingContext())).checkpoints[0].location
const verified = (root: string) => verifyCheckpoints(root, {}, {}, recordingContext())

function sharedFile(root: string, job: string, number: number) {
  const path = join(root, job, 'shared', uuid(number))
  writeData(path)
  return absolute(`file:${path}`)
}

it('orders a job by the number of its ids, whatever order a copy gave their times, with its savepoints among them', async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, A, 'chk-100'), 100, [], {hoursAgo: 48.01})
  writeSnapshot(join(root, A, 'chk-9'), 9, [])
  writeSnapshot(join(root, 'savepoint-aaaaaa-0123456789ab'), 10, [])
  mkdirSync(join(root, A, 'chk-101'))
  writeData(join(root, '.DS_Store'))
  expect(await listed(root)).toMatchObject([
    {id: '9', job: A, type: 'checkpoint'},
    {id: '10', job: A, type: 'savepoint'},
    {id: '100', status: 'complete'},
    {id: '101', status: 'incomplete'},
  ])
  for (const level of ['', A, `${A}/chk-100`, `${A}/chk-100/_metadata`]) {
    expect(await latest(join(root, level))).toBe(join(root, A, 'chk-100'))
  }
  expect(await latest(`${root}@latest~2`)).toBe(join(root, A, 'chk-9'))
  await expect(open(`${root}@101`)).rejects.toThrow('is incomplete')
})

it("takes a job that uses another's files for the later one, across generations", async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, C, 'chk-9'), 9, [sharedFile(root, C, 1)], {hoursAgo: 1})
  writeSnapshot(join(root, B, 'chk-5'), 5, [sharedFile(root, C, 1), sharedFile(root, B, 2)], {hoursAgo: 2})
  writeSnapshot(join(root, A, 'chk-2'), 2, [sharedFile(root, B, 2)], {hoursAgo: 3})
  expect((await listed(root)).map(({job}) => job)).toEqual([C, B, A])
  expect(await latest(root)).toBe(join(root, A, 'chk-2'))
})

it('takes a job that claimed a savepoint for the later one', async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, 'savepoint-aaaaaa-0123456789ab'), 1, [relative(uuid(1))], {hoursAgo: 1})
  writeSnapshot(join(root, B, 'chk-3'), 3, [relative(uuid(1))], {hoursAgo: 2})
  expect((await listed(root)).map(({id}) => id)).toEqual(['1', '3'])
})

it('refuses to pick between unrelated jobs until it is told how', async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, A, 'chk-7'), 7, [], {hoursAgo: 1})
  writeSnapshot(join(root, B, 'chk-7'), 7, [], {hoursAgo: 3})
  writeSnapshot(join(root, B, 'chk-8'), 8, [], {hoursAgo: 2})
  await expect(latest(root)).rejects.toMatchObject({
    code: 'REFUSED',
    message: expect.stringMatching(`${A}/chk-7.*${B}/chk-8`),
  })
  expect(await latest(root, {job: 'bbbb'})).toBe(join(root, B, 'chk-8'))
  expect(await latest(root, {byTime: true})).toBe(join(root, A, 'chk-7'))
  await expect(latest(`${root}@7`)).rejects.toMatchObject({code: 'USAGE'})
  expect(await latest(`${root}@${B}/7`)).toBe(join(root, B, 'chk-7'))
  await expect(latest(root, {job: 'c'})).rejects.toMatchObject({code: 'NOT_FOUND'})
})

it.each([
  ['times', {hoursAgo: 1}, 'chk-3'],
  ['operators', {hoursAgo: 50, operator: 2}, 'chk-900'],
])('refuses to pick by id where the %s disagree', async (_, lower, byTime) => {
  const root = scratchDirectory()
  writeSnapshot(join(root, A, 'chk-900'), 900, [])
  writeSnapshot(join(root, A, 'chk-3'), 3, [], lower)
  for (const picking of [latest, (at: string) => open(`${at}@latest`)])
    await expect(picking(root)).rejects.toMatchObject({
      code: 'REFUSED',
      message: expect.stringMatching('chk-3.*chk-900'),
    })
  expect(await latest(root, {byTime: true})).toBe(join(root, A, byTime))
})

it('tells apart applications that fix the same job id', async () => {
  const root = scratchDirectory()
  for (const application of ['x', 'y']) writeSnapshot(join(root, application, '0'.repeat(32), 'chk-1'), 1, [])
  expect((await listed(root)).map(({job}) => job?.slice(0, 3)).sort()).toEqual(['x/0', 'y/0'])
})

it('judges a copy by its own files, although the original is there', async () => {
  const [original, copy] = [scratchDirectory(), scratchDirectory()]
  writeSnapshot(
    join(original, B, 'chk-2'),
    2,
    [1, 2].flatMap((n) => [sharedFile(original, A, n), sharedFile(original, B, n + 2)]),
  )
  cpSync(original, copy, {recursive: true})
  expect((await listed(original))[0].warnings).toBeUndefined()
  expect((await listed(copy))[0].warnings).toEqual([expect.stringContaining(`file:${original} are read from ${copy}`)])
  const [verifying, pruning] = [recordingContext(), recordingContext()]
  await verifyCheckpoints(copy, {}, {}, verifying)
  await pruneCheckpoints(copy, {}, {keepLast: 1, minAge: 0, dryRun: true}, pruning)
  for (const {said} of [verifying, pruning]) expect(said.join()).toContain('would look in the old place')
  rmSync(join(copy, A, 'shared', uuid(1)))
  expect((await verified(copy)).problems).toMatchObject([{file: `${A}/shared/${uuid(1)}`}])
  expect((await verified(join(copy, B, 'chk-2'))).problems).toHaveLength(1)
})

it('finds the shared files of a job whose directory was renamed', async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, A, 'chk-2'), 2, [sharedFile(root, A, 1)])
  renameSync(join(root, A), join(root, 'before-upgrade'))
  expect(await verified(join(root, 'before-upgrade'))).toMatchObject({ok: true, filesChecked: 1})
})

it('calls a newer version unsupported, and takes no older checkpoint for the latest', async () => {
  const root = scratchDirectory()
  writeSnapshot(join(root, A, 'chk-1'), 1, [])
  writeSnapshot(join(root, A, 'chk-2'), 2, [], {version: 7})
  expect((await listed(root)).map(({status}) => status)).toEqual(['complete', 'unsupported'])
  await expect(latest(root)).rejects.toMatchObject({code: 'UNSUPPORTED'})
  expect(await verified(root)).toMatchObject({problems: [], unchecked: [{file: `${A}/chk-2/_metadata`}]})
  const {stdout} = await succeed(['doctor', root, '--quick', '--json'])
  expect(JSON.parse(stdout).findings).toContainEqual(expect.objectContaining({code: 'not-checked'}))
})

it('finds snapshots eight directories down among many other folders, and no deeper', async () => {
  const root = scratchDirectory()
  for (let other = 0; other < 60; other++) mkdirSync(join(root, 'top', `app-${other}`, 'logs'), {recursive: true})
  symlinkSync(root, join(root, 'top', 'loop'))
  const deep = join(root, 'top', 'z/2/3/4/5/6', A, 'chk-1')
  writeSnapshot(deep, 1, [])
  expect(await latest(join(root, 'top'))).toBe(deep)
  await expect(listed(root)).rejects.toMatchObject({code: 'NOT_FOUND'})
})

it("does not take a Parquet data set's _metadata for Flink's", async () => {
  const root = scratchDirectory()
  writeData(join(root, '_metadata'), Buffer.from('PAR1....PAR1'))
  await expect(open(root)).rejects.toMatchObject({code: 'NOT_FOUND'})
})
