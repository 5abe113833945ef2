// Renames and backups of Ledger, judged by what the application then restores and answers.
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {connect} from '../../../src/lib/broker/connect.js'
import {silentContext} from '../../../src/lib/model/context.js'
import {statectl, succeed} from '../../support/cli.js'
import {filesBelow, scratchDirectory} from '../../support/files.js'
import {open} from '../../support/records.js'
import {AT_LEAST_ONCE, EXACTLY_ONCE} from './app.js'
import {startBroker} from './broker.js'
import {LEDGER_RELEASES, startLedgerHost, storesOf} from './ledger.js'

let broker, client
beforeAll(async () => {
  broker = await startBroker()
  client = await connect({servers: broker.bootstrap}, silentContext())
})
afterAll(async () => {
  client?.close()
  await broker?.stop()
})

const [OLD, NEW] = [storesOf(), storesOf({renumbered: true})]
const RENAMED = Object.fromEntries(Object.keys(OLD).map((role) => [OLD[role], NEW[role]]))

/** Leaves out the two stores that are in memory. */
const ontoDisk = (restored) =>
  Object.fromEntries(Object.entries(restored).filter(([store]) => !/SUPPRESS|last-payment/.test(store)))

const lines = (rows, names = {}) =>
  rows.map((row) => JSON.stringify({...row, store: names[row.store] ?? row.store})).sort()

/** By store, the committed records after the offsets in a state directory. */
async function backlogOf(stateDir: string, names = {}) {
  const backlog = {}
  for (const {store, offsets} of (await open(stateDir)).tables) {
    for (const {topic, partition, offset} of offsets) {
      const [{stable}] = await client.ranges([{topic, partition}])
      for await (const {records} of client.read({topic, partition, from: Math.max(Number(offset) + 1, 0), to: stable}))
        if (records.count > 0) backlog[names[store] ?? store] = (backlog[names[store] ?? store] ?? 0) + records.count
    }
  }
  return backlog
}

async function goesOnRight(ledger) {
  await ledger.feed(120)
  await ledger.drain()
  expect(await ledger.wrong()).toEqual([])
  const answers = await ledger.answers()
  await ledger.stop()
  return answers
}

/** Starts it on a directory, which must restore just `backlog` and then give `answers`. */
async function expectStart(ledger, options, backlog, answers: string[]) {
  expect(ontoDisk(await ledger.start(options)), ledger.id).toEqual(backlog)
  await ledger.drain()
  expect(lines(await ledger.answers()), ledger.id).toEqual(answers)
}

/** Returns its answers, the directory that it last ran on, and one that is behind. */
async function backUpAndRestore(ledger) {
  const [location, root] = [`kafka://${broker.bootstrap}/${ledger.id}`, join(scratchDirectory(), 'root')]
  const create = async (...flags) => (await succeed(['checkpoints', 'create', location, root, '--json', ...flags])).json
  const stopLoad = ledger.load({steps: 5, everyMs: 300})
  const first = await create('--like', ledger.stateDir)
  await ledger.feed(40)
  const second = await create()
  await stopLoad()
  await ledger.feed(20)
  await ledger.drain()
  const answers = lines(await ledger.answers())
  expect((await statectl(['rename', location, `${OLD.balances}=other`, '--yes'])).code).toBe(5)
  await ledger.stop()
  const last = await create()
  expect(last.uploadedBytes).toBeLessThan(last.bytes / 2)
  expect(last.warnings.filter((warning) => !warning.startsWith('visits is built as'))).toEqual([])

  const stateDirs = []
  for (const {location} of [first, second, last]) {
    const stateDir = scratchDirectory()
    await succeed(['checkpoints', 'restore', location, stateDir])
    const backlog = await backlogOf(stateDir)
    expect(Object.keys(backlog).length > 0).toBe(location !== last.location)
    await expectStart(ledger, {stateDir}, backlog, answers)
    if (stateDirs.push(stateDir) < 3) await ledger.stop()
  }
  return {answers: await goesOnRight(ledger), current: stateDirs[2], behind: stateDirs[1]}
}

