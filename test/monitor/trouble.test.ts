import {execFileSync} from 'node:child_process'
import {cpSync, linkSync, rmSync, statSync, utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {sum} from '../../src/lib/model/quantities.js'
import {diagnose, thresholdsOf} from '../../src/lib/monitor/index.js'
import {listTables} from '../../src/lib/operations/list.js'
import {diagnosisView} from '../../src/lib/ui/views/findings.js'
import {fakeBroker, WRITE} from '../broker/support.js'
import {bytes, checkpoint, i32, i64, stateOf} from '../kafka-streams/support.js'
import {statectl} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {recordingContext} from '../support/tables.js'

const thresholds = thresholdsOf({thresholds: {freeDiskShare: 0, staleTaskAfter: '9999w'}})
const examine = (top: string, options = {}, access = {}) =>
  diagnose(top, access, {thresholds, ...options}, recordingContext())
const findings = async (...args: Parameters<typeof examine>) => (await examine(...args)).findings
const shop = () => scratchCopy(fixture('kafka-streams', 'shop'))
const touch = (path: string, time: number) => utimesSync(path, new Date(time), new Date(time))
const ROW = {default: [['k', 'v'] as const]}
const T0 = 1_767_225_600_000

describe('a .checkpoint that is older than the last flush', () => {
  it('is an error, which migrate refuses and a backup warns of', async () => {
    const top = shop()
    touch(join(top, 'shop/1_0/.checkpoint'), Date.UTC(2020, 0))
    const hint = expect.stringMatching(/rm -r \S+shop\/1_0$/)
    expect(await findings(top)).toMatchObject([{severity: 'error', code: 'rows-past-checkpoint', hint}])
    const migration = await statectl([
      'migrate',
      top,
      '--store',
      'customers',
      '--versioned',
      '--history-retention',
      '1d',
    ])
    expect(migration).toMatchObject({code: 6, stderr: expect.stringContaining('counts them twice')})
    const backup = await statectl(['checkpoints', 'create', top, scratchDirectory()])
    expect(backup).toMatchObject({code: 0, stderr: expect.stringMatching(/Task 1_0 of shop was not closed.*twice/)})
  })

  it.each([
    ['whose SSTs were copied last', (path: string) => Date.now() - (path.endsWith('.sst') ? 0 : 1000)],
    ['whose times were all reset', () => 1000],
  ])('is not seen in a copy %s', async (_, timeOf) => {
    const top = shop()
    for (const path of filesBelow(top)) touch(join(top, path), timeOf(path))
    expect(await findings(top)).toEqual([])
  })
})

describe('segments of Kafka 4.3', () => {
  const segment = (start: number, offset?: number) => ({
    keyValueWithTimestamp: [[bytes('k', i64(start), i32(0)), bytes(i64(start), 'v')] as const],
    offsets: offset === undefined ? [] : [['app-w-changelog-0', i64(offset)] as const, ['status', i64(0)] as const],
  })
  const state = (older?: number, newer?: number, more = {}) =>
    stateOf({
      [`app/0_0/w/w.${T0}`]: segment(T0, older),
      [`app/0_0/w/w.${T0 + 60_000}`]: segment(T0 + 60_000, newer),
      ...more,
    })

  it.each([
    [5, 9],
    [undefined, 9],
    [9, undefined],
  ])('with offsets %s and %s lose rows', async (...offsets) => {
    const hint = expect.stringMatching(/rm -r \S+app\/0_0\/w$/)
    expect(await findings(await state(...offsets))).toMatchObject([{code: 'segment-offsets-differ', hint}])
  })

  it('lose none where Kafka believes the least', async () => {
    expect(await findings(await state(9, 9))).toEqual([])
    expect(await findings(await state(9, 5))).toEqual([])
  })
})

describe('sizes', () => {
  it('add up to what du says, and what is no state is named', async () => {
    const top = shop()
    writeFileSync(join(top, 'shop/java_pid1.hprof'), Buffer.alloc(3 << 20, 1))
    linkSync(join(top, 'shop/java_pid1.hprof'), join(top, 'shop/0_0/same.hprof'))
    writeFileSync(join(top, 'shop/0_0/rocksdb/stock/LOG.old.1'), Buffer.alloc(2 << 20, 1))
    const {tables, usage} = await listTables(top, {}, recordingContext())
    expect(usage).toEqual({
      storeBytes: sum(tables, ({diskBytes}) => diskBytes),
      otherBytes: sum(filesBelow(top), (path) => statSync(join(top, path)).size) - usage!.storeBytes,
      allocatedBytes: expect.any(Number),
    })
    expect(Math.ceil(usage!.allocatedBytes / 1024)).toBe(parseInt(execFileSync('du', ['-sk', top], {encoding: 'utf8'})))
    expect(await findings(top, {quick: true})).toMatchObject([
      {code: 'skew'},
      {code: 'foreign-files', message: expect.stringMatching(/^6.0 MiB in 2 files.*shop\/java_pid1.hprof \(3.0 MiB\)/)},
      {code: 'rocksdb-logs', message: expect.stringContaining('stock/LOG.old.1 (2.0 MiB)')},
    ])
  })

  it.each(['shop', 'shop/0_0', 'shop/0_0/rocksdb', 'shop/0_0/rocksdb/stock'])(
    'are those of the tables in %s',
    async (path) => {
      const {tables, usage} = await listTables(fixture('kafka-streams', 'shop', path), {}, recordingContext())
      expect(usage!.storeBytes).toBe(sum(tables, ({diskBytes}) => diskBytes))
    },
  )
})

describe('generated names', () => {
  const name = (number: number) => `KSTREAM-REDUCE-STATE-STORE-${String(number).padStart(10, '0')}`
  const state = (present: number[], inUse: number[]) =>
    stateOf({
      ...Object.fromEntries(present.map((number) => [`app/0_0/rocksdb/${name(number)}`, ROW])),
      'app/0_0/.checkpoint': checkpoint(...inUse.map((number) => `app-${name(number)}-changelog 0 5`)),
    })

  it('that were left behind are paired with their successors, in order', async () => {
    const hint = expect.stringContaining(`/app ${name(1)}=${name(4)} ${name(5)}=${name(8)} --`)
    expect(await findings(await state([1, 4, 5, 8], [4, 8]))).toMatchObject([{code: 'orphaned-store', hint}])
  })

  it.each([
    ['one apart', [4], [3, 4], [`${name(3)}=${name(4)}`]],
    ['far enough apart for another instance to have them', [4, 6], [4, 6, 14, 16], undefined],
    ['evenly apart', [2, 6], [2, 4, 6, 8], undefined],
  ])('of changelogs that are %s are paired only on proof', async (_, present, logged, pairs) => {
    const topics = logged.map((number) => `app-${name(number)}-changelog`)
    const broker = fakeBroker(
      Object.fromEntries(topics.map((topic) => [`${topic}:0`, Array(6).fill(WRITE)])),
      Object.fromEntries(topics.map((topic) => [topic, {'cleanup.policy': 'compact'}])),
    )
    expect((await findings(await state(present, present), {broker})).at(0)?.hint.match(/\S+=\S+/g)).toEqual(pairs)
  })

  it('that are all in use are no finding', async () => expect(await findings(await state([1, 4], [1, 4]))).toEqual([]))
})

it('warns of a directory that was emptied, but not of one empty task', async () => {
  const top = await stateOf({'app/kafka-streams-process-metadata': '{}', 'app/0_0': null})
  expect(await findings(top)).toMatchObject([
    {code: 'emptied-directory', hint: expect.stringContaining('kafka://HOST:PORT/app')},
  ])
  cpSync(fixture('kafka-streams', 'shop', 'shop', 'global'), join(top, 'app/global'), {recursive: true})
  expect(await findings(top)).toEqual([])
})

it('finds unknown offsets, except of a partition that never got a record', async () => {
  const unknown = {'app/0_0/.checkpoint': checkpoint('app-s-changelog 0 -4')}
  expect(await findings(await stateOf({...unknown, 'app/0_0/rocksdb/s': {default: []}}))).toEqual([])
  expect(await findings(await stateOf({...unknown, [`app/0_0/s/s.${T0}`]: {default: []}}))).toMatchObject([
    {code: 'unknown-offset'},
  ])
  expect(await findings(await stateOf({...unknown, 'app/0_0/rocksdb/s': ROW}))).toMatchObject([
    {code: 'rows-past-checkpoint'},
    {code: 'unknown-offset', message: expect.stringContaining('replays')},
  ])
})

it('finds keys and windows that two partitions hold, unless it is asked to be quick', async () => {
  const task = (partition: number, ...keys: string[]) => ({
    [`app/0_${partition}/rocksdb/s`]: {default: keys.map((key) => [key, 'v'] as const)},
    [`app/0_${partition}/w/w.${T0}`]: {default: [[bytes('k', i64(T0 + (partition % 2)), i32(0)), 'v'] as const]},
    [`app/0_${partition}/.checkpoint`]: checkpoint(`app-s-changelog ${partition} 5`),
  })
  const top = await stateOf({...task(0, 'a', 'c', 'z'), ...task(1, 'b', 'c', 'd'), ...task(2, 'e', 'z')})
  expect(await findings(top)).toMatchObject([
    {
      where: 'app/s',
      message: expect.stringContaining('2 keys are in more than one partition: "c" in 0 and 1, "z" in 0 and 2.'),
    },
    {where: 'app/w', code: 'key-in-two-partitions', message: expect.stringContaining('"k" in 0 and 2.')},
  ])
  expect(await findings(top, {quick: true})).toEqual([])
})

it("takes a join's changelog as Kafka makes it, but not an aggregate's that is not compacted", async () => {
  const top = fixture('kafka-streams', 'shop')
  const windows = (await listTables(top, {}, recordingContext())).tables.filter(({kind}) => kind === 'window')
  const topics = windows.flatMap(({offsets}) => offsets)
  const broker = fakeBroker(
    Object.fromEntries(topics.map(({topic, partition}) => [`${topic}:${partition}`, Array(999).fill(WRITE)])),
    Object.fromEntries(topics.map(({topic}) => [topic, {'cleanup.policy': 'delete'}])),
  )
  const stores = [...new Set(windows.map(({store}) => store))]
  expect(stores).toHaveLength(3)
  expect(await findings(top, {broker, quick: true}, {stores})).toMatchObject([{where: 'shop/orders-per-hour'}])
})

it('says once what holds for many tables or tasks', async () => {
  const empty = await stateOf(
    Object.fromEntries(
      ['0_0/a', '0_1/a', '0_0/b']
        .map((store) => [`app/${store}`, null])
        .concat([['app/kafka-streams-process-metadata', '']]),
    ),
  )
  expect((await statectl(['ls', empty])).stderr).toMatch(/^Warning: app\/a\[0,1\], app\/b\[0\]: it is empty[^\n]*\n$/)
  const top = shop()
  for (const task of ['1_0', '1_1']) rmSync(join(top, 'shop', task, '.checkpoint'))
  const diagnosis = await examine(top)
  expect([diagnosis.findings.length, diagnosisView(diagnosis).match(/missing-offset/g)!.length]).toEqual([2, 1])
})
