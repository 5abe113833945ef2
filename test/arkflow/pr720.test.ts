import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {zstdCompressSync} from '../../src/lib/bytes/compression/zstd.js'
import {faultyFiles, keepLast, rowsAt, statusesAt, unordered, writeTree} from '../support/checkpoint-roots.js'
import {filesBelow, fixture} from '../support/files.js'
import {open} from '../support/records.js'

const REAL = fixture('arkflow/pr720')
const directory = (id: number) => `chk-${String(id).padStart(20, '0')}`
const checkpoint = (
  id: number,
  status: string,
  state: Buffer | string = '{"data":{"n":[52,50]}}',
  operator = 'op',
) => ({
  [`${directory(id)}/_metadata.json`]: {checkpoint_id: id, timestamp: id, operators: [], status},
  [`${directory(id)}/state/${operator}/default.json`]: state,
})

it.each(['', directory(1), `${directory(1)}/_metadata.json`])('reads what was stored, from "%s"', async (path) => {
  const {operators} = JSON.parse(readFileSync(fixture('arkflow/expected/pr720.json'), 'utf8'))
  const stored = Object.keys(operators).flatMap((operator) =>
    Object.entries(operators[operator]).map(([key, {json, hex}]) => {
      return {store: `${operator}/default`, partition: null, key, value: json ?? {$hex: hex}}
    }),
  )
  expect(unordered(await rowsAt(join(REAL, path)))).toEqual(unordered(stored))
})

it('reads zstd objects, odd keys, and a name that is escaped once', async () => {
  const state = zstdCompressSync(Buffer.from('{"data":{"__proto__":[49],"a:\\"b":[50]}}'))
  expect(await rowsAt(writeTree(checkpoint(1, 'Completed', state, '%2541%C3%A9')))).toMatchObject([
    {store: '%41é/default', key: '__proto__', value: 1},
    {key: 'a:"b', value: 2},
  ])
})

it.each([
  '{"data":{"n":[256]}}',
  '{"data":{"n":[1]',
  '{"data":{"n":[1],}}',
  '{"date":{}}',
  '',
  zstdCompressSync(Buffer.from('{"data":{}}')).subarray(0, -2),
])('names the damaged object %#', async (state) => {
  const root = writeTree(checkpoint(1, 'Completed', state))
  expect(await faultyFiles(root)).toEqual([`${directory(1)}/state/op/default.json`])
  await expect(rowsAt(root)).rejects.toMatchObject({code: 'DAMAGED'})
})

it('reads an InProgress checkpoint only by its id, and never prunes the only one', async () => {
  const root = writeTree(checkpoint(1, 'InProgress'))
  expect(await statusesAt(root)).toEqual(['1 incomplete'])
  await expect(open(root)).rejects.toMatchObject({code: 'NOT_FOUND'})
  expect(await rowsAt(`${root}@1`)).toMatchObject([{key: 'n', value: 42}])
  expect(await keepLast(root, 1)).toMatchObject({files: []})
})

it('warns of a lower id that is later, and does not prune it', async () => {
  const restarted = {checkpoint_id: 1, timestamp: 3_600_000, operators: [], status: 'Completed'}
  const root = writeTree({...checkpoint(9, 'Completed'), [`${directory(1)}/_metadata.json`]: restarted})
  expect((await open(root)).warnings).toEqual([expect.stringContaining('may be of different runs')])
  await expect(keepLast(root, 1)).rejects.toMatchObject({code: 'REFUSED'})
})

it('takes the highest Completed id as the latest, and prunes down to it', async () => {
  const root = writeTree({...checkpoint(8, 'Completed'), ...checkpoint(9, 'Failed'), ...checkpoint(10, 'Completed')})
  expect((await open(root)).location).toBe(`${root}@10`)
  await keepLast(root, 1)
  expect(filesBelow(root)).toEqual(Object.keys(checkpoint(10, 'Completed')))
})
