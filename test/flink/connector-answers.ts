import {expect} from 'vitest'
import {showCheckpoint} from '../../src/lib/operations/checkpoints/show.js'
import {recordingContext} from '../support/tables.js'
import {parse, scanned} from './support.js'

type Any = ReturnType<typeof parse>

export const CDC_UIDS = ['mysql', 'postgres', 'debezium']
export const SINK_UIDS = ['files-in', 'java-values', 'kafka-out', 'files-out', 'old-kafka-out', 'old-files-out']

export async function valuesOf(address: string, store: string, uids = SINK_UIDS): Promise<Any[]> {
  const {rows, failures} = await scanned(address, {uids, stores: [store]})
  expect(failures).toEqual([])
  return rows.map(({value}) => value)
}

export async function positionsOf(address: string, uids = SINK_UIDS) {
  const {positions = []} = await showCheckpoint(address, {uids}, recordingContext())
  return (operator: string, kind: string): Any[] =>
    positions.filter((position) => position.operator === operator && position.kind === kind)
}

/** Compares a checkpoint of `Sinks.java` with what the connectors' own deserializers read from it. */
export async function expectSinksAsRecorded(address: string, recorded: Any) {
  for (const store of Object.keys(recorded).filter((name) => name.includes('/'))) {
    expect(recorded[store].length, store).toBeGreaterThan(0)
    const values = await valuesOf(address, store)
    if (store === 'java-values/values') expect(values).toEqual(recorded[store])
    else expect(values, store).toMatchObject(recorded[store])
  }
  const committables = async (uid: string) =>
    (await valuesOf(address, `Sink Committer: ${uid}/*`)).flatMap((value) => value.committables)
  expect(await committables('kafka-out')).toEqual(recorded.kafkaCommittables)
  expect(await committables('files-out')).toEqual(recorded.fileCommittables)

  const positions = await positionsOf(address)
  const owed = (requests: Any[], pick: (committable: Any) => object) => {
    expect(requests.length).toBeGreaterThan(0)
    return requests.map(({committable, checkpointId}) => ({...pick(committable), checkpointId}))
  }
  expect(positions('Sink Committer: kafka-out', 'pending-transaction')).toMatchObject(
    owed(recorded.kafkaCommittables, (transaction) => transaction),
  )
  expect(positions('Sink Committer: files-out', 'pending-file')).toMatchObject(
    owed(recorded.fileCommittables, ({pendingFile}) => pendingFile),
  )
  expect(positions('files-out', 'in-progress-file')).toMatchObject(
    recorded['files-out/writer_raw_states'].flatMap(({inProgressFile}: Any) => inProgressFile ?? []),
  )
  expect(positions('files-in', 'reading-file')).toMatchObject(
    recorded['files-in/SourceReaderState'].map(({path, position}: Any) => ({
      path,
      ...(position && {recordsAfterOffset: position.recordsAfterOffset}),
    })),
  )
  expect(positions('files-in', 'waiting-file').map(({path}) => path)).toEqual(recorded.enumerator.pending)
  expect(positions('files-in', 'progress')).toMatchObject([{discoveredFiles: recorded.enumerator.discovered}])
}
