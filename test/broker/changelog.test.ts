import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, vi} from 'vitest'
import {History} from '../../src/lib/engines/kafka-streams/write/history.js'
import {
  defaultSegmentInterval,
  rowBytes,
  segmentRows,
  writeRow,
} from '../../src/lib/engines/kafka-streams/write/segment-rows.js'
import {viewOf} from '../../src/lib/model/bytes.js'
import {StatectlError} from '../../src/lib/model/errors.js'
import {diffChangelog} from '../../src/lib/operations/diff/changelog.js'
import type {DiffRow} from '../../src/lib/operations/diff/rows.js'
import {contentsOf, expectedLines, migrate, stateCopy} from '../maintenance/support.js'
import {fixture} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {keptWrites, randomWrites, valueAsOf, type Write} from './model.js'
import {fakeBroker, type Slot} from './support.js'

// The tests give a broker in place of the options for reaching one.
vi.mock('../../src/lib/operations/open/broker.js', () => ({withBroker: (broker, _context, work) => work(broker)}))

const DAY = 86_400_000

/** Partition 0 of a store, whose log is `history` and then the rows that Kafka's own API listed. */
async function loggedStore(store: string, history: (current: Write[]) => Write[] = () => []) {
  const state = stateCopy('shop')
  const [table] = (await open(state, {stores: [store], partition: 0})).tables
  const text = (hex: string) => Buffer.from(hex, 'hex').toString()
  const current = expectedLines('shop', store, 4000)
    .map((line) => line.split(' '))
    .filter(([partition]) => partition === '0')
    .map(([, key, value, time]) => ({key: text(key), value: text(value), timestamp: Number(time)}))
  const writes = [...history(current), ...current]
  const topic = `shop-${store}-changelog`
  const checkpoint = join(state, 'shop', table.facts!.task as string, '.checkpoint')
  writeFileSync(checkpoint, `0\n1\n${topic} 0 ${writes.length - 1}\n`)
  const log: Slot[] = [...writes]
  const settings = {}
  return {state, current, writes, log, topic, settings, broker: fakeBroker({[`${topic}:0`]: log}, settings)}
}

describe('segment rows', () => {
  function rowsOf(...writes: [number, string | null][]) {
    const values = writes.map(([, value]) => value ?? '').join('')
    const placed = writes.map(([timestamp, value]) => ({
      timestamp,
      start: values.indexOf(value!),
      bytes: value?.length ?? -1,
    }))
    return segmentRows(placed, 1000).map((row) => {
      const stored = Buffer.alloc(rowBytes(row))
      writeRow(row, viewOf(Buffer.from(values)), viewOf(stored), 0)
      return [row.segment, stored.toString('hex')]
    })
  }

  it('are laid out as Kafka lays them out', () => {
    const row = `00000000000001f4 0000000000000064
      0000000000000190 00000001  000000000000012c ffffffff
      00000000000000c8 00000002  0000000000000064 00000001  61 6262 63`
    expect(rowsOf([100, 'a'], [200, 'bb'], [300, null], [400, 'c'], [500, 'd'])).toEqual([[0, row.replace(/\s/g, '')]])
    expect(rowsOf([1024, null])).toEqual([[1, `${'0000000000000400'.repeat(3)}ffffffff`]])
  })

  it("have Kafka's default intervals", () => {
    const retentions = [0, 60_000, 60_001, 300_000, 300_001, 3_600_000, 3_600_001, 7 * DAY]
    const intervals = [2000, 20_000, 20_000, 60_000, 60_000, 300_000, 300_000, 25_200_000]
    expect(retentions.map(defaultSegmentInterval)).toEqual(intervals)
  })

  it('leave out segments that have expired, and keys whose end is not known', () => {
    const history = new History({historyRetention: 1000, segmentInterval: 100})
    const add = (id: string, isStored: boolean, ...times: number[]) => {
      const writes = times.map((timestamp) => ({timestamp, start: 1, bytes: 1}))
      const data = viewOf(Buffer.from(`${id}v`))
      history.add({data, keyBytes: 1, writes, storedTime: isStored ? -1 : undefined, endsAsStored: isStored})
    }
    add('a', true, -1, 100, 899, 900, 950)
    add('b', false, 1500, 1600)
    add('c', true, 9_000_000, 1999)
    expect(history.counts).toEqual({
      versions: 2,
      droppedExpired: 1,
      droppedLater: 1,
      droppedUnplaced: 3,
      recoveredTimestamps: 2,
    })
  })
})

