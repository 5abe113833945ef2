import {readFileSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {compact} from '../../src/lib/operations/compact.js'
import {rowsAt, writeTree} from '../support/checkpoint-roots.js'
import {fixture, flipByte, scratchCopy} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {mmapStore, stateSnapshot} from './builders.js'

const expected = JSON.parse(readFileSync(fixture('laminardb/expected/tree.json'), 'utf8'))
const HEX = {codecs: {key: 'hex', value: 'hex'}}
const pairsAt = async (address: string, query = {}) =>
  (await rowsAt(address, {}, query)).map(({key, value}) => [key, value])

function freshStore() {
  const directory = scratchCopy(fixture('laminardb/store-0.19'))
  const [data, index] = [join(directory, 'tree.db'), join(directory, 'tree.idx')]
  utimesSync(index, new Date(), new Date(Date.now() + 60_000))
  return {directory, data, index}
}

it.each([
  'store-0.16/tree.db',
  'store-0.19/tree.db',
  'store-0.19/tree.idx',
  'store-0.16',
  'snapshots/tree.snapshot',
  'snapshots',
])('%s reads as the store reported', async (path) =>
  expect(await pairsAt(fixture('laminardb', path), HEX)).toEqual(expected.entries_hex),
)

describe('MmapStateStore', () => {
  it.each([
    ['store-0.16', 'wide'],
    ['store-0.19', 'narrow'],
  ])('%s gives the fragmentation of the store', async (folder, indexShape) => {
    const [empty, tree] = (await open(fixture('laminardb', folder))).tables
    expect(tree.facts).toMatchObject({indexShape, fragmentation: expected.fragmentation})
    expect(empty.facts).toMatchObject({fragmentation: 0})
  })

  it('scans ranges of a large store in both directions', async () => {
    const pairs = Array.from({length: 4201}, (_, n): [string, string] => [`k${10_000 + n}`, `v${n}`.repeat(n % 7)])
    const writeOrder = pairs.map((_, n) => (n * 7919) % pairs.length)
    const root = writeTree(mmapStore(pairs, writeOrder))
    expect(JSON.stringify(await pairsAt(root))).toBe(JSON.stringify(pairs))
    expect(await pairsAt(root, {from: 'k10005', to: 'k10100', reverse: true})).toEqual(pairs.slice(5, 101).reverse())
    const [table] = (await open(root)).tables
    expect(await recordsOf(table, {expected: 1})).toHaveLength(pairs.length)
    expect(await recordsOf(table, {from: Buffer.from('k12'), to: Buffer.from('k11')})).toEqual([])
  })

  it('finds the index of a data file with no extension', async () => {
    const {directory, data, index} = freshStore()
    renameSync(data, join(directory, 'tree'))
    expect(await pairsAt(index, HEX)).toEqual(expected.entries_hex)
  })

  it.each([
    ['a missing index', ({index}) => rmSync(index), 'data', /tree\.idx is missing/],
    ['an empty index', ({index}) => truncateSync(index), 'index', /less than its header/],
    ['a torn index', ({index}) => truncateSync(index, 600), 'data', /tree\.idx: /],
    ['a missing data file', ({data}) => rmSync(data), 'index', /no data file/],
    ['a wrong magic', ({data}) => flipByte(data, 0), 'data', /magic/],
    ['a data file cut short', ({data}) => truncateSync(data, 1000), 'data', /lacks \d+ values/],
  ])('%s is damage', async (_, harm, opened, message) => {
    const store = freshStore()
    harm(store)
    await expect(rowsAt(store[opened])).rejects.toMatchObject({
      code: 'DAMAGED',
      message: expect.stringMatching(message),
    })
  })

  it('refuses an unknown version', async () => {
    const {data, index} = freshStore()
    flipByte(index, 9)
    await expect(open(data)).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringContaining('version 257'),
    })
  })

  it('warns of an index that looks older than its data, by time or by content', async () => {
    const {data, index} = freshStore()
    const warnings = async () => (await open(data)).tables[0].warnings
    expect(await warnings()).toEqual([])
    flipByte(data, -1)
    expect(await warnings()).toEqual([expect.stringContaining('bytes past its end')])
    flipByte(data, -1)
    utimesSync(index, 1000, 1000)
    expect(await warnings()).toEqual([expect.stringContaining('was changed')])
  })

  it('refuses to compact, and points to migrate', async () => {
    const attempt = compact(fixture('laminardb/store-0.19/tree.db'), {}, false, silentContext())
    await expect(attempt).rejects.toMatchObject({code: 'REFUSED', hint: expect.stringMatching(/migrate .* --to/)})
  })
})

describe('StateSnapshot', () => {
  const fileOf = (bytes: Buffer) => join(writeTree({state: bytes}), 'state')

  it('sorts keys, and lets the last of equal ones win', async () => {
    const bytes = stateSnapshot([
      ['b', 'x'],
      ['a', 'y'],
      ['b', 'z'],
    ])
    expect(await pairsAt(fileOf(bytes))).toEqual([
      ['a', 'y'],
      ['b', 'z'],
    ])
  })

  it('refuses an unknown version', async () => {
    await expect(open(fileOf(stateSnapshot([['a', 'b']], 2)))).rejects.toMatchObject({code: 'UNSUPPORTED'})
  })

  it('is not seen in other files, even one that ends with a snapshot', async () => {
    const file = fileOf(Buffer.alloc(0))
    for (const bytes of [
      Buffer.alloc(24),
      Buffer.alloc(4096),
      Buffer.concat([Buffer.alloc(64, 7), stateSnapshot([['a', 'b']])]),
    ]) {
      writeFileSync(file, bytes)
      await expect(open(file)).rejects.toMatchObject({code: 'NOT_FOUND'})
    }
  })
})
