import {describe, expect, it} from 'vitest'
import {countIn, pagesIn} from '../../src/lib/broker/batches.js'
import {LagMeter} from '../../src/lib/broker/lag.js'
import {diagnose} from '../../src/lib/monitor/doctor.js'
import {prometheusText} from '../../src/lib/monitor/prometheus.js'
import {Sampler} from '../../src/lib/monitor/sampler.js'
import {thresholdsOf} from '../../src/lib/monitor/thresholds.js'
import {fixture} from '../support/files.js'
import {open} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {BATCHES, fakeBroker, WHOLE_LOG, type Slot} from './support.js'

const thresholds = {...thresholdsOf({}), staleTaskAfter: Infinity, freeDiskShare: 0}
const WRITE = {key: 'k', value: 'v', timestamp: 1}
/** Every fifth offset is a marker. */
const logOf = (length: number) => Array.from({length}, (_, offset): Slot => (offset % 5 === 4 ? 'marker' : WRITE))

describe("a real broker's batches", () => {
  const fetched = {data: BATCHES, aborted: [{producerId: Number(BATCHES.readBigInt64BE(43)), firstOffset: 0}]}

  it('give the committed records in every compression, and tell a delete from an empty value', () => {
    const records = [...pagesIn(fetched, WHOLE_LOG)].flatMap(({records}) => [...records])
    expect(records.map(({key, value, timestamp}) => [String(key), value && String(value), timestamp])).toEqual(
      ['none', 'gzip', 'snappy', 'lz4', 'zstd'].flatMap((name) =>
        [name.repeat(50), '', null].map((value, n) => [`${name}-${n}`, value, 1000 - n]),
      ),
    )
  })

  it('are counted within any span, and up to a batch that is cut off', () => {
    expect(countIn(fetched, WHOLE_LOG)).toMatchObject({to: 24, records: 15})
    expect(countIn(fetched, {...WHOLE_LOG, from: 10, to: 14})).toMatchObject({to: 14, records: 3})
    expect(countIn({...fetched, data: BATCHES.subarray(0, -1)}, WHOLE_LOG)).toMatchObject({to: 23, records: 15})
  })

  it('are refused when a byte is wrong', () => {
    const data = Buffer.from(BATCHES).fill(0x55, 100, 101)
    expect(() => countIn({...fetched, data}, WHOLE_LOG)).toThrow(/checksum/)
  })
})

describe('lag', () => {
  const at = (next?: number) => ({topic: 't', partition: 0, next, role: 'own' as const})

  it('is absent for an offset that is unknown or outside the log, and a second look fetches only what is new', async () => {
    const log = logOf(100)
    const broker = fakeBroker({'t:0': log})
    const meter = new LagMeter(broker)
    const lags = await meter.measure([at(0), at(52), at(99), at(), at(101)])
    expect(lags.map(({lag}) => lag)).toEqual([80, 38, 0, undefined, undefined])
    log.push(WRITE, 'marker')
    broker.counted.length = 0
    expect(await meter.measure([at(52)])).toMatchObject([{lag: 39, isBound: false}])
    expect(broker.counted).toMatchObject([{from: 100, to: 102}])
  })

  it('is an upper bound once the budget is spent', async () => {
    const budget = {firstLook: 200, laterLook: 200, backlog: 1000, milliseconds: 10_000}
    const meter = new LagMeter(fakeBroker({'t:0': logOf(100)}), budget)
    expect(await meter.measure([at(0)])).toMatchObject([{lag: 96, isBound: true}])
  })

  it('starts after the offset of a task, and at that of a global store', async () => {
    const shop = fixture('kafka-streams', 'shop-4.4')
    const stores = ['currencies', 'stock']
    const logs = (await open(shop, {stores})).tables
      .flatMap(({offsets}) => offsets)
      .map(({topic, partition, offset}) => [`${topic}:${partition}`, Array(Number(offset) + 3).fill(WRITE)])
    const sample = await new Sampler(
      [shop],
      {stores, broker: fakeBroker(Object.fromEntries(logs))},
      thresholds,
    ).sample()
    expect(sample.locations[0].tables.map(({lag}) => lag)).toEqual([3 + 3, 2, 2])
    expect(await prometheusText(sample)).toMatch(/^statectl_broker_up 1$/m)
  })
})

it.each([
  ['stock', {'cleanup.policy': 'delete', 'retention.ms': '1000'}, ['error changelog-not-compacted']],
  ['stock', {'cleanup.policy': 'delete', 'retention.ms': '-1'}, ['warning changelog-not-compacted']],
  ['stock', {'cleanup.policy': 'compact,delete', 'retention.ms': '1000'}, ['warning changelog-expires']],
  ['visits', {'cleanup.policy': 'compact,delete', 'retention.ms': '1000'}, []],
  ['prices', {'cleanup.policy': 'compact', 'min.compaction.lag.ms': '0'}, ['error no-compaction-lag']],
  ['prices', {'cleanup.policy': 'compact', 'min.compaction.lag.ms': '5'}, []],
])('doctor finds in %s with %o: %o', async (store, settings, expected) => {
  const topic = `shop-${store}-changelog`
  const broker = fakeBroker({[`${topic}:0`]: logOf(500), [`${topic}:1`]: logOf(500)}, {[topic]: settings})
  const options = {thresholds, broker, quick: true}
  const {findings} = await diagnose(fixture('kafka-streams', 'shop'), {stores: [store]}, options, recordingContext())
  expect(findings.map(({severity, code}) => `${severity} ${code}`)).toEqual(expected)
  expect(broker.counted).toEqual([])
})
