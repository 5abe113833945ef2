import {join} from 'node:path'
import {expect, it} from 'vitest'
import {createCheckpoint, openState, restoreCheckpoint} from '../../src/index.js'
import {silentContext} from '../../src/lib/model/context.js'
import {compact} from '../../src/lib/operations/compact.js'
import {copyToStore} from '../../src/lib/operations/migrate/migrate.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'
import {open, recordsOf} from '../support/records.js'
import {exportTo, importFile} from '../transfer/support.js'
import {newLocation} from './support.js'

const context = silentContext()
const HOUR = 3_600_000

async function migrated(source: string) {
  const destination = scratchDirectory()
  await copyToStore(await open(source), destination, {backend: 'mmap', dryRun: false}, context)
  return destination
}

async function restored(root: string) {
  const destination = scratchDirectory()
  await restoreCheckpoint(root, destination)
  return destination
}

async function checkpointed(source: string) {
  const root = scratchDirectory()
  await createCheckpoint(source, root)
  return root
}

const through = (format: string) => async (source: string) => {
  const file = join(scratchDirectory(), `export.${format}`)
  await exportTo(source, file)
  return (await importFile(file)).store
}

const WAYS: Record<string, (source: string) => Promise<string>> = {
  checkpoint: async (source) => restored(await checkpointed(source)),
  'export of a checkpoint': async (source) => through('json')(await checkpointed(source)),
  migrate: migrated,
  compact: (source) => compact(source, {}, false, context).then(() => source),
  ...Object.fromEntries(['ndjson', 'csv', 'parquet'].map((format) => [format, through(format)])),
}

it.each(Object.keys(WAYS))('after %s, a late put ends at the next write, even if that is a delete', async (way) => {
  const random = seededRandom(7)
  const location = newLocation('sqlite')
  const state = location.open()
  const written = Array.from({length: 20}, () => new Set<number>())
  for (let step = 0; step < 80; step++) {
    const [key, time] = [random(20), 10 * random(10)]
    if (random(3) === 0) state.versioned('v').put(`k${key}`, random(2) ? '' : '{"a":1}', time)
    else state.versioned('v').delete(`k${key}`, time)
    written[key].add(time)
  }
  state.commit()
  state.close()
  const copy = openState(await WAYS[way](location.path))
  for (const [key, times] of written.entries()) {
    for (let late = -5; late < 100; late += 10) {
      const next = [...times].sort((a, b) => a - b).find((time) => time > late) ?? null
      expect(copy.versioned('v').put(`k${key}`, 'late', late).validTo, `k${key} at ${late}`).toBe(next)
    }
  }
  copy.close()
})

it.each(['migrate', 'ndjson'])('%s keeps a delete that Kafka Streams wrote for a key it never had', async (way) => {
  const copy = openState(await WAYS[way](fixture('kafka-streams', 'shop')))
  const prices = copy.versioned('prices', {partition: 0})
  prices.put('never-sold-0', 'late', 0)
  expect(prices.get('never-sold-0')).toBeUndefined()
  copy.close()
})

it.each(['checkpoint', 'ndjson', 'csv', 'parquet'])('opens the sample of version 2: %s', async (format) => {
  const copy = openState(
    format === 'checkpoint'
      ? await restored(fixture('checkpoints', 'format-2'))
      : (await importFile(fixture('transfer', `export-v2.${format}`))).store,
  )
  const [rates, start] = [copy.versioned('rates'), Date.UTC(2026, 0, 1)]
  expect(rates.put('DEM', 'late', start).validTo).toBe(start + 2 * HOUR)
  expect(rates.put('EUR', 'late', start + 2 * HOUR).validTo).toBe(start + 3 * HOUR)
  expect([...rates.scan()].map(({key, value}) => `${key}=${value}`)).toEqual(['NOK=0.09'])
  copy.close()
})

it('shows no delete as a version of a checkpoint', async () => {
  const [table] = (await open(fixture('checkpoints', 'format-2'))).tables
  expect((await recordsOf(table, {allVersions: true})).map(({value}) => String(value))).toEqual(['1.00', '0.09'])
})
