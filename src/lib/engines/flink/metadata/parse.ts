import {damaged, unsupported} from '../../../model/errors.js'
import {attempt, blame, Input, Malformed, Truncated} from '../binary/input.js'
import {fieldOf, isJavaObject, readJavaValue} from '../binary/java-objects.js'
import {METADATA_MARKER} from '../names.js'
import {readChannel, readKeyed, readOperatorHandle, readStream, UnknownHandle, type Layout} from './handles.js'
import {type Metadata, type Operator, type OperatorHandle, type SnapshotType, type Subtask} from './model.js'
import type {Span} from '../binary/blocks.js'

const MASTER_STATE_MARKER = 0xc96b1696
const PREAMBLE_BYTES = 16

/** The usual layout first. Version 3 covers those of 1.11 and 1.14 too, and nothing labels them. */
const LAYOUTS = new Map<number, readonly Layout[]>([
  [3, [{channels: 'plain'}, {channels: 'without-subtask'}, {channels: 'plain', hasShortChangelog: true}]],
  [4, [{channels: 'plain'}]],
  [5, [{channels: 'plain'}]],
  [6, [{channels: 'typed'}]],
])

/** Throws DAMAGED or UNSUPPORTED. As in Flink, bytes after the end are no fault. */
export function parseMetadata(bytes: Buffer, address: string): Metadata {
  try {
    const input = new Input(bytes)
    input.expect(METADATA_MARKER, 'Flink checkpoint metadata')
    const version = input.i32()
    const layouts = LAYOUTS.get(version)
    if (!layouts) {
      throw unsupported(address, `metadata version ${version}`, 'statectl reads versions 3 to 6: Flink 1.11 to 2.3.')
    }
    const readAs = (layout: Layout): Metadata => readBody(new Input(bytes, input.at), version, layout)
    // Only its end shows that a rare layout is the right one: the start of a damaged file may fit it too.
    for (const layout of layouts.length > 1 ? layouts : []) {
      const metadata = attempt(() => readAs(layout))
      if (metadata?.trailer.length === 0) return metadata
    }
    return readAs(layouts[0])
  } catch (error) {
    if (error instanceof UnknownHandle)
      throw unsupported(address, error.message, 'A vendor or a later release of Flink may have written it.')
    if (error instanceof Truncated) throw damaged(address, `is cut short at ${bytes.length} bytes`, error)
    throw blame(address, error)
  }
}

/** The id of a snapshot whose `_metadata` may be readable no further. */
export function peekCheckpointId(bytes: Buffer): bigint | undefined {
  return bytes.length >= PREAMBLE_BYTES && bytes.readInt32BE() === METADATA_MARKER ? bytes.readBigInt64BE(8) : undefined
}

function readBody(input: Input, version: number, layout: Layout): Metadata {
  const checkpointId = BigInt(input.i64())
  input.list(() => {
    input.expect(MASTER_STATE_MARKER, 'a master hook')
    input.block()
  })
  const operatorsAt = input.at
  const operators = input.list(() => readOperator(input, version, layout))
  const [recordedType, properties] = placed(input, () => (version >= 4 ? readType(input) : undefined))
  const trailer = input.slice(input.remaining)
  return {
    bytes: input.bytes,
    version,
    checkpointId,
    operators,
    type: recordedType ?? inferType(operators),
    operatorsAt,
    properties,
    trailer,
  }
}

function readOperator(input: Input, version: number, layout: Layout): Operator {
  const start = input.at
  const [name, uid] = version >= 5 ? [input.utf() || undefined, input.utf() || undefined] : []
  const id = input.slice(16).toString('hex')
  const [parallelism, maxParallelism] = [input.i32(), input.i32()]
  if (maxParallelism < 1) throw new Malformed(`gives operator ${id} a maximum parallelism of ${maxParallelism}`)
  const head = {start, end: input.at}
  const coordinatorState = readStream(input)
  const listed = {at: input.at, count: input.i32()}
  const {count} = listed
  const isFinished = count === -1
  const subtasks = input
    .items(isFinished ? 0 : count, () => readSubtask(input, layout))
    .filter((subtask) => subtask !== undefined)
    .sort((a, b) => a.index - b.index)
  const places = {head, listed, span: {start, end: input.at}}
  return {id, uid, name, parallelism, maxParallelism, coordinatorState, isFinished, subtasks, ...places}
}

/** Undefined for one that has finished. */
function readSubtask(input: Input, layout: Layout): Subtask | undefined {
  const index = input.i32()
  if (index < 0) return undefined
  const readChannels = (): Subtask['channels'] => input.list(() => readChannel(input, layout))
  const readOptional = (): OperatorHandle | undefined => (input.i32() === 0 ? undefined : readOperatorHandle(input))
  const [own, raw] = [placed(input, readOptional), placed(input, readOptional)]
  const [keyed, rawKeyed] = [0, 1].map(() => placed(input, () => readKeyed(input, layout)))
  return {
    index,
    spans: {operatorState: own[1], rawOperatorState: raw[1], keyedState: keyed[1], rawKeyedState: rawKeyed[1]},
    operatorState: own[0],
    rawOperatorState: raw[0],
    keyedState: keyed[0],
    rawKeyedState: rawKeyed[0],
    channels: [...readChannels(), ...readChannels()],
  }
}

function placed<T>(input: Input, read: () => T): [T, Span] {
  const start = input.at
  return [read(), {start, end: input.at}]
}

function readType(input: Input): SnapshotType | undefined {
  const type = fieldOf(readJavaValue(input), 'checkpointType')
  if (!isJavaObject(type)) return undefined
  if (!type.className.endsWith('.SavepointType')) return 'checkpoint'
  return fieldOf(type, 'formatType') === 'NATIVE' ? 'savepoint-native' : 'savepoint-canonical'
}

function inferType(operators: readonly Operator[]): SnapshotType | undefined {
  const isCanonical = ({keyedState}: Subtask): boolean => keyedState?.kind === 'groups' && keyedState.isCanonical
  return operators.some(({subtasks}) => subtasks.some(isCanonical)) ? 'savepoint-canonical' : undefined
}
