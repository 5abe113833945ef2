import assert from 'node:assert/strict'
import {cpSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {Admin, Producer} from '@platformatic/kafka'
import {startBroker} from '../../test/interop/kafka/broker.js'
import {runProgram} from '../../test/interop/kafka/java.js'
import {statectl} from '../support/bench.js'
import {kafkaState, rows} from '../support/datasets.js'

// Of 3.9, 4.1 and 4.4, this one replays fastest. Both JVMs get their full compiler and room to spare.
const RELEASE = '3.9.1'
const CHANGELOG = 'bank-accounts-changelog'
const VERSIONS = 4
const HOUR = 3_600_000

export default async function (bench) {
  const {records} = bench
  const keys = Math.floor(records / VERSIONS)
  const broker = await startBroker({jvm: ['-Xmx1g']})
  const fromChangelog = ['--from-changelog', '--segment-interval', 'default', '--bootstrap-server', broker.bootstrap]

  // Only the restore is timed: neither filling the changelog, nor starting the JVM, nor joining the group.
  const replays = []
  async function replay() {
    const output = await runProgram(broker, RELEASE, 'Replay', [records], {jvm: ['-Xmx4g']})
    const {restored, seconds} = JSON.parse(output)
    assert.equal(restored, records)
    return {seconds}
  }
  const compare = (title, ours, goals) => {
    let run = 0
    const peer = async () => (replays[run++] ??= await replay())
    return bench.compare(`${title}, against a replay by Kafka Streams ${RELEASE}`, {ours, peer, ...goals})
  }

  try {
    const inPlace = () => migrate(bench, {partition: 0, keys: records}, [])
    await compare('migrate --versioned', inPlace, {atMost: 0.2, megabytesAtMost: 400})
    await fillChangelog(broker, [
      {keys: records, versions: 1},
      {keys, versions: VERSIONS},
    ])
    const oneEach = () => migrate(bench, {partition: 0, keys: records}, fromChangelog)
    await compare('with --from-changelog, of the same log', oneEach, {megabytesAtMost: 400})
    const several = () => migrate(bench, {partition: 1, keys, versions: VERSIONS}, fromChangelog)
    await compare(`and of a log as long, with ${VERSIONS} versions a key`, several, {megabytesAtMost: 400})
  } finally {
    await broker.stop()
  }
}

async function migrate(bench, {partition, keys, versions = 1}, flags) {
  const copy = join(bench.scratch, 'state')
  const task = join(copy, 'bank', `0_${partition}`)
  rmSync(copy, {recursive: true, force: true})
  cpSync((await kafkaState(keys)).stateDir, copy, {recursive: true})
  renameSync(join(copy, 'bank', '0_0'), task)
  writeFileSync(join(task, '.checkpoint'), `0\n1\n${CHANGELOG} ${partition} ${keys * versions - 1}\n`)
  await bench.measure(['sync', '--file-system', copy])
  const command = statectl('migrate', copy, '--versioned', '--history-retention', '1d', ...flags, '--json')
  const result = await bench.measure(command, {capture: true})
  const [table] = JSON.parse(result.stdout).tables
  assert.deepEqual([table.records, table.versions ?? 0], [keys, keys * (versions - 1)])
  return result
}

/** Each partition ends with the rows of its store, after earlier versions that are an hour apart. */
async function fillChangelog(broker, partitions) {
  const options = {clientId: 'benchmark', bootstrapBrokers: [broker.bootstrap]}
  const [admin, producer] = [new Admin(options), new Producer(options)]
  try {
    const configs = [{name: 'retention.ms', value: '-1'}]
    await admin.createTopics({topics: [CHANGELOG], partitions: partitions.length, replicas: 1, configs})
    for (const [partition, {keys, versions}] of partitions.entries()) {
      for (let age = versions - 1; age >= 0; age--) {
        const messages = []
        for (const {key, value, timestamp} of rows(keys)) {
          messages.push({topic: CHANGELOG, partition, key, value, timestamp: BigInt(timestamp - age * HOUR)})
          if (messages.length === 5000) await producer.send({messages: messages.splice(0)})
        }
        if (messages.length > 0) await producer.send({messages})
      }
    }
  } finally {
    await Promise.all([admin.close(), producer.close()])
  }
}
