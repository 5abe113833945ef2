import {statSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {statectl} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy} from '../support/files.js'
import {sameForAnyThreads} from './support.js'

const SHOP = fixture('kafka-streams', 'shop')

/** Spoils the largest of the files, a third of the way in. */
function withDamage(source: string, pattern: RegExp) {
  const copy = scratchCopy(source)
  const files = filesBelow(copy).filter((path) => pattern.test(path))
  const [file] = files.map((path) => join(copy, path)).sort((a, b) => statSync(b).size - statSync(a).size)
  flipByte(file, Math.floor(statSync(file).size / 3))
  return copy
}

it('exports the same rows, notes and errors on any number of threads, past a damaged table', async () => {
  const run = await sameForAnyThreads(['export', withDamage(SHOP, /\.sst$/), '-', '--value-codec', 'json'])
  expect(run.code).toBe(4)
  expect(run.stderr).toMatch(/did not decode as json[^]*The export is incomplete/)
  expect(new Set(run.rows.map(({store}) => store)).size).toBeGreaterThan(7)
})

it('inspects and compares alike', async () => {
  const damaged = withDamage(SHOP, /\.sst$/)
  const inspected = await sameForAnyThreads(['inspect', damaged, '--json'], undefined, [3])
  expect(inspected.json.tables.filter(({error}) => error)).toHaveLength(1)
  const checkpoints = fixture('flink', 'checkpoints')
  const args = ['diff', `${checkpoints}@latest~1`, `${checkpoints}@latest`, '--format', 'csv']
  expect((await sameForAnyThreads(args, undefined, [2])).code).toBe(1)
})

it('verifies alike', async () => {
  const root = withDamage(fixture('checkpoints', 'format-1-kafka-streams'), /^objects/)
  const run = await sameForAnyThreads(['checkpoints', 'verify', root, '--deep', '--json'], 100, [2])
  expect(run.json.problems).toHaveLength(1)
})

it('loads no pool for a small input', async () => {
  const run = await statectl(['export', SHOP, '-', '--threads', 4], {env: {NODE_DEBUG: 'module,worker'}})
  expect(run.code).toBe(0)
  expect(run.stderr).toContain('MODULE')
  expect(run.stderr).not.toMatch(/piscina|WORKER/)
})

it('refuses a count of threads that is none', async () => {
  const run = await statectl(['inspect', SHOP], {env: {STATECTL_THREADS: '0'}})
  expect([run.code, run.stderr]).toEqual([2, expect.stringContaining('threads')])
})
