import {once} from 'node:events'
import {rmSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it, onTestFinished} from 'vitest'
import {openState} from '../../src/index.js'
import {prometheusText} from '../../src/lib/monitor/prometheus.js'
import {Sampler} from '../../src/lib/monitor/sampler.js'
import {thresholdsOf} from '../../src/lib/monitor/thresholds.js'
import {startStatectl, statectl, succeed} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'

const THRESHOLDS = thresholdsOf({thresholds: {freeDiskShare: 0}})

it('gives rates only once it has two samples, and the figures of a live writer', async () => {
  const directory = scratchDirectory()
  const state = openState(directory)
  onTestFinished(() => state.close())
  const store = state.keyValue('carts')
  let now = 0
  const sampler = new Sampler([directory], {}, THRESHOLDS, () => now)
  const table = async () => (await sampler.sample()).locations[0].tables[0]

  store.put('secret-key', 'secret-value')
  store.commit([{topic: 'in', partition: 0, offset: 100}])
  expect(await table()).toMatchObject({records: 1, offsetsPerSecond: undefined, bytesPerSecond: undefined})
  store.commit([{topic: 'in', partition: 0, offset: 150}])
  now = 10_000
  expect(await table()).toMatchObject({offsetsPerSecond: 5})

  await expect.poll(async () => (await table()).metrics?.operations.put.count, {timeout: 20_000}).toBe(1)
  const text = await prometheusText(await sampler.sample())
  expect(text).toMatch(/^statectl_store_operations_total\{.*operation="put"\} 1$/m)
  expect(text).toMatch(/^statectl_store_offset\{.*topic="in",topic_partition="0"\} 150$/m)
  expect(text).not.toMatch(/secret|statectl_store_tombstones/)
})

it('follows stores as they break and vanish, and goes on with the rest', async () => {
  const top = scratchCopy(fixture('kafka-streams', 'shop'))
  const sampler = new Sampler([join(top, 'absent'), top], {}, THRESHOLDS)
  const first = await sampler.sample()
  expect(first.locations.map(({error, tables}) => [error?.code, tables.length])).toEqual([
    ['NOT_FOUND', 0],
    [undefined, 17],
  ])

  rmSync(
    join(
      top,
      filesBelow(top).find((path) => /customers\/.*\.sst$/.test(path))!,
    ),
  )
  rmSync(join(top, 'shop', 'global'), {recursive: true})
  const {locations, findings} = await sampler.sample()
  expect(locations[1].tables).toHaveLength(16)
  expect(locations[1].tables.filter(({error}) => error)).toMatchObject([{store: 'customers'}])
  expect(findings.map(({code}) => code)).toEqual(['unreadable', 'damaged'])
})

it('prints one sample a line without a terminal', async () => {
  const {rows} = await succeed([
    'watch',
    fixture('kafka-streams', 'shop'),
    fixture('flink', 'checkpoints'),
    '--count',
    2,
    '--interval',
    '10ms',
  ])
  expect(rows).toHaveLength(2)
  expect(rows[1].locations).toMatchObject([
    {engine: 'kafka-streams'},
    {engine: 'flink', root: {latest: {status: 'complete'}}},
  ])
  expect((await statectl(['watch', join(scratchDirectory(), 'absent'), '--count', 1])).code).toBe(3)
})

it('serves metrics and health on loopback', async () => {
  const top = scratchCopy(fixture('kafka-streams', 'shop'))
  const {child, done} = startStatectl(['metrics', top, '--listen', 0])
  onTestFinished(() => void child.kill())
  const [base] = /http:\/\/127\.0\.0\.1:\d+/.exec(String(await once(child.stderr, 'data')))!
  expect(await (await fetch(`${base}/metrics`)).text()).toContain(`statectl_up{location="${top}"} 1`)
  expect((await fetch(`${base}/healthz`)).status).toBe(200)
  expect((await fetch(`${base}/other`)).status).toBe(404)
  rmSync(top, {recursive: true})
  await expect.poll(async () => (await fetch(`${base}/healthz`)).status, {timeout: 20_000}).toBe(503)
  child.kill('SIGINT')
  expect((await done).code).toBe(130)
})
