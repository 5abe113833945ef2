import {mapConcurrently} from '../../../model/collections.js'
import {damaged, StatectlError} from '../../../model/errors.js'
import type {KryoSetting} from '../kryo/setting.js'
import {
  type KeyedHandle,
  type Operator,
  type OperatorHandle,
  sizeOf,
  type Stream,
  streamsOfKeyed,
} from '../metadata/model.js'
import {openDatabaseSource} from './database-source.js'
import {openGroups} from './group-source.js'
import {Headers} from './header.js'
import {type Part, type Source} from './model.js'
import {openOperatorState, openRawOperatorState} from './operator-source.js'
import {openRawKeyed} from './raw-source.js'
import type {Streams} from './streams.js'
import type {Gap} from './table.js'
import {Reads} from './reads.js'

export interface OperatorSources {
  readonly operator: Operator
  /** In order of subtask. */
  readonly sources: readonly Source[]
  readonly gaps: readonly Gap[]
}

interface Opening extends Pick<Gap, 'range'> {
  /** The files that it has, and those among them that opening it reads. */
  readonly files: readonly Stream[]
  readonly firstRead: readonly Stream[]
  open(): Promise<Source>
}

const CONCURRENT_HANDLES = 32

/** Reads the header of every handle. One that cannot be read becomes a gap, and spoils nothing else. */
export async function openSources(
  operators: readonly Operator[],
  streams: Streams,
  kryo: KryoSetting,
  isWanted: (part: Part) => boolean = () => false,
): Promise<OperatorSources[]> {
  const headers = new Headers(kryo)
  const opened = operators.map((operator) => ({operator, sources: [] as Source[], gaps: [] as Gap[]}))
  const openings = opened.flatMap((owner) => openingsOf(owner.operator, streams, headers).map((one) => ({owner, one})))
  streams.prefetch(openings.flatMap(({one}) => one.firstRead))
  const reads = new Reads(streams, isWanted)
  const outcomes = await mapConcurrently(openings, CONCURRENT_HANDLES, ({one}) => one.open().catch(asGapError))
  for (const [index, outcome] of outcomes.entries()) {
    const {owner, one} = openings[index]
    if (outcome instanceof StatectlError) owner.gaps.push({error: outcome, range: one.range})
    else owner.sources.push(reads.planned(outcome, one))
  }
  return opened
}

export function asGapError(error: unknown): StatectlError {
  if (error instanceof StatectlError && ['DAMAGED', 'UNSUPPORTED', 'PARTIAL'].includes(error.code)) return error
  throw error
}

function openingsOf({subtasks, maxParallelism}: Operator, streams: Streams, headers: Headers): Opening[] {
  const ofKeyed = (handle: KeyedHandle, isRaw: boolean): Opening[] => {
    const opening = (open: () => Promise<Source>): Opening[] => [
      {range: handle, files: streamsOfKeyed(handle), firstRead: firstReadOf(handle), open},
    ]
    if (handle.firstGroup + handle.groupCount > maxParallelism) {
      return opening(() => Promise.reject(damaged(streams.metadata, 'has more key groups than its operator allows')))
    }
    switch (handle.kind) {
      case 'groups':
        return opening(() =>
          isRaw ? openRawKeyed(handle, streams, headers.kryo) : openGroups(handle, maxParallelism, streams, headers),
        )
      case 'database':
        return opening(() => openDatabaseSource(handle, maxParallelism, streams, headers))
      case 'changelog':
        return [...handle.materialized, ...handle.changes].flatMap((inner) => ofKeyed(inner, isRaw))
      case 'changes':
        return streamsOfKeyed(handle).some((stream) => stream.kind === 'file' || sizeOf(stream) > 0)
          ? opening(() => Promise.reject(unreplayedChanges()))
          : []
    }
  }
  const ofOperator = (handle: OperatorHandle | undefined, open: typeof openOperatorState): Opening[] =>
    handle?.states.length
      ? [{files: [handle.stream], firstRead: [handle.stream], open: () => open(handle, streams, headers)}]
      : []
  return subtasks.flatMap(({keyedState, rawKeyedState, operatorState, rawOperatorState}) => [
    ...(keyedState ? ofKeyed(keyedState, false) : []),
    ...(rawKeyedState ? ofKeyed(rawKeyedState, true) : []),
    ...ofOperator(operatorState, openOperatorState),
    ...ofOperator(rawOperatorState, openRawOperatorState),
  ])
}

function firstReadOf(handle: KeyedHandle): Stream[] {
  if (handle.kind !== 'database') return handle.kind === 'groups' ? [handle.stream] : []
  return [handle.header, ...[...handle.files].flatMap(([name, file]) => (/CURRENT|MANIFEST/.test(name) ? file : []))]
}

function unreplayedChanges(): StatectlError {
  return new StatectlError('PARTIAL', 'its newest changes are in a state changelog, which statectl does not replay', {
    hint: 'What is shown is the last materialization. Take a savepoint of the job to read all of its state.',
  })
}
