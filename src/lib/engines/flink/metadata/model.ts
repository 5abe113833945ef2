import type {Span} from '../binary/blocks.js'

/** Where in `_metadata` it is written. */
export interface Placed {
  readonly span: Span
}

/** It has no place if the handle stands for nothing, or if the bytes are no handle of their own. */
export interface InlineStream extends Partial<Placed> {
  readonly kind: 'inline'
  /** It looks like a path, but no such file exists. */
  readonly name?: string
  readonly data: Buffer
}

export interface FileStream extends Placed {
  readonly kind: 'file'
  /** As recorded: an address, or a path from the directory that holds `_metadata`. */
  readonly path: string
  readonly isRelative: boolean
  /** Set for a byte range of a merged file. */
  readonly start?: number
  /** Undefined where the writer could not tell. */
  readonly bytes: number | undefined
}

export type Stream = InlineStream | FileStream

export interface GroupRange {
  readonly firstGroup: number
  readonly groupCount: number
}

/** Key groups one after another in one stream. */
export interface GroupsHandle extends GroupRange {
  readonly kind: 'groups'
  readonly isCanonical: boolean
  readonly offsets: readonly number[]
  readonly stream: Stream
}

/** The files of one subtask's RocksDB or ForSt database. */
export interface DatabaseHandle extends GroupRange {
  readonly kind: 'database'
  readonly backendId: string
  readonly header: Stream
  /** By the name that the database knows them under. */
  readonly files: ReadonlyMap<string, Stream>
}

export interface ChangelogHandle extends GroupRange {
  readonly kind: 'changelog'
  readonly materialized: readonly KeyedHandle[]
  readonly changes: readonly KeyedHandle[]
}

export interface ChangesHandle extends GroupRange {
  readonly kind: 'changes'
  readonly streams: readonly Stream[]
}

export type KeyedHandle = GroupsHandle | DatabaseHandle | ChangelogHandle | ChangesHandle

export const DISTRIBUTIONS = ['split', 'union', 'broadcast'] as const

export interface OperatorStateEntry {
  readonly name: string
  readonly distribution: (typeof DISTRIBUTIONS)[number]
  readonly offsets: readonly number[]
}

export interface OperatorHandle {
  /** It also names the directories of merged files. */
  readonly isMerged: boolean
  readonly states: readonly OperatorStateEntry[]
  readonly stream: Stream
}

export interface Subtask {
  readonly index: number
  /** Of each of its four handles, present or not. */
  readonly spans: Readonly<Record<'operatorState' | 'rawOperatorState' | 'keyedState' | 'rawKeyedState', Span>>
  readonly operatorState?: OperatorHandle
  readonly rawOperatorState?: OperatorHandle
  readonly keyedState?: KeyedHandle
  readonly rawKeyedState?: KeyedHandle
  /** Records in flight, in an unaligned checkpoint. Channels share streams. */
  readonly channels: readonly {readonly bytes: number; readonly stream: Stream}[]
}

export interface Operator extends Placed {
  /** From its start to the end of its maximum parallelism. */
  readonly head: Span
  /** Where the number of subtasks is, and that number, which counts those that have finished. */
  readonly listed: {readonly at: number; readonly count: number}
  readonly id: string
  readonly uid?: string
  readonly name?: string
  readonly parallelism: number
  readonly maxParallelism: number
  readonly coordinatorState: Stream
  readonly isFinished: boolean
  /** In order of index, without those that have finished. */
  readonly subtasks: readonly Subtask[]
}

export type SnapshotType = 'checkpoint' | 'savepoint-canonical' | 'savepoint-native'

export interface Metadata {
  readonly bytes: Buffer
  readonly version: number
  readonly checkpointId: bigint
  /** Undefined where neither the properties nor the handles tell. */
  readonly type: SnapshotType | undefined
  readonly operators: readonly Operator[]
  /** Where the number of operators is, and where the properties are. */
  readonly operatorsAt: number
  readonly properties: Span
  /** What follows the end. Flink never reads it. */
  readonly trailer: Buffer
}

export function streamsOfKeyed(handle: KeyedHandle | undefined): readonly Stream[] {
  switch (handle?.kind) {
    case undefined:
      return []
    case 'groups':
      return [handle.stream]
    case 'database':
      return [handle.header, ...handle.files.values()]
    case 'changelog':
      return [...handle.materialized, ...handle.changes].flatMap(streamsOfKeyed)
    case 'changes':
      return handle.streams
  }
}

/** Every stream that an operator names, however deeply. A prune is only as safe as this is complete. */
export function streamsOf(operator: Operator): Stream[] {
  const ofSubtasks = operator.subtasks.flatMap((subtask) => [
    ...[subtask.operatorState, subtask.rawOperatorState].flatMap((handle) => handle?.stream ?? []),
    ...streamsOfKeyed(subtask.keyedState),
    ...streamsOfKeyed(subtask.rawKeyedState),
    ...subtask.channels.map(({stream}) => stream),
  ])
  return [operator.coordinatorState, ...ofSubtasks]
}

export function sizeOf(stream: Stream): number {
  return stream.kind === 'inline' ? stream.data.length : (stream.bytes ?? 0)
}

/** Counts a file, or a range of one, once however many handles share it. */
export function totalSize(streams: readonly Stream[]): number {
  const distinct = new Map(streams.map((one) => [one.kind === 'file' ? `${one.start}:${one.path}` : one, one]))
  return [...distinct.values()].reduce((sum, stream) => sum + sizeOf(stream), 0)
}

/** As Flink judges it: only such an operator must be in the job that restores the snapshot. */
export function hasState({coordinatorState, subtasks}: Operator): boolean {
  const holds = (one: Subtask): boolean =>
    Boolean(one.keyedState ?? one.rawKeyedState ?? one.operatorState ?? one.rawOperatorState ?? one.channels.at(0))
  return coordinatorState.span !== undefined || subtasks.some(holds)
}
