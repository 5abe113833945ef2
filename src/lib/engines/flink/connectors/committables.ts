import {undecoded, type JsonObject} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {readFileCommittable} from './file-sink.js'
import {anyOf, constant, flag, insist, versioned, versionedList} from './framing.js'
import {readKafkaCommittable} from './kafka-sink.js'
import type {Reading} from './model.js'

/** One committable, and what the committer knows of it. */
interface Request {
  readonly committable: Reading
  readonly facts: JsonObject
}

const COLLECTOR_MARKER = 0xb91f252c
const GLOBAL_COMMITTER_MARKER = 0xb91f252b
const REQUEST_STATES = ['RECEIVED', 'RETRY', 'FAILED', 'COMMITTED']

/** That of any other sink is still owed, so it is listed with its bytes. */
const readCommittable = anyOf<Reading>(readFileCommittable, readKafkaCommittable, (input) => {
  const bytes = input.slice(input.remaining)
  return {value: undecoded(bytes), findings: [{connector: 'sink', kind: 'pending-commit', bytes: bytes.length}]}
})

/** What any sink's committer holds: all that a restore would commit. */
export function readCommitter(input: Input, version: number): Reading {
  const requests = anyOf(readCollector, readGlobalCommitter)(input, version)
  return {
    value: {committables: requests.map(({committable, facts}) => ({committable: committable.value, ...facts}))},
    findings: requests
      .filter(({facts}) => facts.state !== 'COMMITTED')
      .flatMap(({committable, facts}) =>
        committable.findings.map((one) => ({...one, checkpointId: facts.checkpointId})),
      ),
  }
}

/** Version 1 is the bare list of Flink 1.14 and before. */
function readCollector(input: Input, version: number): Request[] {
  input.expect(COLLECTOR_MARKER, 'a committer')
  insist(version === 1 || version === 2)
  return version === 1 ? readBareList(input) : versionedList(input, readCheckpoint).flat()
}

function readGlobalCommitter(input: Input, version: number): Request[] {
  input.expect(GLOBAL_COMMITTER_MARKER, 'a global committer')
  insist(version === 2)
  return [...(flag(input) ? readBareList(input) : []), ...versioned(input, readCollector)]
}

function readBareList(input: Input): Request[] {
  return versionedList(input, readCommittable).map((committable) => ({committable, facts: {}}))
}

function readCheckpoint(input: Input, version: number): Request[] {
  insist(version === 0 || version === 1)
  const checkpointId = input.i64()
  if (version === 1) input.i32()
  const requests = versionedList(input, readSubtask).flat()
  return requests.map(({committable, facts}) => ({committable, facts: {checkpointId, ...facts}}))
}

function readSubtask(input: Input, version: number): Request[] {
  insist(version >= 0 && version <= 2)
  const subtask = version === 0 ? undefined : input.i32()
  const requests = versionedList(input, (request, requestVersion) => {
    insist(requestVersion === 0)
    const committable = versioned(request, readCommittable)
    return {committable, facts: {subtask, retries: request.i32(), state: constant(request, REQUEST_STATES)}}
  })
  // Counts of the committables expected, drained (before version 2) and failed.
  input.skip(version === 2 ? 8 : 12)
  return requests
}
