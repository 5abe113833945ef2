import {execFileSync} from 'node:child_process'
import {cpSync, mkdirSync, statSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {afterAll, beforeAll, describe, expect, it, onTestFinished} from 'vitest'
import {connect} from '../../../src/lib/broker/connect.js'
import {propertiesFile} from '../../broker/support.js'
import {BIN, statectl, succeed} from '../../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../../support/files.js'
import {recordingContext} from '../../support/tables.js'
import {AT_LEAST_ONCE, EXACTLY_ONCE} from './app.js'
import {startBroker} from './broker.js'
import {startIdentityProvider} from './identity-provider.js'
import {LEDGER_RELEASES, SMALL_MEMTABLES, startLedgerHost} from './ledger.js'
import {PASSWORD} from './secured.js'

const [OLD, NEW] = LEDGER_RELEASES
const PATIENTLY = {timeout: 240_000, interval: 250}

let broker, provider, live
beforeAll(async () => {
  provider = await startIdentityProvider()
  broker = await startBroker(provider.broker)
  live = ['--bootstrap-server', broker.bootstrap]
})
afterAll(() => Promise.all([broker?.stop(), provider?.stop()]))

async function hostOf(release: string) {
  const host = await startLedgerHost(broker, release)
  onTestFinished(host.kill)
  return host
}

async function findingsAt(state: string, ...more: string[]) {
  const {findings} = (await statectl(['doctor', state, '--json', ...more])).json
  return findings.filter(({code}) => code !== 'low-disk')
}

const codesAt = async (state: string) => [...new Set((await findingsAt(state)).map(({code}) => code))]

/** Runs the command that a text ends with. */
function follow(text: string, start: RegExp, ...more: string[]) {
  const command = text
    .slice(text.search(start))
    .split('\n')[0]
    .replace(/^statectl/, `"${process.execPath}" "${BIN}"`)
  return execFileSync('sh', ['-c', [command.replace('HOST:PORT', broker.bootstrap), ...more].join(' ')], {
    encoding: 'utf8',
    stdio: 'pipe',
  })
}

function copyOf(state: string, preserveTimestamps: boolean) {
  const copy = scratchDirectory()
  cpSync(state, copy, {recursive: true, preserveTimestamps})
  return copy
}

async function stopped(host, id: string, guarantee: string, options = {}) {
  const ledger = await host.create(id, guarantee, scratchDirectory(), options)
  await ledger.feed(300)
  await ledger.start()
  await ledger.drain()
  await ledger.stop()
  return ledger
}

/** After a second, since RocksDB records its times no finer. */
async function restart(ledger, options) {
  await sleep(1100)
  await ledger.start(options)
}

describe.each(LEDGER_RELEASES)('on %s', (release) => {
  const idOf = (name: string) => `${name}-${release[0]}`

  it('files that are not the truth are called so, and doctor sees a renumbering and a kill', async () => {
    const host = await hostOf(release)
    const young = await host.create(idOf('young'), AT_LEAST_ONCE, scratchDirectory(), {partitions: 1})
    await young.feed(60)
    await young.start()
    await young.drain()
    const missed = await statectl(['get', young.stateDir, 'c-7', '--store', young.stores.balances])
    expect(missed.stderr).toMatch(/^Warning: \S+ is running,[^\n]*\nThe files do not have the key[^\n]*\n$/)
    const {records} = JSON.parse(follow(missed.stderr, /statectl get/, '--json'))
    expect(records).toMatchObject([{value: JSON.parse(young.model.expected().get('balances c-7'))}])
    const {tables} = (await succeed(['watch', young.stateDir, '--count', 1, ...live])).json.locations[0]
    expect(tables.filter(({running, records, lag}) => !running || records !== undefined || lag !== undefined)).toEqual(
      [],
    )
    expect(await findingsAt(young.stateDir, ...live)).toEqual([])
    const waiting = await succeed([
      'get',
      `kafka://${broker.bootstrap}/${young.id}`,
      'c-7',
      '--store',
      young.stores.suppress,
      '--json',
    ])
    expect(waiting.json.records).toMatchObject([{value: {newValue: records[0].value.payments}}])

    const moved = await stopped(host, idOf('moved'), AT_LEAST_ONCE, {partitions: 1})
    for (const state of [moved.stateDir, copyOf(moved.stateDir, false)])
      expect(await findingsAt(state, ...live)).toEqual([])
    const before = moved.stores
    await restart(moved, {renumbered: true})
    await moved.feed(30)
    await moved.drain()
    await moved.stop()
    const pairs = Object.keys(before)
      .filter((role) => role !== 'suppress')
      .map((role) => `${before[role]}=${moved.stores[role]}`)
    const [orphans, ...others] = await findingsAt(moved.stateDir)
    expect([orphans.code, orphans.hint.match(/\S+=\S+/g), others]).toEqual(['orphaned-store', pairs.sort(), []])
    expect(await codesAt(copyOf(moved.stateDir, false))).toEqual(['orphaned-store'])
    follow(orphans.hint, /statectl rename/, '--yes')
    expect(await codesAt(moved.stateDir)).toEqual([])

    await host.kill()
    expect(await codesAt(young.stateDir)).toEqual(['unknown-offset'])
  })
})

/** By a renumbering, which leaves orphans only at the broker, and then by an exception. */
async function wipedTwice(host) {
  const ledger = await stopped(host, 'wiped', EXACTLY_ONCE, {partitions: 1})
  await ledger.start({renumbered: true})
  await ledger.drain()
  await ledger.stop()
  const [orphans, ...others] = await findingsAt(ledger.stateDir, ...live)
  expect([orphans.hint.match(/\S+=\S+/g).length, others]).toEqual([7, []])
  follow(orphans.hint, /statectl rename/, '--yes')
  expect(await findingsAt(ledger.stateDir, ...live)).toEqual([])
  await ledger.start({renumbered: true})
  expect(await ledger.wrong()).toEqual([])
  await ledger.poison()
  expect(await codesAt(ledger.stateDir)).toEqual(['emptied-directory'])
}

it('sees what exactly-once wipes, and the uncommitted rows that it keeps after a kill, and its advice mends both', async () => {
  const host = await hostOf(OLD)
  await wipedTwice(host)
  const ledger = await stopped(host, 'twice', EXACTLY_ONCE, {partitions: 1, customers: 500})
  await ledger.start({config: {...SMALL_MEMTABLES, 'commit.interval.ms': 110_000}})
  await sleep(1100)
  await ledger.feed(2000)
  const task = join(ledger.stateDir, ledger.id, '0_0')
  const timeOf = (path: string) => statSync(join(task, path), {throwIfNoEntry: false})?.mtimeMs ?? 0
  const isFlushed = () =>
    filesBelow(task).some((path) => /^rocksdb.*sst$/.test(path) && timeOf(path) > timeOf('.checkpoint') + 1000)
  await expect.poll(isFlushed, PATIENTLY).toBe(true)
  await expect
    .poll(() => codesAt(copyOf(ledger.stateDir, true)).catch(() => []), PATIENTLY)
    .toContain('rows-past-checkpoint')
  await host.kill()

  const finding = (await findingsAt(ledger.stateDir)).find(({code}) => code === 'rows-past-checkpoint')
  const versioned = ['--store', ledger.stores.balances, '--versioned', '--history-retention', '1d']
  expect(await statectl(['migrate', ledger.stateDir, ...versioned])).toMatchObject({
    code: 6,
    stderr: expect.stringContaining('twice'),
  })
  expect((await succeed(['checkpoints', 'create', ledger.stateDir, scratchDirectory()])).stderr).toContain('twice')
  follow(finding.hint, /rm -r/)
  await ledger.moveTo(await hostOf(OLD))
  await ledger.start()
  await ledger.drain()
  expect(await ledger.wrong()).toEqual([])
})

it('finds segments whose offsets differ after a kill, and its advice loses no window', async () => {
  const host = await hostOf(NEW)
  const ledger = await host.create('uneven', AT_LEAST_ONCE, scratchDirectory(), {partitions: 1, customers: 500})
  await ledger.start({config: SMALL_MEMTABLES})
  // A day's segment fills, and the next one flushes long after that one last did.
  for (let round = 0; round < 6; round++) {
    await ledger.feed(500, {stepMs: 50_000})
    await ledger.drain()
  }
  await host.kill()
  const finding = (await findingsAt(ledger.stateDir)).find(({code}) => code === 'segment-offsets-differ')
  expect(finding.hint).toContain(ledger.stores.hourly)
  follow(finding.hint, /rm -r/)
  await ledger.moveTo(await hostOf(NEW))
  await ledger.start()
  await ledger.drain()
  expect(await ledger.wrong()).toEqual([])
})

it('leaves the sizes out of a listing beside more than 20,000 foreign files, which doctor still counts', async () => {
  const top = scratchCopy(fixture('kafka-streams', 'shop'))
  mkdirSync(join(top, 'cache'))
  for (let index = 0; index <= 20_000; index++)
    writeFileSync(join(top, 'cache', String(index)), index === 0 ? Buffer.alloc(1 << 20) : '')
  expect((await succeed(['ls', top, '--json'])).json.usage).toBeUndefined()
  expect(await findingsAt(top)).toMatchObject([{message: expect.stringContaining('20,001 files')}])
})

describe('OAUTHBEARER', () => {
  const file = (settings: string) =>
    propertiesFile(
      `security.protocol=SASL_PLAINTEXT\nsasl.mechanism=OAUTHBEARER\nsasl.oauthbearer.token.endpoint.url=${provider.url}\n${settings}`,
    )
  const old = (secret: string, scope: string) =>
    file(`sasl.login.callback.handler.class=org.apache.kafka.common.security.oauthbearer.secured.OAuthBearerLoginCallbackHandler
sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required clientId="ops" clientSecret="${secret}" scope="${scope}";`)
  const locate = (settings: string) =>
    statectl([
      'locate',
      'k',
      '--topic',
      'logins',
      '--json',
      '--bootstrap-server',
      broker.addresses.SASL_PLAINTEXT,
      '--command-config',
      settings,
    ])

  it('logs in, and says who refused', async () => {
    const credentials = 'sasl.oauthbearer.client.credentials.client'
    for (const settings of [
      old(PASSWORD, 'kafka'),
      file(`${credentials}.id=ops\n${credentials}.secret=${PASSWORD}\nsasl.oauthbearer.scope=kafka`),
    ])
      expect(await locate(settings)).toMatchObject({code: 3, stderr: expect.stringMatching(/^Error:[^\n]*logins/)})
    const [byBroker, byEndpoint] = [await locate(old(PASSWORD, 'other')), await locate(old(`${PASSWORD}x`, 'kafka'))]
    expect(byBroker).toMatchObject({
      code: 7,
      stderr: expect.stringContaining('refused the SASL OAUTHBEARER login (invalid_token)'),
    })
    expect(byEndpoint).toMatchObject({code: 7, stderr: expect.stringContaining('answered 401 (invalid_client)')})
    expect(JSON.stringify([byBroker.stdout, byEndpoint.stdout])).not.toMatch(new RegExp(`${PASSWORD}|eyJ`))
  })

  it('goes on with a new token once the broker has ended the session of the old one', async () => {
    Object.assign(provider, {seconds: 6, issued: 0})
    const client = await connect(
      {servers: broker.addresses.SASL_PLAINTEXT, propertiesFile: old(PASSWORD, 'kafka')},
      recordingContext(),
    )
    onTestFinished(() => client.close())
    const topics = [...(await client.partitionCounts()).keys()].sort()
    provider.seconds = 600
    await sleep(6500)
    expect([...(await client.partitionCounts()).keys()].sort()).toEqual(topics)
    expect(provider.issued).toBeGreaterThan(1)
  })
})
