import Database from 'better-sqlite3'
import {readdirSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {FILE_BACKENDS} from '../../../src/backends/file-backends.js'
import {viewOf} from '../../../src/lib/model/bytes.js'
import {scratchDirectory} from '../../support/files.js'
import {fileWith, importFile, linesOf} from '../../transfer/support.js'

it('fills a SQLite file past the page at 1 GiB that SQLite keeps for locks', async () => {
  const file = join(scratchDirectory(), 'data.sqlite')
  FILE_BACKENDS.sqlite.open(file, {mode: 'build'}).close()
  const builder = FILE_BACKENDS.sqlite.fill(file)
  const row = Buffer.alloc(1 << 20, 'a value')
  for (let index = 0; index < 1030; index++) builder.append(1, viewOf(row), 0, row.writeUInt32BE(index), row.length)
  builder.finish()
  await builder.close()
  expect(statSync(file).size).toBeGreaterThan(2 ** 30)
  const database = new Database(file)
  expect(database.pragma('integrity_check', {simple: true})).toBe('ok')
  const same = 'SELECT count(*) FROM records WHERE space = 1 AND key >= ? AND value = ?'
  expect(database.prepare(same).pluck().get(Buffer.from('000003e8', 'hex'), row.subarray(4))).toBe(30)
  database.close()
})

it.each(['sqlite', 'mmap'])(
  'imports more than the sort holds into %s, where the last of equal keys wins',
  async (backend) => {
    const [keys, rows] = [1009, 2500]
    const lineOf = (row: number) => `${String((row * 389) % keys).padStart(4, '0')},${`row${row}`.repeat(5000)}`
    const lines = Array.from({length: rows}, (_, row) => lineOf(row))
    const file = fileWith('rows.csv', `key,value\n${lines.join('\n')}\n`)
    const expected = lines.slice(-keys).sort().join('\n').replaceAll(',', '=')
    const {store, result} = await importFile(file, {backend})
    const again = await importFile(file, {}, store)
    expect([result, again.result].map(({tables}) => tables[0].replaced)).toEqual([rows - keys, rows])
    expect((await linesOf(store)).join('\n') === expected).toBe(true)
    expect(readdirSync(join(store, '.statectl'))).toEqual(['writer.lock'])
  },
)
