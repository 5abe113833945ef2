import Database from 'better-sqlite3'
import {open as openLmdb} from 'lmdb'
import {cpSync, readFileSync, truncateSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import type {Table} from '../../src/lib/model/table.js'
import {fixture, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'

process.env.SQLITE_USE_URI = '1'

function database(sql: string) {
  const path = join(scratchDirectory(), 'their app?.db')
  const connection = new Database(path).exec(sql)
  onTestFinished(() => void connection.close())
  return {path, connection}
}

const shown = async (table: Table, query = {}) =>
  (await recordsOf(table, query)).map(
    ({key, value}) => `${table.keyCodec?.name === 'long' ? key.readBigInt64BE() : key} ${value}`,
  )

describe('SQLite', () => {
  it('reads keys whose collation only their application has', async () => {
    const {path, connection} =
      database(`CREATE TABLE a (k TEXT COLLATE NOCASE PRIMARY KEY, n); INSERT INTO a VALUES ('x', 1);
      CREATE TABLE b (k TEXT COLLATE NOCASE, n, PRIMARY KEY (k, n)); INSERT INTO b VALUES ('y', 2)`)
    connection
      .unsafeMode()
      .exec(`PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, 'NOCASE', 'LOCALIZED')`)
    connection.close()
    expect(await Promise.all((await open(path)).tables.map((table) => shown(table)))).toEqual([
      ['x {"n":1}'],
      ['["y",2] {}'],
    ])
  })

  it('makes a table of each kind of key, and leaves no file behind', async () => {
    const {path, connection} = database(`PRAGMA journal_mode = WAL;
      CREATE TABLE a (id INTEGER PRIMARY KEY, n, "odd ""name""");
      INSERT INTO a VALUES (-1, 9223372036854775807, x'00ff'), (2, 1.5, CAST(x'ff' AS TEXT)), (0, NULL, 'é');
      CREATE TABLE b (name TEXT PRIMARY KEY COLLATE NOCASE, n) WITHOUT ROWID; INSERT INTO b VALUES ('a', 1), ('B', 2), ('12', 3);
      CREATE TABLE c (x, y, z, PRIMARY KEY (y, x)); INSERT INTO c VALUES (1, 'p', 0), (NULL, 'q', 1);
      CREATE TABLE d (rowid); INSERT INTO d VALUES ('r');
      CREATE TABLE e (k PRIMARY KEY); INSERT INTO e VALUES (1), ('1');
      CREATE VIEW f AS SELECT 1`)
    connection.close()
    const before = treeState(dirname(path))
    const {engine, tables} = await open(path)
    expect(engine).toBe('sqlite')
    expect(await Promise.all(tables.map((table) => shown(table)))).toEqual([
      [
        '0 {"n":null,"odd \\"name\\"":"é"}',
        '2 {"n":1.5,"odd \\"name\\"":{"$hex":"ff"}}',
        '-1 {"n":9223372036854775807,"odd \\"name\\"":{"$hex":"00ff"}}',
      ],
      ['12 {"n":3}', 'B {"n":2}', 'a {"n":1}'],
      ['["p",1] {"z":0}', '["q",null] {"z":1}'],
      ['1 {"rowid":"r"}'],
      ['1 {}', '"1" {}'],
    ])
    expect(await shown(tables[0], {reverse: true})).toEqual((await shown(tables[0])).reverse())
    expect(await shown(tables[1], {from: Buffer.from('B'), to: Buffer.from('B')})).toEqual(['B {"n":2}'])
    expect(treeState(dirname(path))).toEqual(before)
  })

  it('reads UTF-16 text', async () => {
    const {path} = database(
      `PRAGMA encoding = 'UTF-16'; CREATE TABLE t (k TEXT PRIMARY KEY, v, b); INSERT INTO t VALUES ('é', 'ü', x'01')`,
    )
    expect(await shown((await open(path)).tables[0])).toEqual(['é {"v":"ü","b":{"$hex":"01"}}'])
  })

  it('keeps UTF-16 keys apart that hold half of a surrogate pair', async () => {
    const rows = ['d83d0041', 'd83d0441', '00e9'].map((hex) => `(CAST(x'${hex}' AS TEXT))`)
    const {path} = database(
      `PRAGMA encoding = 'UTF-16be'; CREATE TABLE t (k TEXT PRIMARY KEY); INSERT INTO t VALUES ${rows}`,
    )
    const keys = (await recordsOf((await open(path)).tables[0])).map(({key}) => key.toString('hex'))
    expect(keys).toEqual(['c3a9', 'ffd83d0041', 'ffd83d0441'])
  })

  it("sees a live writer's commits in the log, and nothing uncommitted", async () => {
    const {path} = database(`PRAGMA journal_mode = WAL; CREATE TABLE t (k TEXT PRIMARY KEY);
      INSERT INTO t VALUES ('committed'); BEGIN; INSERT INTO t VALUES ('open')`)
    const before = treeState(dirname(path))
    expect(await shown((await open(path)).tables[0])).toEqual(['committed {}'])
    expect(treeState(dirname(path))).toEqual(before)
  })

  it('undoes, in a copy, what a crashed writer left half written', async () => {
    const {path} = database(`PRAGMA cache_size = 1; CREATE TABLE t (k INTEGER PRIMARY KEY, v);
      WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 50) INSERT INTO t SELECT i, printf('%2000s', 'old') FROM n;
      BEGIN; UPDATE t SET v = printf('%2000s', 'new')`)
    const crashed = scratchDirectory()
    cpSync(dirname(path), crashed, {recursive: true})
    expect(readFileSync(path, 'latin1')).toContain('new')
    expect((await shown((await open(join(crashed, 'their app?.db'))).tables[0])).join()).not.toContain('new')
  })

  it('does not block a writer, and notices it', async () => {
    const {path, connection} = database('CREATE TABLE t (k TEXT PRIMARY KEY)')
    const [table] = (await open(path)).tables
    connection.exec(`INSERT INTO t VALUES (printf('%9000s', 'late'))`)
    await expect(recordsOf(table)).rejects.toMatchObject({code: 'IN_USE'})
  })
})

describe('LMDB', () => {
  const pairs = async (table: Table, query = {}) =>
    (await recordsOf(table, query)).map(({key, value}) => [key.toString('hex'), value.toString('hex')])

  it('reads what LMDB 0.9 reads, both ways, and makes no lock file', async () => {
    const copy = scratchCopy(fixture('transfer', 'lmdb'))
    const before = treeState(copy)
    const expected = JSON.parse(readFileSync(fixture('transfer', 'lmdb.expected.json'), 'utf8'))
    const {tables} = await open(copy)
    expect(tables.map(({store, order}) => `${store} ${order}`)).toEqual([
      'empty key',
      'fixed stored',
      'numbers stored',
      'plain key',
      'tags stored',
    ])
    for (const table of tables) {
      expect(await pairs(table)).toEqual(expected[table.store])
      expect(await recordsOf(table, {reverse: true})).toEqual((await recordsOf(table)).reverse())
    }
    for (const key of expected.plain
      .map(([digits]) => Buffer.from(digits, 'hex'))
      .filter((_, index) => index % 7 === 0))
      expect((await recordsOf(tables[3], {from: key, to: key})).map((found) => found.key)).toContainEqual(key)
    expect(treeState(copy)).toEqual(before)
  })

  it("reads the files of Node's lmdb, and stops when a writer overtakes it", async () => {
    const path = join(scratchDirectory(), 'one.mdb')
    const options = {keyEncoding: 'binary', encoding: 'binary'} as const
    const root = openLmdb({path, ...options})
    onTestFinished(() => root.close())
    const named = root.openDB({name: 'named', ...options})
    const put = (key: string, bytes: number) => named.putSync(Buffer.from(key), Buffer.alloc(bytes, key))
    root.putSync(Buffer.from('top'), Buffer.from('level'))
    root.transactionSync(() => Array.from({length: 300}, (_, index) => put(`k${1000 + index}`, index % 2 ? 9000 : 3)))
    const [main, table] = (await open(path)).tables
    expect(await shown(main)).toEqual(['top level'])
    expect(await pairs(table)).toEqual(
      [...named.getRange()].map(({key, value}) => [(key as Buffer).toString('hex'), value.toString('hex')]),
    )
    const scan = table.scan({expected: 1})[Symbol.asyncIterator]()
    await scan.next()
    for (const key of ['a', 'b']) put(key, 1)
    await expect(scan.next()).rejects.toMatchObject({code: 'IN_USE'})
  })

  it('calls a file that is cut short damaged', async () => {
    const copy = scratchCopy(fixture('transfer', 'lmdb'))
    truncateSync(join(copy, 'data.mdb'), 10_000)
    await expect(open(copy)).rejects.toMatchObject({code: 'DAMAGED'})
  })
})
