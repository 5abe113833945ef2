import {readFileSync, truncateSync, writeFileSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {openState} from '../../src/index.js'
import {silentContext} from '../../src/lib/model/context.js'
import {tableName} from '../../src/lib/model/table.js'
import {migrate} from '../../src/lib/operations/migrate/migrate.js'
import {filesBelow, fixture, scratchCopy, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {FILE_BACKENDS, plain} from './support.js'

const T = Date.parse('2026-01-05T12:00:00Z')
const MINUTE = 60_000
const WINDOW = {windowStart: T, windowEnd: T + MINUTE}

/** What fixtures/stores/generate.js put in. */
const WRITTEN = {
  clicks: [
    {key: 'ada', value: 'home', ...WINDOW, seq: 1},
    {key: 'ada', value: 'cart', ...WINDOW, seq: 2},
  ],
  prices: [
    {key: 'sku-1', value: '250', timestamp: T, validTo: T + MINUTE},
    {key: 'sku-1', value: '275', timestamp: T + MINUTE, validTo: T + 2 * MINUTE},
    {key: 'sku-1', value: '300', timestamp: T + 3 * MINUTE},
  ],
  stock: [{key: 'sku-1', value: '7', timestamp: T}],
  tokens: [{key: 't-1', value: 'ada', timestamp: T, expiresAt: T + 100 * 365 * 24 * 60 * MINUTE}],
  'users[0]': [
    {key: '', value: '{}'},
    {key: 'ada', value: '{"role":"admin"}'},
  ],
  'users[1]': [{key: plain(Buffer.from('zoë')), value: '{"role":"guest"}'}],
  visits: [{key: 'a\0b', value: '2', sessionStart: T, sessionEnd: T + MINUTE}],
}

describe.each(FILE_BACKENDS)('format 1 on %s', (backend) => {
  const sample = () => scratchCopy(fixture('stores', `v1-${backend}`))
  const dataFile = (path: string) => join(path, 'statectl-store', backend === 'mmap' ? 'data.mdb' : 'data.sqlite')

  it('opens whole, and reading leaves its data as it was', async () => {
    const path = sample()
    rmSync(`${dataFile(path)}-lock`, {force: true})
    const data = () => treeState(path)
    const before = data()
    const snapshot = await open(dataFile(path))
    const found: Record<string, unknown> = {}
    for (const table of snapshot.tables) found[tableName(table)] = plain(await recordsOf(table, {allVersions: true}))
    expect(found).toEqual(WRITTEN)
    expect(snapshot.tables.flatMap(({offsets}) => offsets.map(({offset}) => offset))).toEqual([41, 2n ** 60n])
    await snapshot.close?.()
    expect(data()).toEqual(before)
  })

  it('goes on where it left off', async () => {
    const path = sample()
    await migrate(path, {}, {rollback: true}, silentContext())
    const state = openState(path)
    expect(plain(state.timestamped('stock').get('sku-1'))).toEqual({value: '7', timestamp: T})
    expect(state.versioned('prices').put('sku-2', '1', T - 58 * MINUTE).accepted).toBe(false)
    state.window('clicks').put('ada', 'pay', T)
    expect([...state.window('clicks').fetch('ada')]).toHaveLength(3)
    state.close()
  })

  it('refuses a later version by name', async () => {
    const path = sample()
    const file = join(path, 'statectl-store', 'format.json')
    writeFileSync(file, readFileSync(file, 'utf8').replace('"version":1', '"version":2'))
    await expect(open(path)).rejects.toMatchObject({code: 'UNSUPPORTED', message: expect.stringContaining('version 2')})
    expect(() => openState(path)).toThrow('store format version 2')
  })

  it.each([
    ['cut short', (file: string) => truncateSync(file, readFileSync(file).length / 2)],
    ['empty', (file: string) => truncateSync(file, 0)],
    ['of another type', (file: string) => writeFileSync(file, Buffer.alloc(50_000, 'text'))],
  ])('calls a file that is %s damaged, and does not start afresh', async (_, spoil) => {
    const path = sample()
    spoil(dataFile(path))
    const spoiled = readFileSync(dataFile(path))
    await expect(open(path)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(() => openState(path)).toThrow(expect.objectContaining({code: 'DAMAGED'}))
    expect(readFileSync(dataFile(path)).equals(spoiled)).toBe(true)
    expect(filesBelow(path).filter((file) => file.includes('draft'))).toEqual([])
  })
})
