import {cpSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, vi} from 'vitest'
import {partitionOf} from '../../src/lib/broker/partitioner.js'
import {StatectlError} from '../../src/lib/model/errors.js'
import {diagnose} from '../../src/lib/monitor/doctor.js'
import {Sampler} from '../../src/lib/monitor/sampler.js'
import {thresholdsOf} from '../../src/lib/monitor/thresholds.js'
import {diffChangelog} from '../../src/lib/operations/diff/changelog.js'
import {listTables} from '../../src/lib/operations/list.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {APP, application, connected, rowsOf, sessionKey, SETTINGS, T0, windowKey, write} from './locations.js'
import {randomWrites, valueAsOf, type Write} from './model.js'
import {fakeBroker, type Slot} from './support.js'

vi.mock('../../src/lib/broker/connect.js', () => ({
  connect: async () => (await import('./locations.js')).connected.broker,
}))

async function listed(access = {}, address = APP) {
  const context = recordingContext()
  const {tables} = await listTables(address, access, context)
  return {
    tables,
    said: context.said.join('\n'),
    kinds: Object.fromEntries(tables.map(({store, kind}) => [store, kind])),
  }
}

function hashed(writes: readonly Write[]) {
  return [0, 1, 2].map((partition): Slot[] => writes.filter(({key}) => partitionOf(Buffer.from(key), 3) === partition))
}

describe('records', () => {
  it("are each key's last write as of the opening, in key order and backwards", async () => {
    const writes = randomWrites(1, 400, T0, 10, 500)
    const log: Slot[] = [...writes, 'marker']
    application({accounts: [log]})
    const [table] = (await open(APP)).tables
    log.push({key: 'later', value: 'v', timestamp: T0})
    const last = [...new Map(writes.map((each) => [each.key, each])).values()].filter(({value}) => value !== null)
    const expected = last
      .map(({key, value, timestamp}) => write(key, value, timestamp))
      .sort((a, b) => a.key.compare(b.key))
    expect(await recordsOf(table)).toEqual(expected)
    expect(await recordsOf(table, {reverse: true})).toEqual(expected.toReversed())
  })

  it('of a versioned store answer for any time, without the writes that came too late', async () => {
    const writes = randomWrites(2, 300, T0, 10, 2000)
    application({prices: [[...writes]]}, {prices: SETTINGS.versioned})
    const accepted = writes.filter(({timestamp}, index) =>
      writes.slice(0, index).every((earlier) => timestamp >= earlier.timestamp - 1000),
    )
    expect(accepted.length).toBeLessThan(writes.length)
    const [versions, current] = [await rowsOf({}, {allVersions: true}), await rowsOf()]
    const shown = (rows: typeof versions) => rows.map(({value, timestamp}) => ({value, timestamp}))
    for (const {key, timestamp} of writes) {
      for (const time of [timestamp - 1, timestamp]) {
        const valid = versions.filter(
          (row) => row.key === key && row.timestamp <= time && time < (row.validTo ?? Infinity),
        )
        expect(shown(valid)).toEqual([valueAsOf(accepted, key, time)].filter(Boolean))
      }
      expect(shown(current.filter((row) => row.key === key))).toEqual(
        [valueAsOf(accepted, key, Infinity)].filter(Boolean),
      )
    }
  })

  it('that do not fit the codec of the others can be singled out', async () => {
    application({accounts: [[...['a', 'b', 'c', 'd'].map((key) => write(key, '{}')), write('poison', '{"')]]})
    expect(await rowsOf({}, {undecodable: true})).toMatchObject([{key: 'poison'}])
  })

  it('past the retention are left out unless they are asked for', async () => {
    const starts = [T0, T0 + 1, T0 + 10_000]
    application({counts: [starts.map((start) => write(windowKey('k', start), 'v', start))]}, {counts: SETTINGS.window})
    expect((await rowsOf()).map(({windowStart}) => windowStart)).toEqual(starts.slice(1))
    expect((await rowsOf({expired: true})).map(({windowStart}) => windowStart)).toEqual(starts)
  })

  it('of no other table are asked for once the broker has failed', async () => {
    const broker = application({accounts: [[write('a', '1')], [write('b', '1')]]})
    const {tables} = await open(APP)
    const ranges = vi.spyOn(broker, 'ranges').mockRejectedValue(new StatectlError('IO', 'silent'))
    for (const table of tables) await expect(recordsOf(table)).rejects.toThrow('silent')
    expect(ranges).toHaveBeenCalledOnce()
  })

  it('are refused once compaction has passed the offset of the opening', async () => {
    const log: Slot[] = [write('a', '1'), write('b', '1')]
    application({accounts: [log]})
    const [table] = (await open(APP)).tables
    log.splice(0, 2, 'gap', write('b', '1'), 'gap', write('a', '3'))
    await expect(recordsOf(table)).rejects.toThrow('was compacted past')
  })
})

