import assert from 'node:assert/strict'
import {join} from 'node:path'
import {startBroker} from '../../test/interop/kafka/broker.js'
import {classPathOf, runProgram} from '../../test/interop/kafka/java.js'
import {statectl} from '../support/bench.js'

const RELEASE = '4.1.2'
/** As kafka-console-consumer.sh starts it. */
const CONSUMER = ['-Xmx512M', '-XX:+UseG1GC', 'org.apache.kafka.tools.consumer.ConsoleConsumer']

export default async function (bench) {
  const {records} = bench
  const classPath = await classPathOf('kafka-tools', RELEASE)
  const file = join(bench.scratch, 'dump.ndjson')
  const broker = await startBroker({jvm: ['-Xmx1g']})
  /** Both write a line a record to the same file. */
  const dumping = (command) => async () => {
    const result = await bench.measure(['sh', '-c', 'exec "$@" > "$0"', file, ...command])
    const {stdout} = await bench.measure(['wc', '-l', file], {capture: true})
    assert.equal(Number.parseInt(stdout), records)
    return result
  }
  try {
    await runProgram(broker, '3.9.1', 'Fill', ['bank', records], {jvm: ['-Xmx1g']})
    await bench.compare(`export of a changelog against kafka-console-consumer ${RELEASE}, from a loopback broker`, {
      ours: dumping(statectl('export', `kafka://${broker.bootstrap}/bank`, '-', '--format', 'ndjson')),
      // Given the partition, it joins no group, which is its quickest way.
      peer: dumping([
        ...['java', '-cp', classPath, ...CONSUMER, '--bootstrap-server', broker.bootstrap],
        ...['--topic', 'bank-accounts-changelog', '--partition', '0', '--offset', 'earliest'],
        ...['--max-messages', String(records), '--isolation-level', 'read_committed'],
        ...['--property', 'print.key=true', '--property', 'print.timestamp=true'],
      ]),
      atMost: 1,
      megabytesAtMost: 400,
    })
  } finally {
    await broker.stop()
  }
}
