import {execFile} from 'node:child_process'
import {existsSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {promisify} from 'node:util'
import {beforeAll, expect, it, onTestFinished} from 'vitest'
import {cacheDirectory} from '../../support/cache.js'
import {parseLines, succeed} from '../../support/cli.js'
import {fixture, scratchDirectory} from '../../support/files.js'
import {open, recordsOf} from '../../support/records.js'
import {startFauxqs} from '../../support/s3.js'
import {contentsOf, exportTo, importFile, linesOf} from '../../transfer/support.js'

const PACKAGES = ['pyarrow==26.0.1', 'duckdb==2.0.1', 'lmdb==3.0.0']
const SHOP = fixture('kafka-streams', 'shop')
const run = promisify(execFile)
const environment = cacheDirectory(`python-${PACKAGES.join('-').replaceAll('=', '')}`)

async function peer(...args: string[]) {
  const {stdout} = await run(join(environment, 'bin', 'python'), [join(import.meta.dirname, 'peers.py'), ...args], {
    maxBuffer: 1 << 28,
  })
  return JSON.parse(stdout)
}

beforeAll(async () => {
  if (existsSync(join(environment, 'ready'))) return
  await run('python3', ['-m', 'venv', environment])
  await run(join(environment, 'bin', 'pip'), ['install', '-q', '--no-compile', ...PACKAGES])
  writeFileSync(join(environment, 'ready'), '')
})

it('pyarrow reads an export, and finds the records that Kafka Streams holds', async () => {
  const file = join(scratchDirectory(), 'counts.parquet')
  await succeed(['export', SHOP, file, '--store', 'orders-per-*', '--store', 'visits'])
  const {types, rows} = await peer('read_with_pyarrow', file)
  expect(types).toMatchObject({store: 'string', key: 'string', value: 'int64', windowStart: 'timestamp[ms, tz=UTC]'})
  const spell = (row) =>
    JSON.stringify(
      ['store', 'partition', 'key', 'value', 'timestamp', 'windowStart', 'sessionEnd'].map(
        (field) => row[field] ?? null,
      ),
    )
  const expected = parseLines(readFileSync(fixture('kafka-streams', 'expected', 'shop.ndjson'), 'utf8'))
    .filter(({store}) => /^(orders-per|visits)/.test(store))
    .map((row) => ({...row, key: Buffer.from(row.key, 'hex').toString(), value: Number(`0x${row.value}`)}))
  expect(rows.map(spell).sort()).toEqual(expected.map(spell).sort())
})

it('DuckDB queries every format, and what it writes back imports to the same records', async () => {
  const directory = scratchDirectory()
  const files = ['parquet', 'ndjson', 'csv'].map((format) => join(directory, `shop.${format}`))
  const [records] = await Promise.all(files.map(async (file) => (await exportTo(SHOP, file)).result.records))
  const sorted = join(directory, 'sorted.parquet')
  const answers = await peer(
    'query',
    ...files.map((file) => `SELECT count(*), count(DISTINCT store), count(validTo) > 0 FROM '${file}'`),
    `COPY (FROM '${files[0]}' ORDER BY key DESC) TO '${sorted}' (COMPRESSION zstd)`,
  )
  expect(answers.slice(0, 3)).toEqual(files.map(() => [[records, 9, true]]))
  expect(await contentsOf((await importFile(sorted)).store)).toEqual(await contentsOf(SHOP))
})

it('imports Parquet from pyarrow and DuckDB, in every compression', async () => {
  const directory = scratchDirectory()
  await peer('write_parquet', directory, '1000')
  const expected = Array.from({length: 1000}, (_, n) => {
    const price = `-12345678901234567890.${String(n % 100).padStart(2, '0')}`
    const note = JSON.stringify(n % 3 === 0 ? null : `Zoë ${n % 5}`)
    const blob = Buffer.of(255, n % 256).toString('hex')
    const value = `{"big":${2n ** 63n - 1n - BigInt(n)},"price":${price},"note":${note},"tags":[${n},${n + 1}],"place":{"x":${n / 2},"ok":${n % 2 === 0}},"blob":{"$hex":"${blob}"},"day":"2026-01-31"}`
    return `k-${String(n).padStart(4, '0')}=${value}@${Date.UTC(2026, 0, 1, 0, 0, n)}`
  })
  expect(readdirSync(directory)).toHaveLength(14)
  for (const name of readdirSync(directory))
    expect(await linesOf((await importFile(join(directory, name), {timestampField: 'at'})).store), name).toEqual(
      expected,
    )
})

it.each(['0', '1'])('reads what LMDB %s.x reads', async (library) => {
  const path = join(scratchDirectory(), 'lmdb')
  const expected = await peer('write_lmdb', path, '20000', library)
  const found = {}
  for (const table of (await open(path)).tables)
    found[table.store] = (await recordsOf(table)).map(({key, value}) => [key.toString('hex'), value.toString('hex')])
  expect(JSON.stringify(found)).toBe(JSON.stringify(expected, Object.keys(expected).sort()))
})

it('exports to S3, imports from it, and reads LMDB and SQLite there', async () => {
  const server = await startFauxqs()
  onTestFinished(() => server.stop())
  const [bucket, directory] = [await server.newBucket(), scratchDirectory()]
  const access = {s3: {endpoint: server.endpoint}}
  for (const format of ['ndjson', 'parquet']) {
    await succeed(['export', SHOP, `${bucket}/shop.${format}`, '--endpoint', server.endpoint])
    expect(await contentsOf((await importFile(`${bucket}/shop.${format}`, {storage: access})).store)).toEqual(
      await contentsOf(SHOP),
    )
  }
  await run('sqlite3', [join(directory, 'a.db'), 'CREATE TABLE t (k TEXT PRIMARY KEY, v); INSERT INTO t VALUES (1, 2)'])
  await server.upload(directory, `${bucket}/sqlite`)
  await server.upload(fixture('transfer', 'lmdb'), `${bucket}/lmdb`)
  expect(await contentsOf(`${bucket}/sqlite/a.db`, access)).toEqual(await contentsOf(join(directory, 'a.db')))
  expect(await contentsOf(`${bucket}/lmdb`, access)).toEqual(await contentsOf(fixture('transfer', 'lmdb')))
})
