import {once} from 'node:events'
import {readdirSync, readFileSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {describe, expect, it} from 'vitest'
import {keyOf, noise} from '../../checkpoints/support.js'
import {filesNamed, flushRows, withRocksDb} from '../../rocksdb/support.js'
import {FILE_BACKENDS, load} from '../../stores/support.js'
import {startStatectl, statectl, succeed} from '../../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory} from '../../support/files.js'
import {record} from '../../support/tables.js'
import {forcingThreads, outcomeOf, sameForAnyThreads, workersOf} from '../../threads/support.js'

const SHOP = fixture('kafka-streams', 'shop')
const KRYO_ON_HEAP = fixture('flink', 'kryo', '8306c2c0f92a6b0172ef65fc210e3fbb')

function rowsOf(count: number, seed = 1, valueBytes = 100) {
  const values = noise(seed, count * valueBytes)
  return Array.from(
    {length: count},
    (_, index) => [keyOf(index), values.subarray(index * valueBytes, (index + 1) * valueBytes)] as const,
  )
}

async function databaseOf(...files: (readonly [string, Buffer])[][]) {
  const path = scratchDirectory()
  await withRocksDb(path, {tableBlockSize: 4096}, async (database) => {
    for (const rows of files) await flushRows(database, rows)
  })
  return path
}

async function storeOf(backend: string, count: number) {
  const path = join(scratchDirectory(), 'store')
  await load(path, [[{}, rowsOf(count).map(([key, value]) => record(key, value))]], backend)
  return path
}

const spelled = (rows) => rows.map(([key, value]) => `${key} ${value.toString('hex')}`).join()
const printed = (rows) => rows.map(({key, value}) => `${key} ${value}`).join()

describe('any number of threads gives one outcome', () => {
  it.each(['parquet', 'json', 'tsv'])('in an export to %s', async (format) => {
    expect((await sameForAnyThreads(['export', SHOP, '-', '--format', format], 20_000, [3])).code).toBe(0)
  })

  it('for a table that can be read only in part, and past a damaged subtask', async () => {
    const partial = await sameForAnyThreads(['export', KRYO_ON_HEAP, '-'], 300, [2])
    const savepoint = scratchCopy(fixture('flink', 'savepoints'))
    const paths = filesBelow(savepoint).map((path) => join(savepoint, path))
    const [largest] = paths.sort((a, b) => statSync(b).size - statSync(a).size)
    for (let at = 0; at < 64; at++) flipByte(largest, Math.floor(statSync(largest).size * 0.6) + at)
    const damaged = await sameForAnyThreads(['export', savepoint, '-'], 2000, [3])
    expect([partial.code, damaged.code]).toEqual([6, 4])
    for (const [location, run] of [
      [KRYO_ON_HEAP, partial],
      [savepoint, damaged],
    ] as const) {
      const unsplit = await statectl(['export', location, '-'])
      expect([run.code, run.stdout, run.stderr]).toEqual([unsplit.code, unsplit.stdout, unsplit.stderr])
    }
  })

  it('in a diff of two databases whose files end at other keys', async () => {
    const rows = rowsOf(6000)
    const changed = rowsOf(6100, 2).filter((_, index) => index % 100 === 0 || index >= 6000)
    const args = ['diff', await databaseOf(rows), await databaseOf(rows.slice(50), changed)]
    const {records, added, removed, changed: count} = (await sameForAnyThreads([...args, '--json'], 40_000, [3])).json
    expect([added, removed, count, records.length]).toEqual([100, 49, 60, 209])
    const summary = await sameForAnyThreads([...args, '--summary', '--json'], 40_000, [2])
    expect(summary.json.tables[0].grownKeys).toHaveLength(5)
  })

  it.each(FILE_BACKENDS)('from a store on %s', async (backend) => {
    const store = await storeOf(backend, 3000)
    const files = filesBelow(store)
    expect(printed((await sameForAnyThreads(['export', store, '-'], 30_000, [3])).rows)).toBe(spelled(rowsOf(3000)))
    expect(filesBelow(store)).toEqual(files)
  })

  it('when a worker dies', async () => {
    const env = {...forcingThreads(), NODE_OPTIONS: `--require ${join(import.meta.dirname, 'kill-worker.cjs')}`}
    const {run, seen} = await outcomeOf(['export', SHOP, '-', '--threads', 2], {env})
    expect(run.stderr).toContain('worker 1 failed')
    expect([seen.code, seen.stdout]).toEqual([0, (await succeed(['export', SHOP, '-'])).stdout])
  })
})

it('still checks the filters of a table file that is read in splits', async () => {
  const path = await databaseOf(rowsOf(6000))
  const [file] = filesNamed(path, /\.sst$/)
  // The filter follows the last block of data.
  flipByte(file, readFileSync(file).lastIndexOf(rowsOf(6000).at(-1)![1]) + 1000)
  expect((await statectl(['get', path, keyOf(5999)])).code).toBe(0)
  expect((await statectl(['inspect', path, '--threads', 2], {env: forcingThreads(40_000)})).code).toBe(4)
})

describe('a long export', () => {
  /** Far more than the threads may be ahead. Nobody reads its output. */
  async function startStalled(...args: string[]) {
    const path = await databaseOf(rowsOf(1200, 1, 100_000))
    const {child, done} = startStatectl(['export', path, ...args, '--threads', 2], {env: {NODE_DEBUG: 'statectl'}})
    await once(child.stdout, 'data')
    child.stdout.pause()
    return {child, done}
  }

  it('waits for its reader, and ends quietly when the pipe closes', async () => {
    const {child, done} = await startStalled('-')
    const bytesRead = () => Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${child.pid}/io`, 'utf8'))![1])
    await sleep(2000)
    expect(bytesRead()).toBeLessThan(80e6)
    child.stdout.destroy()
    const {code, stderr} = await done
    expect([code, stderr]).toEqual([0, expect.not.stringContaining('Error')])
  })

  it('leaves no file on Ctrl-C', async () => {
    const [store, directory] = [await storeOf('sqlite', 40_000), scratchDirectory()]
    const files = filesBelow(store)
    const {child, done} = startStatectl(['export', store, join(directory, 'a.csv'), '--threads', 3], {
      env: forcingThreads(1000),
    })
    await new Promise((resolve) =>
      child.stderr.on('data', (text) => workersOf({stderr: String(text)}).size > 0 && resolve(0)),
    )
    child.kill('SIGINT')
    expect((await done).code).toBe(130)
    expect([readdirSync(directory), filesBelow(store)]).toEqual([[], files])
  })
})
