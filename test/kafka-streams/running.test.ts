import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {prometheusText, Sampler, thresholdsOf} from '../../src/lib/monitor/index.js'
import {listTables} from '../../src/lib/operations/list.js'
import {runningWarning} from '../../src/lib/operations/open/running.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {fakeBroker, WRITE} from '../broker/support.js'
import {statectl} from '../support/cli.js'
import {recordingContext} from '../support/tables.js'
import {checkpoint, stateOf} from './support.js'

async function unflushed() {
  const top = await stateOf({
    'app/0_0/rocksdb/totals': {default: []},
    'app/0_0/.checkpoint': checkpoint('app-totals-changelog 0 1'),
    'other/0_0/rocksdb/names': {default: [['k', 'v']]},
  })
  const lock = tryLockFile(join(top, 'app', '.lock'))!
  onTestFinished(() => lock.release())
  return {top, lock}
}

describe.runIf(process.platform === 'linux')('beside a running application', () => {
  it('get says so once, with the command that is current, and does not deny the key', async () => {
    const {top} = await unflushed()
    const config = join(top, 'statectl.config.json')
    writeFileSync(config, '{"broker": {"bootstrapServer": "127.0.0.1:9"}}')
    const {code, stderr} = await statectl(['get', top, 'a key', '--store', 'totals', '--config', config])
    expect([code, ...stderr.trimEnd().split('\n')]).toEqual([
      1,
      `Warning: app is running, so its files can lack writes, and hold uncommitted ones. For what is current: statectl get kafka://127.0.0.1:9/app 'a key' --store totals --config ${config} --like ${top}`,
      'The files do not have the key "a key", but the application may.',
    ])
  })

  it('nothing is said of another application, nor once it has stopped', async () => {
    const {top, lock} = await unflushed()
    const warnings = async (access = {}) => (await listTables(top, access, recordingContext())).warnings
    expect(await warnings()).toEqual([expect.stringContaining('app is running')])
    expect(await warnings({application: 'other'})).toBeUndefined()
    lock.release()
    expect(await warnings()).toBeUndefined()
  })

  it('no count of 0 and no lag is given as a fact', async () => {
    const {top, lock} = await unflushed()
    const access = {application: 'app', broker: fakeBroker({'app-totals-changelog:0': Array(7).fill(WRITE)})}
    const sampler = new Sampler([top], access, thresholdsOf({}))
    const sample = await sampler.sample()
    const [{records, lag, lagOnDisk, running}] = sample.locations[0].tables
    expect({records, lag, lagOnDisk, running}).toEqual({lagOnDisk: 5, running: true})
    expect(await prometheusText(sample)).not.toMatch(/store_lag_records|store_estimated_records/)
    expect((await listTables(top, access, recordingContext(), access.broker)).tables).toMatchObject([
      {lagIsBound: true},
    ])
    lock.release()
    expect((await sampler.sample()).locations[0].tables).toMatchObject([{records: 0, lag: 5}])
  })
})

it.each([
  ['ls', 'DIR --bootstrap-server k:1 --json', 'ls kafka://k:1/app --json --like DIR'],
  ['diff', '--bootstrap-server=k:1 OLD DIR', 'diff OLD kafka://k:1/app --like DIR'],
  ['get', 'DIR -- -5', 'get kafka://k:1/app --like DIR -- -5'],
  [
    'scan',
    'DIR --schema-registry https://me:secret@r',
    'scan kafka://k:1/app --schema-registry https://USER:PASSWORD@r --like DIR',
  ],
  ['checkpoints create', 'DIR ROOT', 'checkpoints create kafka://k:1/app ROOT --like DIR'],
  ['compact', 'DIR --dry-run', 'ls kafka://k:1/app --like DIR'],
])('for %s %s the current command is %s', (command, words, current) => {
  const invocation = {command, words: words.split(' '), servers: 'k:1'}
  expect(runningWarning({application: 'app', isCertain: true}, 'DIR', invocation).split(': statectl ')[1]).toBe(current)
})

it('narrows the current command to the part that was read', () => {
  const running = {application: 'app', isCertain: false, part: {stores: ['totals'], partition: 3}}
  expect(runningWarning(running, 'DIR', {command: 'scan', words: ['DIR'], servers: 'me:secret@k:1'})).toMatch(
    /or was killed.*statectl scan kafka:\/\/HOST:PORT\/app --store totals --partition 3 --like DIR$/,
  )
})
