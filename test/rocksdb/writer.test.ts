import {mkdirSync, readdirSync, readFileSync, statSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {WRITTEN_COMPRESSIONS} from '../../src/backends/rocksdb/write/compression.js'
import {writeDatabase} from './write-database.js'
import {overlayFormat, PORTABLE_FORMAT, type TableFormat} from '../../src/backends/rocksdb/write/layout.js'
import {writeManifest} from '../../src/backends/rocksdb/write/manifest.js'
import {writeTables} from '../../src/backends/rocksdb/write/tables.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {scratchDirectory} from '../support/files.js'
import {awkwardRows, expectQueriesAgree, familyAt, filesNamed, hexRow, rowsOf, withRocksDb} from './support.js'

const ROWS = awkwardRows(3000)
const EXPECTED = ROWS.map(({key, value}) => hexRow(key, value))
const row = (key: string, value = '') => ({key: Buffer.from(key), value: Buffer.from(value)})

async function written(format: Partial<TableFormat> = {}, rows = ROWS) {
  const path = join(scratchDirectory(), 'db')
  const layout = {formats: new Map([['default', {...PORTABLE_FORMAT, ...format}]]), firstNumber: 1}
  await writeDatabase(path, new Map([['default', toBatches(rows)]]), layout)
  return path
}

describe('a database that we write', () => {
  it.each([2, 5] as const)('gives RocksDB every key through its filter, in format %d', async (formatVersion) => {
    const path = await written({formatVersion, fileBytes: 50_000})
    expect(filesNamed(path, /sst$/).length).toBeGreaterThan(3)
    await expectQueriesAgree(await familyAt(path), EXPECTED)
    await withRocksDb(path, {}, async (database) => {
      const values = await Promise.all(ROWS.map(({key}) => database.get(key)))
      expect(values.map((value, index) => value && hexRow(ROWS[index].key, value))).toEqual(EXPECTED)
    })
  })

  it.each(WRITTEN_COMPRESSIONS.slice(1))('is smaller with %s, and reads the same', async (compression) => {
    const [plain, packed] = [await written(), await written({compression})]
    const bytes = (path: string) => statSync(filesNamed(path, /sst$/)[0]).size
    expect(bytes(packed)).toBeLessThan(bytes(plain) / 2)
    const family = await familyAt(packed)
    expect(await rowsOf(family)).toEqual(EXPECTED)
    expect(await family.statistics()).toMatchObject({entries: ROWS.length, compressions: [compression]})
  })

  it('has the same bytes for the same rows, however they are batched', async () => {
    const other = join(scratchDirectory(), 'db')
    await writeDatabase(other, new Map([['default', ROWS.flatMap((each) => [...toBatches([each])])]]))
    const contents = (path: string) => readdirSync(path).map((name) => [name, readFileSync(join(path, name), 'hex')])
    expect(contents(other)).toEqual(contents(await written()))
  })

  it('has one file in level 0, whatever its size', async () => {
    expect(filesNamed(await written({level: 0, fileBytes: 50_000}), /sst$/)).toHaveLength(1)
  })

  it('takes later files on top, with their tombstones', async () => {
    const directory = scratchDirectory()
    const family = {id: 0, name: 'default'}
    let number = 1
    const add = (format: TableFormat, rows: ReturnType<typeof row>[], deleted?: number[]) => {
      const batches = [...toBatches(rows)].map((batch) => ({...batch, deleted: deleted && Uint8Array.from(deleted)}))
      return writeTables({directory, family, format, nextNumber: () => number++}, batches)
    }
    const tables = [
      ...(await add(PORTABLE_FORMAT, [row('a', '0'), row('b', '0'), row('c', '0'), row('d', '0')])),
      ...(await add(overlayFormat(1), [row('a'), row('b', '1'), row('c')], [1, 0, 1])),
      ...(await add(overlayFormat(2), [row('b', '2'), row('c', '2')])),
    ]
    await writeManifest(directory, [{...family, tables}])
    expect(await rowsOf(await familyAt(directory))).toEqual(['62 32', '63 32', '64 30'])
    await withRocksDb(directory, {}, async (database) => {
      await database.put('c', '3')
      await database.flush()
      const values = await Promise.all([...'abcd'].map((key) => database.get(key)))
      expect(values.map((value) => value && String(value))).toEqual([null, '2', '3', '0'])
    })
  })

  it.each(['b a', 'a a', 'ab a'])('is refused the keys %s, within a file and across two', async (keys) => {
    const rows = keys.split(' ').map((key) => row(key, 'value'))
    for (const fileBytes of [1, 1000])
      await expect(written({blockBytes: 1, fileBytes}, rows)).rejects.toThrow('do not ascend')
  })

  it('names the file that cannot be written, and overwrites none', async () => {
    const directory = join(scratchDirectory(), 'db')
    mkdirSync(directory)
    writeFileSync(join(directory, '000001.sst'), 'taken')
    const destination = {directory, family: {id: 0, name: 'default'}, format: PORTABLE_FORMAT, nextNumber: () => 1}
    const failure = {code: 'IO', message: expect.stringContaining('000001.sst')}
    await expect(writeTables(destination, toBatches(ROWS))).rejects.toMatchObject(failure)
  })
})
