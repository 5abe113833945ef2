import type {JsonObject} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {anyOf, constant, flag, insist, optional} from './framing.js'
import type {Finding, Reading} from './model.js'

const OWNERSHIPS = ['IMPLICIT_BY_SUBTASK_ID', 'EXPLICIT_BY_WRITER_STATE']

/** Version 2 came with connector 4.0. */
export function readKafkaWriter(input: Input, version: number): Reading {
  insist(version === 1 || version === 2)
  const transactionalIdPrefix = input.utf()
  const ownership = version === 2 && {
    ownedSubtaskId: input.i32(),
    totalNumberOfOwnedSubtasks: input.i32(),
    transactionOwnership: constant(input, OWNERSHIPS),
    precommitted: input.list(() => ({transactionalId: input.utf(), checkpointId: input.i64()})),
  }
  // The committer has these transactions too, with their producers.
  return {value: {transactionalIdPrefix, ...ownership}, findings: []}
}

export function readKafkaCommittable(input: Input, version: number): Reading {
  const [epoch, producerId, transactionalId] = [input.i16(), input.i64(), input.utf()]
  insist(version === 1 && epoch >= -1 && producerId >= -1)
  const value = {transactionalId, producerId, epoch}
  return {value, findings: [owed(value)]}
}

/** The state of FlinkKafkaProducer. Only later releases of Flink put a flag before the open transaction. */
export function readOldProducer(input: Input): Reading {
  const readWith = (hasFlag: boolean) => (state: Input) => {
    const open = !hasFlag || flag(state) ? readTransaction(state) : null
    const pending = state.list(readTransaction)
    const transactionalIds = optional(state, () => state.list(() => state.utf()).sort())
    // A producer that is not exactly-once keeps the same state, with no ids.
    const findings = pending.filter(({transactionalId}) => transactionalId !== null).map(owed)
    return {value: {open, pending, transactionalIds}, findings}
  }
  return anyOf<Reading>(readWith(true), readWith(false))(input, 0)
}

export function readOldProducerHint(input: Input): Reading {
  return {value: {nextFreeTransactionalId: input.i64(), lastParallelism: input.i32()}, findings: []}
}

function readTransaction(input: Input): JsonObject {
  const transactionalId = optional(input, () => input.utf())
  return {transactionalId, producerId: input.i64(), epoch: input.i16(), startedAt: input.i64()}
}

function owed(transaction: JsonObject): Finding {
  return {connector: 'kafka-sink', kind: 'pending-transaction', ...transaction}
}