async function renumber(ledger, {answers, current, behind}) {
  const topologies = []
  for (const [flag, renumbered] of Object.entries({'--old-topology': false, '--new-topology': true})) {
    topologies.push(flag, join(scratchDirectory(), 'topology.txt'))
    writeFileSync(topologies.at(-1), await ledger.topology({renumbered}))
  }
  const atBroker = ['--bootstrap-server', broker.bootstrap]
  async function renameBoth(...what: string[]) {
    const rename = async (stateDir) =>
      (await succeed(['rename', stateDir, ...what, ...atBroker, '--yes', '--json'])).json
    const [{renamed}, second] = [await rename(current), await rename(behind)]
    expect(second.renamed).toEqual(renamed.map((store) => ({...store, changelog: 'copied-before'})))
    return Object.fromEntries(renamed.map(({from, to}) => [from, to]))
  }
  const backlog = await backlogOf(behind, RENAMED)
  expect(Object.keys(backlog)).toContain(NEW.balances)
  expect(await renameBoth(...topologies)).toEqual(RENAMED)
  expect(filesBelow(current).filter((path) => path.includes(OLD.balances))).toEqual([])
  // There and back again, through names that are each other's, and of stores of different kinds.
  await renameBoth(`${NEW.balances}=${NEW.hourly}`, `${NEW.hourly}=parked`)
  await renameBoth(`${NEW.hourly}=${NEW.balances}`, `parked=${NEW.hourly}`, '--force')

  await expectStart(ledger, {renumbered: true, stateDir: behind}, backlog, lines(answers, RENAMED))
  await ledger.stop()
  await expectStart(ledger, {renumbered: true, stateDir: current}, {}, lines(answers, RENAMED))
  await goesOnRight(ledger)
  await succeed(['diff', current, '--changelog', ...atBroker])
}

describe.each(LEDGER_RELEASES)('Kafka Streams %s', (release) => {
  let host
  beforeAll(async () => void (host = await startLedgerHost(broker, release)))
  afterAll(() => host?.kill())

  it('replays nothing that it holds, after a restore of a backup made under load and after a rename', async () => {
    const runs = Object.entries({[AT_LEAST_ONCE]: 2, [EXACTLY_ONCE]: 3}).map(async ([guarantee, partitions]) => {
      const ledger = await host.create(`${guarantee}-${release}`, guarantee, scratchDirectory(), {partitions})
      await ledger.feed(300)
      await ledger.start()
      await ledger.drain()
      await renumber(ledger, await backUpAndRestore(ledger))
    })
    await Promise.allSettled(runs)
    await Promise.all(runs)
  }, 900_000)

  it('does not wipe a restored task under exactly-once because one of its changelogs is empty', async () => {
    const ledger = await host.create(`sparse-${release}`, EXACTLY_ONCE, scratchDirectory())
    const records = ledger.model.next(60, 20_000)
    const shipment = records.find(({topic}) => topic === 'shipments')
    await ledger.send(records.filter((record) => record.topic !== 'shipments' || record === shipment))
    await ledger.start()
    await ledger.drain()
    const answers = lines(await ledger.answers())
    await ledger.stop()
    const [root, stateDir] = [scratchDirectory(), scratchDirectory()]
    await succeed([
      'checkpoints',
      'create',
      `kafka://${broker.bootstrap}/${ledger.id}`,
      root,
      '--like',
      ledger.stateDir,
    ])
    await succeed(['checkpoints', 'restore', root, stateDir])
    const {tables} = await open(stateDir, {stores: [OLD.joinOther]})
    expect(tables.map(({offsets}) => offsets[0].offset).sort()).toEqual([-4, 0])
    await expectStart(ledger, {stateDir}, {}, answers)
    await ledger.stop()
  })
})
