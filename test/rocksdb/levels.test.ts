import {mkdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {openDirectory} from '../../src/backends/rocksdb/database.js'
import {frameLogRecords, readLogRecords} from '../../src/backends/rocksdb/log/records.js'
import {parseFooter} from '../../src/backends/rocksdb/table/footer.js'
import {compactState, migrate} from '../maintenance/support.js'
import {scratchDirectory, treeState} from '../support/files.js'
import {checkpoint} from '../kafka-streams/support.js'
import {familyAt, filesNamed, flushRows, locationOf, numberedRows, withRocksDb} from './support.js'

const ROWS = 110
const VALUE = 'v'.repeat(100)

async function stateWith(
  numLevels: number,
  rows: number,
  edit = (options: string): string | undefined => options,
  others: string[] = [],
) {
  const state = scratchDirectory()
  const store = join(state, 'app/0_0/rocksdb/store')
  mkdirSync(store, {recursive: true})
  writeFileSync(join(state, 'app/0_0/.checkpoint'), checkpoint('app-store-changelog 0 5'))
  await withRocksDb(store, {numLevels, columnFamilies: others}, async (database) => {
    for (const count of [rows, 1]) await flushRows(database, numberedRows(count, VALUE))
    for (const name of others) await flushRows(database.columnFamily(name), [['status', Buffer.alloc(8)]])
  })
  for (const file of filesNamed(store, /^OPTIONS/)) {
    const text = edit(readFileSync(file, 'utf8'))
    if (text === undefined) rmSync(file)
    else writeFileSync(file, text)
  }
  return {state, store}
}

/** Real RocksDB refuses a database with a file beyond its levels. */
const opensWith = (store: string, numLevels: number) =>
  withRocksDb(store, {numLevels}, async (database) => (await database.get('key-00000100'))?.length)

describe('a rewritten store keeps to the levels of its application', () => {
  it('in compact', async () => {
    const {state, store} = await stateWith(4, ROWS)
    expect((await compactState(state)).units).toEqual([expect.not.objectContaining({keptBecause: expect.anything()})])
    expect((await familyAt(store)).deepestLevel).toBe(3)
    expect(await opensWith(store, 4)).toBe(VALUE.length)
  })

  it('in migrate, where no OPTIONS file tells and only level 0 is in use', async () => {
    const {state, store} = await stateWith(4, ROWS, () => undefined)
    expect((await migrate(state, {store: 'store', defaultTimestamp: 0})).outcomes).toEqual(['migrated'])
    expect((await familyAt(store)).deepestLevel).toBe(0)
    await expect(opensWith(store, 2)).resolves.toBeUndefined()
  })

  it('a second time, when no OPTIONS file tells and another family has more levels', async () => {
    const {state, store} = await stateWith(4, ROWS, (text) => `${text}[CFOptions "offsets"]\n  num_levels=7\n`, [
      'offsets',
    ])
    await compactState(state)
    const {families} = await openDirectory(locationOf(store))
    expect([...families.values()].map(({deepestLevel}) => deepestLevel)).toEqual([3, 6])
    await migrate(state, {store: 'store', defaultTimestamp: 0})
    expect((await familyAt(store)).deepestLevel).toBe(3)
  })

  it('or is left alone, under FIFO compaction', async () => {
    const {state, store} = await stateWith(2, 2, (text) => text.replace('StyleLevel', 'StyleFIFO'))
    const before = treeState(store)
    const refusal = {code: 'UNSUPPORTED', message: expect.stringContaining('FIFO')}
    expect((await compactState(state, {}, true)).failures).toMatchObject([refusal])
    await expect(migrate(state, {store: 'store', defaultTimestamp: 0, dryRun: true})).rejects.toMatchObject(refusal)
    expect(treeState(store)).toEqual(before)
  })
})

it.each([
  ['6.6.4', 5],
  ['5.18.4', 2],
])('a store of RocksDB %s is rewritten in table format %d, with CRC32C', async (release, formatVersion) => {
  const {state, store} = await stateWith(4, 2, (text) => text.replace(/(rocksdb_version=).*/, `$1${release}`))
  await compactState(state)
  const table = readFileSync(filesNamed(store, /sst$/)[0])
  expect(parseFooter(table, table.length, store)).toMatchObject({formatVersion, checksum: 'crc32c'})
})

it('frames records across blocks byte for byte as RocksDB does', async () => {
  const path = scratchDirectory()
  await withRocksDb(path, {}, async (database) => {
    // The first three end a block with 3 bytes to spare, with none, and with room for only a header.
    for (const bytes of [32_740, 32_743, 32_736, 5, 100_000, 5]) await database.put('k', 'v'.repeat(bytes))
  })
  const log = readFileSync(filesNamed(path, /\.log$/)[0])
  expect(frameLogRecords(readLogRecords(log, 'log').records).equals(log)).toBe(true)
})
