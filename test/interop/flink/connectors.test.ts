import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {it, onTestFinished} from 'vitest'
import {expectSinksAsRecorded} from '../../flink/connector-answers.js'
import {parse} from '../../flink/support.js'
import {scratchDirectory} from '../../support/files.js'
import {startBroker} from '../kafka/broker.js'
import {runJob} from './connectors/jobs.js'

it('reads what the newest file and Kafka connectors write, as they read it themselves', async () => {
  const [broker, directory] = [await startBroker(), scratchDirectory()]
  onTestFinished(broker.stop)
  await runJob('sinks', directory, broker)
  await expectSinksAsRecorded(join(directory, 'sinks'), parse(readFileSync(join(directory, 'sinks.json'), 'utf8')))
})