describe('kinds', () => {
  const stores = () => ({
    accounts: [[write('a', '1')]],
    counts: [[], [write(windowKey('a', T0), '1')]],
    visits: [[write(sessionKey('a', T0, T0 + 5), '1')]],
    side: [[write(windowKey('a', T0, 7), '1')]],
    unused: [[]],
    prices: [[]],
  })
  const {window, join, versioned} = SETTINGS
  const settings = {counts: window, visits: window, unused: window, side: join, prices: versioned}

  it('come from settings and keys, with doubt reported and no pass over a log', async () => {
    const broker = application(stores(), settings)
    const {tables, kinds, said} = await listed()
    expect(kinds).toEqual({
      accounts: 'timestamped',
      counts: 'window',
      visits: 'session',
      side: 'window',
      unused: 'window',
      prices: 'versioned',
    })
    expect(tables.filter(({kindInDoubt}) => kindInDoubt).map(({store}) => store)).toEqual([
      'accounts',
      'prices',
      'unused',
    ])
    expect(said).toContain('unused: read as window, but an empty log may be of sessions')
    expect((await listed({stores: ['unused'], kind: 'session'})).said).toBe('')
    await expect(listed({stores: ['counts'], kind: 'session'})).rejects.toMatchObject({code: 'USAGE'})
    const sampler = new Sampler([APP], {}, thresholdsOf({}))
    await sampler.sample()
    const read = vi.spyOn(broker, 'read')
    expect((await sampler.sample()).locations[0].tables).toHaveLength(tables.length)
    expect([broker.spansRead, read.mock.calls]).toEqual([[], []])
  })

  it('come from --like, which also names the input topics that serve as changelogs', async () => {
    const shop = fixture('kafka-streams', 'shop-4.4')
    const files = (await open(shop)).tables
    const logs = files.flatMap(({changelog = []}) =>
      changelog.map(({topic, partition}) => [`${topic}:${partition}`, []]),
    )
    connected.broker = {...fakeBroker(Object.fromEntries(logs)), close() {}}
    const {tables, said} = await listed({like: [shop]}, 'kafka://broker:9092/shop')
    const named = ({store, partition, kind}) => [store, partition, kind]
    expect(tables.map(named)).toEqual(files.filter(({changelog}) => changelog?.length).map(named))
    expect(said).toContain('currencies is read from the input topic')
  })
})

describe('another application whose id starts the same', () => {
  const stores = {orders: [[]], 'eu-orders': [[]], 'big-orders': [[]]}
  const group = (isStreams?: boolean) => ({name: 'app-eu', isActive: isStreams !== undefined, members: [], isStreams})

  it.each([
    [group(true), ['big-orders', 'orders'], false],
    [group(), ['big-orders', 'orders'], true],
    [group(false), ['big-orders', 'eu-orders', 'orders'], false],
  ])('is told by its group: %o', async (other, expected, isInDoubt) => {
    application(stores).groups.set(other.name, other)
    const {kinds, said} = await listed()
    expect(Object.keys(kinds)).toEqual(expected)
    expect(said.includes('app-eu-orders-changelog')).toBe(isInDoubt)
  })

  it('is told, where there is no group at all, by having several of the same stores', async () => {
    application({...stores, users: [[]], 'eu-users': [[]]})
    const {kinds, said} = await listed()
    expect(Object.keys(kinds)).toEqual(['big-orders', 'orders', 'users'])
    expect(said).toContain('Left out, as changelogs of the application app-eu')
  })

  it('is told by a generated name, and offered when there is no other', async () => {
    application({...stores, 'eu-KSTREAM-REDUCE-STATE-STORE-0000000001': [[]]})
    expect(Object.keys((await listed()).kinds)).toEqual(['big-orders', 'orders'])
    await expect(listed({}, `${APP}s`)).rejects.toMatchObject({
      code: 'NOT_FOUND',
      hint: 'These have changelogs: app-eu.',
    })
  })
})