describe('migrate --from-changelog', () => {
  const options = {store: 'stock', partition: 0, fromChangelog: true, segmentInterval: 250}

  it('gives the history of a simple model, and changes no current value', async () => {
    const {state, writes, log, broker} = await loggedStore('stock', (current) => {
      const renamed = randomWrites(5, 500, 0, 10, 900).map((write) => ({
        ...write,
        key: current[Number(write.key.split('-')[1])]?.key ?? write.key,
      }))
      const gone = new Set(renamed.map(({key}) => key).filter((key) => key.startsWith('kontö')))
      return [...renamed, ...[...gone].map((key) => ({key, value: null, timestamp: 4500}))]
    })
    log.push({...writes.at(-1)!, value: 'after the offset', timestamp: 3})
    const kept = keptWrites(writes)
    const {history, nextSteps} = await migrate(state, {...options, broker})
    expect(history!.droppedLater).toBe(writes.length - kept.length)
    expect(nextSteps.join()).toContain('Duration.ofDays(1), Duration.ofMillis(250))')

    const [table] = (await open(state, {stores: ['stock'], partition: 0})).tables
    const versions = await recordsOf(table, {allVersions: true})
    expect(versions.filter(({validTo}) => validTo !== undefined)).toHaveLength(history!.versions)
    for (const {key, timestamp} of writes) {
      for (const time of [timestamp - 1, timestamp, 9999]) {
        const found = versions
          .filter((each) => String(each.key) === key && each.timestamp! <= time && time < (each.validTo ?? Infinity))
          .map((each) => ({value: String(each.value), timestamp: each.timestamp}))
        expect(found).toEqual([valueAsOf(kept, key, time)].filter(Boolean))
      }
    }
  })

  it('changes neither files nor topic if the broker fails midway, or a row is left with no time', async () => {
    const {state, log, broker, settings} = await loggedStore('stock')
    const before = contentsOf(state)
    const failing = {
      ...broker,
      read: () => ({[Symbol.asyncIterator]: () => ({next: () => Promise.reject(new StatectlError('IO', 'gone'))})}),
    }
    await expect(migrate(state, {...options, updateTopic: true, broker: failing})).rejects.toThrow('gone')
    log[3] = 'gap'
    await expect(migrate(state, {...options, updateTopic: true, broker})).rejects.toThrow('no timestamp')
    log.pop()
    await expect(
      migrate(state, {store: 'stock', partition: 0, defaultTimestamp: 0, updateTopic: true, broker}),
    ).rejects.toThrow('would go on from')
    expect([contentsOf(state), settings]).toEqual([before, {}])
  })
})

describe('diff --changelog', () => {
  async function compare(state: string, broker: ReturnType<typeof fakeBroker>, stores = ['customers']) {
    const rows: DiffRow[] = []
    const request = {
      allVersions: false,
      codecs: {},
      limit: Infinity,
      onRows: (more: readonly DiffRow[]) => void rows.push(...more),
    }
    const report = await diffChangelog(state, {stores, partition: 0}, broker, request, recordingContext())
    return {...report, changes: rows.map(({change, key}) => `${change} ${key}`).sort()}
  }

  it('finds each kind of difference, but none in a key that was written again', async () => {
    const {state, current, log, broker} = await loggedStore('customers', ([first]) => [{...first, value: 'older'}])
    expect(await compare(state, broker)).toMatchObject({different: false, notCheckable: 0})
    const [a, b, c, d] = current
    log.splice(1, 4, {...a, value: 'other'}, {...b, timestamp: 5}, {...c, key: 'extra'}, 'gap')
    log.push({...d, value: null}, 'marker')
    expect(await compare(state, broker)).toMatchObject({
      changes: ['added extra', `changed ${a.key}`, `changed ${b.key}`, `removed ${c.key}`].sort(),
      tables: [{notCheckable: 1, notCheckableKeys: [d.key]}],
    })
    log.splice(-2, 1, 'gap')
    expect(await compare(state, broker)).toMatchObject({removed: 0, notCheckable: 2})
  })

  it('refuses a versioned store', async () => {
    const comparing = diffChangelog(
      fixture('kafka-streams', 'shop'),
      {stores: ['prices']},
      fakeBroker({}),
      {} as never,
      recordingContext(),
    )
    await expect(comparing).rejects.toMatchObject({
      code: 'REFUSED',
    })
  })
})
