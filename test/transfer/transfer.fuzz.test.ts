import Database from 'better-sqlite3'
import {readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {gzipSync} from 'node:zlib'
import {expect, it} from 'vitest'
import {RowProblem} from '../../src/lib/transfer/import/input/row.js'
import {TimeReader} from '../../src/lib/transfer/import/times.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {fuzzBytes, type Demands} from '../support/fuzz.js'
import {contentsOf, importFile, linesOf} from './support.js'

process.env.SQLITE_USE_URI = '1'

async function fuzzFile(
  name: string,
  sample: Buffer,
  rounds: number,
  read: (path: string) => unknown,
  demands: Demands,
) {
  const path = join(scratchDirectory(), name)
  await fuzzBytes(sample, rounds, (bytes) => (writeFileSync(path, bytes), read(path)), demands)
}

it.each([
  ['export-v1.ndjson', 59],
  ['export-v1.csv', 59],
  ['export-v1.parquet', 59],
  ['pyarrow.parquet', 20],
  ['people.csv', 4],
])('import answers for a changed %s', async (name, expected) => {
  const store = join(scratchDirectory(), 'store')
  const options = name === 'people.csv' ? {keyField: 'id', timestampField: 'updated'} : {}
  const read = async (path: string) => (await importFile(path, {...options, dryRun: true}, store)).result.records
  await fuzzFile(name, readFileSync(fixture('transfer', name)), name.endsWith('parquet') ? 4 : 20, read, {expected})
})

const TABLE = 'sep=;\nTitle\n\nkey;sum;at\n"a;""b";1.234,5;31/01/2026 9:05\nZoë;-7;"Feb 1, 2026"\n'
const LIST =
  '{"records":[\n{"key": "a\\"", "value": [1, {"b": null}],\n"at": 5},\n{"key": 7, "value": "é", "at": 6}\n]}'

const IN_TABLE = [`Zoë@${Date.UTC(2026, 1, 1)}`, `a;"b@${Date.UTC(2026, 0, 31, 9, 5)}`]

it.each([
  ['a.csv', Buffer.from(`\ufeff${TABLE}`, 'utf16le'), IN_TABLE],
  ['b.csv', Buffer.from(TABLE, 'latin1'), IN_TABLE],
  ['a.csv.gz', gzipSync(TABLE), IN_TABLE],
  ['a.json', Buffer.from(LIST), ['7@6', 'a"@5']],
])('import answers for a changed %s as people save it', async (name, sample, keys) => {
  const store = join(scratchDirectory(), 'store')
  const read = async (path: string) => {
    rmSync(store, {recursive: true, force: true})
    await importFile(path, {timestampField: 'at', store: 's'}, store)
    return linesOf(store)
  }
  const expected = (lines: string[]) => expect(lines.map((line) => line.replace(/=.*@/, '@'))).toEqual(keys)
  await fuzzFile(name, sample, 20, read, {expected, checksummed: name.endsWith('.gz')})
})

it.each([
  ['20260131T120000Z', '12:00'],
  ['Sat Jan 31 12:00:00 UTC 2026', '12:00'],
  ['31st Jan 2026 at 1:05 pm', '13:05'],
  ['1.7698176e12', '00:00'],
])('a changed time such as %s is read or refused', (sample, time) => {
  const read = (bytes: Buffer) => {
    try {
      return new TimeReader({}, [String(bytes)]).read(String(bytes))
    } catch (error) {
      if (!(error instanceof RowProblem)) throw error
    }
  }
  return fuzzBytes(Buffer.from(sample), 200, read, {expected: Date.parse(`2026-01-31T${time}Z`)})
})

const countsIn = async (path: string) =>
  Object.fromEntries((await contentsOf(path)).map(({store, records}) => [store, records.length]))

it('a changed LMDB file answers', () => {
  const held = JSON.parse(readFileSync(fixture('transfer', 'lmdb.expected.json'), 'utf8'))
  const expected = Object.fromEntries(Object.keys(held).map((store) => [store, held[store].length]))
  return fuzzFile('data.mdb', readFileSync(fixture('transfer', 'lmdb', 'data.mdb')), 40, countsIn, {expected})
})

it('a changed SQLite file answers', () => {
  const sample = new Database().exec(`PRAGMA page_size = 512;
    CREATE TABLE a (k INTEGER PRIMARY KEY, v); INSERT INTO a VALUES (1, 'x'), (-2, x'00');
    CREATE TABLE b (k TEXT PRIMARY KEY, v) WITHOUT ROWID; INSERT INTO b VALUES ('k', printf('%900s', 'v'))`)
  return fuzzFile('a.db', sample.serialize(), 60, countsIn, {expected: {a: 2, b: 1}})
})