it('doctor finds a key in two partitions, and a topic that loses keys', async () => {
  const settings = {accounts: {'cleanup.policy': 'compact,delete', 'retention.ms': '1000'}, side: SETTINGS.join}
  const side = [[write(windowKey('a', T0, 1), 'v'), write(windowKey('a', T0, 2), 'v')], []]
  application({accounts: [[write('a', '1'), write('b', '1')], [write('b', '1')]], side}, settings)
  const {findings} = await diagnose(APP, {}, {thresholds: thresholdsOf({})}, recordingContext())
  expect(findings.map(({code, where}) => `${code} ${where}`)).toEqual([
    'changelog-expires app/accounts',
    'key-in-two-partitions app/accounts',
  ])
  expect(findings[1].message).toContain('"b" in 0 and 1')
})

it('does not repeat an address that it cannot read', async () => {
  const failure = await listed({}, 'kafka://ops:hunter2@broker:9092/app').catch((error) => error)
  expect(failure.code).toBe('USAGE')
  expect(failure.message + failure.hint).not.toContain('hunter2')
})

describe('a lookup', () => {
  const writes = Array.from({length: 60}, (_, n) => ({key: `k-${n}`, value: `v-${n}`, timestamp: T0}))

  it('reads one partition, once, where the key is where the hash says', async () => {
    const broker = application({accounts: hashed(writes)})
    for (const {key, value} of writes.slice(0, 6)) {
      expect(await rowsOf({}, {key})).toMatchObject([{key, value}])
      expect(broker.spansRead.splice(0)).toMatchObject([{partition: partitionOf(Buffer.from(key), 3)}])
    }
  })

  it('reads them all for a key that is not there, or where some key lies elsewhere', async () => {
    const logs = hashed(writes)
    const broker = application({accounts: logs})
    expect(await rowsOf({}, {key: 'absent'})).toEqual([])
    expect(new Set(broker.spansRead.map(({partition}) => partition)).size).toBe(3)
    logs[(partitionOf(Buffer.from('k-1'), 3) + 1) % 3].push(writes[1])
    expect(await rowsOf({}, {key: 'k-1'})).toHaveLength(2)
  })
})

it.each(['orders-per-hour', 'visits', 'paid-this-join-store'])(
  'diff --changelog finds what differs in %s',
  async (store) => {
    const state = join(scratchDirectory(), 'shop')
    cpSync(fixture('kafka-streams', 'shop', 'shop'), state, {recursive: true})
    const [table] = (await open(state, {stores: [store], partition: 0})).tables
    const log: Slot[] = (await recordsOf(table)).map(
      ({key, value, timestamp, windowStart, seq, sessionStart, sessionEnd}) => {
        const whole = windowStart
          ? windowKey(key, Number(windowStart), seq && seq + 1)
          : sessionKey(key, Number(sessionStart), Number(sessionEnd))
        return write(whole, value, Number(timestamp ?? T0))
      },
    )
    const topic = `shop-${store}-changelog`
    writeFileSync(join(state, table.facts!.task as string, '.checkpoint'), `0\n1\n${topic} 0 ${log.length - 1}\n`)
    const request = {allVersions: false, codecs: {}, limit: 0, onRows() {}}
    const broker = fakeBroker({[`${topic}:0`]: log})
    const compare = () => diffChangelog(state, {stores: [store], partition: 0}, broker, request, recordingContext())
    expect(await compare()).toMatchObject({different: false, notCheckable: 0})
    const [a, b, c] = log as Write[]
    log.splice(0, 3, {...a, value: 'other'}, {...b, value: null}, {...c, value: 'overwritten'})
    log.push(c)
    expect(await compare()).toMatchObject({added: 0, removed: 1, changed: 1, notCheckable: 1})
  },
)
