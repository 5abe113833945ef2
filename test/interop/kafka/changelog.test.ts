import {execFile} from 'node:child_process'
import {existsSync, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {promisify} from 'node:util'
import {afterAll, beforeAll, describe, expect, it, onTestFinished} from 'vitest'
import {BIN, statectl, succeed} from '../../support/cli.js'
import {AT_LEAST_ONCE, EXACTLY_ONCE} from './app.js'
import {startBroker} from './broker.js'
import {startDriver} from './driver.js'
import {LEDGER_RELEASES, startLedgerHost} from './ledger.js'
import {API, startBrokerProxy} from './proxy.js'

const HEX = ['--key-codec', 'hex', '--value-codec', 'hex']
const NDJSON = ['--format', 'ndjson']
const [MINUTE, DAY] = [60_000, 86_400_000]

type Broker = Awaited<ReturnType<typeof startBroker>>
type Host = Awaited<ReturnType<typeof startLedgerHost>>
type Ledger = Awaited<ReturnType<Host['create']>>

let top: string
beforeAll(() => void (top = mkdtempSync(join(tmpdir(), 'statectl-test-'))))
afterAll(() => rmSync(top, {recursive: true, force: true}))

/** The fields that the application's answers have, in one order. */
function comparable(rows: readonly Record<string, unknown>[]) {
  const fields = ['store', 'partition', 'key', 'value', 'timestamp', 'windowStart', 'sessionStart', 'sessionEnd']
  return rows.map((row) => JSON.stringify(row, fields)).sort()
}

/** `repeated` counts the rows that the application has more than once, and the changelog once. */
async function expectAnswers(ledger: Ledger, address: string, {mayRepeat = false} = {}) {
  await ledger.drain()
  const [answers, scan] = await Promise.all([ledger.answers(), succeed(['scan', address, ...HEX, ...NDJSON])])
  expect(new Set(answers.map(({store}) => store)).size).toBe(13)
  const [ours, theirs] = [comparable(scan.rows), comparable(answers)]
  const onlyIn = (some: string[], others: string[]) => some.filter((row) => !others.includes(row)).slice(0, 5)
  expect([onlyIn(ours, theirs), onlyIn(theirs, ours)]).toEqual([[], []])
  if (!mayRepeat) expect(ours).toHaveLength(theirs.length)
  return {stderr: scan.stderr, repeated: theirs.length - ours.length}
}

/** Runs a command that statectl printed. */
function runPrinted(command: string) {
  const script = `statectl() { "$NODE" "$BIN" "$@" --yes; }; ${command}`
  return promisify(execFile)('sh', ['-c', script], {env: {...process.env, NODE: process.execPath, BIN, TMPDIR: top}})
}

describe('with a log that nothing cleans', () => {
  let broker: Broker
  const hosts: Record<string, Host> = {}
  beforeAll(async () => {
    broker = await startBroker()
    await Promise.all(LEDGER_RELEASES.map(async (release) => (hosts[release] = await startLedgerHost(broker, release))))
  })
  afterAll(async () => {
    await Promise.all(Object.values(hosts).map((host) => host.kill()))
    await broker?.stop()
  })

  // Each id starts with the one before it, so every application has neighbours that must not be mixed in.
  const cases = LEDGER_RELEASES.flatMap((release) =>
    [AT_LEAST_ONCE, EXACTLY_ONCE].map((guarantee) => ({release, guarantee})),
  )
    .map((each, index) => ({...each, id: `ledger${'-eu'.repeat(index)}`}))
    .reverse()

  it.each(cases)('reads, mends and purges Ledger on $release, $guarantee', async ({release, guarantee, id}) => {
    const address = `kafka://${broker.bootstrap}/${id}`
    const env = {TMPDIR: top}
    const ledger = await hosts[release].create(id, guarantee, join(top, id))
    await ledger.feed(300)
    await ledger.start()
    await expectAnswers(ledger, address)
    const balances = ['--store', ledger.stores.balances]
    expect(await statectl(['delete', address, 'c-7', ...balances, '--yes'])).toMatchObject({code: 5})

    const {key, mended} = await ledger.poison()
    const {rows} = await succeed(['scan', address, ...balances, '--value-codec', 'json', ...NDJSON])
    const poisoned = rows.filter(({value}) => value.$hex)
    expect(poisoned).toMatchObject([{key}])
    const mend = () => statectl(['put', address, key, mended, ...balances, '--yes', '--json'])
    // The dead instance may have left a transaction open.
    await expect
      .poll(async () => (await mend()).json, {timeout: 200_000})
      .toMatchObject({after: {timestamp: poisoned[0].timestamp}})
    await ledger.start()
    await ledger.feed(50)
    await ledger.drain()
    expect(await ledger.wrong()).toEqual([])

    const before = await ledger.answers()
    await ledger.stop()
    const stores = ['last-payment', 'visits', 'customers', ledger.stores.hourly].flatMap((store) => ['--store', store])
    const until = ['--prefix', 'c-1', '--until', poisoned[0].timestamp]
    const old = await succeed(['scan', address, ...stores, ...until, ...NDJSON])
    const nameOf = ({store, windowStart, sessionEnd}, key: string) => [store, key, windowStart, sessionEnd].join()
    const purged = new Set(old.rows.map((row) => nameOf(row, Buffer.from(row.key).toString('hex'))))
    const purge = await succeed(['delete', address, '--records', '-', '--yes', '--json'], {input: old.stdout, env})
    expect(new Set(purge.json.tables.map(({store}) => store)).size).toBe(4)
    await ledger.start()
    expect(comparable(await ledger.answers())).toEqual(
      comparable(before.filter((row) => !purged.has(nameOf(row, row.key)))),
    )
    await ledger.stop()
    await runPrinted(purge.json.undo)
    // A cache would go on answering with windows that have expired.
    await ledger.start({config: {'statestore.cache.max.bytes': 0}})
    expect(comparable(await ledger.answers())).toEqual(comparable(before))

    await ledger.feed(150, {stepMs: 30 * MINUTE})
    // After the crash, 3.9 replays the whole log over the files. A join side then has some rows twice, since a null input
    // moves the sequence number in the changelog and not the one on disk.
    const mayRepeat = release === LEDGER_RELEASES[0] && guarantee === AT_LEAST_ONCE
    const {stderr, repeated} = await expectAnswers(ledger, address, {mayRepeat})
    expect(stderr).toContain('--expired shows them')
    await ledger.stop()
    const live = ['--bootstrap-server', broker.bootstrap]
    const {json} = await statectl(['diff', ledger.stateDir, '--changelog', '--summary', '--json', ...live])
    expect(json).toMatchObject({added: 0, removed: repeated, changed: 0, notCheckable: 0})
    expect(new Set(json.tables.map(({store}) => store)).size).toBe(11)
  })

  it('warns of the left side of a foreign-key join only, and prints an undo that works', async () => {
    const address = `kafka://${broker.bootstrap}/ledger`
    const first = async (store: string) =>
      (await succeed(['scan', address, '--store', store, '--limit', 1, ...NDJSON])).rows[0]
    const [order, customer] = [await first('orders'), await first('customers')]
    const change = ({store, key}, ...flags: string[]) =>
      succeed(['put', address, key, '{}', '--store', store, '--json', ...flags])
    expect((await change(customer, '--dry-run')).stderr).not.toContain('foreign-key join')
    expect(await statectl(['delete', address, order.key, '--store', 'orders'])).toMatchObject({code: 2})
    const {json, stderr} = await change(order, '--yes')
    expect(stderr).toContain('foreign-key join')
    expect(await first('orders')).toEqual({...order, value: {}})
    await runPrinted(json.undo)
    expect(await first('orders')).toEqual(order)
  })

  it('gives exit 7 when the broker fails midway, and a second run finishes', async () => {
    const [kafka, proxy] = [await startDriver(broker, '4.3.2'), await startBrokerProxy(broker.bootstrap)]
    onTestFinished(async () => void (await Promise.all([kafka.kill(), proxy.stop()])))
    const [topic, address] = ['bank-accounts-changelog', `kafka://${proxy.bootstrap}/bank`]
    const writes = Array.from({length: 20_000}, (_, n) => ({key: `k-${n}`, value: 'v'.repeat(300), timestamp: n}))
    await kafka.createTopic(topic, 1)
    await kafka.produce(topic, [{key: 'aborted', value: 'v', timestamp: 0}], {transaction: 'abort'})
    await kafka.produce(topic, writes, {transaction: 'commit'})
    // Smaller than a batch of deletes, which must then be split.
    await kafka.configure(topic, {'cleanup.policy': 'compact', 'max.message.bytes': 50_000})
    await expect.poll(() => kafka.count(topic, 0), {timeout: 60_000}).toBe(writes.length)

    const file = join(top, 'accounts.ndjson')
    proxy.failAfter(API.fetch, 3)
    expect([(await statectl(['export', address, file])).code, existsSync(file)]).toEqual([7, false])
    proxy.recover()
    expect((await succeed(['export', address, file, '--json'])).json.records).toBe(writes.length)

    const purge = () => statectl(['delete', address, '--records', file, '--yes', '--json'], {env: {TMPDIR: top}})
    proxy.failAfter(API.produce, 5)
    expect((await purge()).code).toBe(7)
    proxy.recover()
    const {code, json} = await purge()
    expect([code, json.written > 0, json.skipped > 0]).toEqual([0, true, true])
    expect(await kafka.count(topic, 0)).toBe(2 * writes.length)
    expect((await succeed(['scan', address, ...NDJSON])).rows).toEqual([])
  })
})

it('reads a log that the broker has compacted, and mends a record in it', async () => {
  const cleaner = {'log.cleaner.enable': true, 'log.cleaner.backoff.ms': 200, 'log.cleaner.dedupe.buffer.size': 4 << 20}
  const broker = await startBroker({settings: cleaner})
  const host = await startLedgerHost(broker, LEDGER_RELEASES[1])
  const kafka = await startDriver(broker, '4.3.2')
  onTestFinished(async () => void (await Promise.all([host.kill(), kafka.kill(), broker.stop()])))
  const config = {
    'topic.segment.ms': 1000,
    'topic.min.cleanable.dirty.ratio': 0,
    'topic.delete.retention.ms': 100,
    // The records bear invented times, by which the cleaner would drop every window.
    'windowstore.changelog.additional.retention.ms': 36_500 * DAY,
    'statestore.cache.max.bytes': 0,
  }
  const address = `kafka://${broker.bootstrap}/ledger`
  const ledger = await host.create('ledger', EXACTLY_ONCE, join(top, 'compacted'))
  await ledger.start({config})
  for (let round = 0; round < 4; round++) await ledger.feed(100).then(() => ledger.drain())
  const {store, key, mended} = await ledger.poison()
  const payments = ledger.model.sent.filter(({topic}) => topic === 'payments').length
  const logged = async () =>
    (await kafka.count(`ledger-${store}-changelog`, 0)) + (await kafka.count(`ledger-${store}-changelog`, 1))
  await expect.poll(logged, {timeout: 200_000, interval: 500}).toBeLessThan(payments / 2)

  const mend = async () => (await statectl(['put', address, key, mended, '--store', store, '--yes'])).code
  await expect.poll(mend, {timeout: 200_000}).toBe(0)
  await ledger.start({config})
  await expectAnswers(ledger, address)
  expect(await ledger.wrong()).toEqual([])
  await ledger.stop()
  await succeed(['diff', ledger.stateDir, '--changelog', '--bootstrap-server', broker.bootstrap])
})
