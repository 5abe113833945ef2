import type {Checkpoint} from '../../../model/checkpoint.js'
import {statusFor} from '../../../model/checkpoint-listing.js'
import {StatectlError} from '../../../model/errors.js'
import {
  streamsOf,
  type DatabaseHandle,
  type FileStream,
  type KeyedHandle,
  type Metadata,
  type SnapshotType,
} from '../metadata/model.js'
import {parseMetadata, peekCheckpointId} from '../metadata/parse.js'
import {CHECKPOINT_DIRECTORY, METADATA, SAVEPOINT_DIRECTORY, UUID} from '../names.js'
import type {SnapshotDirectory} from './discover.js'

/** One physical file that a `_metadata` names. */
export interface Reference extends Pick<FileStream, 'path' | 'isRelative' | 'bytes'> {
  /** Only segments of it are named, and `bytes` is where the last of them ends. */
  readonly isMerged: boolean
  /** The whole file is one SST. */
  readonly isTable: boolean
}

/** What listing, ordering and pruning need of a snapshot, without the state that its `_metadata` holds inline. */
export interface Summary extends SnapshotDirectory {
  /** Undefined for a savepoint that has no readable `_metadata`. */
  readonly checkpointId: bigint | undefined
  readonly type: SnapshotType | undefined
  readonly isSavepoint: boolean
  readonly references: readonly Reference[]
  readonly operatorIds: readonly string[]
  readonly backendIds: readonly string[]
  /** Bytes after the end of `_metadata`, and the names of data files that stand in them. */
  readonly trailer?: {readonly bytes: number; readonly names: readonly string[]}
  readonly unreadable?: StatectlError
}

/** Incomplete for a snapshot that was deleted since it was found. */
export async function summarise(directory: SnapshotDirectory): Promise<Summary> {
  const {location} = directory
  const named = CHECKPOINT_DIRECTORY.exec(location.name)?.[1]
  const blank: Summary = {
    ...directory,
    checkpointId: named === undefined ? undefined : BigInt(named),
    type: named === undefined ? undefined : 'checkpoint',
    isSavepoint: named === undefined,
    references: [],
    operatorIds: [],
    backendIds: [],
  }
  if (!directory.metadata) return blank
  const file = location.child(METADATA)
  let bytes: Buffer | undefined
  try {
    bytes = await file.read()
    return {...blank, ...describe(parseMetadata(bytes, file.toString()), location.name)}
  } catch (error) {
    if (!(error instanceof StatectlError) || error.code === 'IO' || error.code === 'INTERRUPTED') throw error
    if (error.code === 'NOT_FOUND') return {...blank, metadata: undefined}
    return {...blank, checkpointId: blank.checkpointId ?? (bytes && peekCheckpointId(bytes)), unreadable: error}
  }
}

export function referencesOf({operators}: Metadata): Reference[] {
  const tables = new Set(
    databasesOf({operators}).flatMap(({files}) =>
      [...files].flatMap(([name, file]) => (name.endsWith('.sst') ? file : [])),
    ),
  )
  const references = new Map<string, Reference>()
  for (const stream of operators.flatMap(streamsOf)) {
    if (stream.kind !== 'file') continue
    const {path, isRelative, start, bytes} = stream
    const isMerged = start !== undefined
    const needed = isMerged ? Math.max(start + (bytes ?? 0), references.get(path)?.bytes ?? 0) : bytes
    references.set(path, {path, isRelative, bytes: needed, isMerged, isTable: !isMerged && tables.has(stream)})
  }
  return [...references.values()]
}

function describe(metadata: Metadata, directoryName: string): Partial<Summary> {
  const {trailer} = metadata
  // Old metadata has no properties. A directory that somebody renamed is then kept as a savepoint is.
  const isNamedCheckpoint = CHECKPOINT_DIRECTORY.test(directoryName)
  const type = metadata.type ?? (isNamedCheckpoint ? 'checkpoint' : undefined)
  return {
    // People name a checkpoint by its directory, so that wins where the two differ.
    ...(isNamedCheckpoint ? {} : {checkpointId: metadata.checkpointId}),
    type,
    isSavepoint: type !== 'checkpoint' || SAVEPOINT_DIRECTORY.test(directoryName),
    references: referencesOf(metadata),
    trailer:
      trailer.length > 0
        ? {bytes: trailer.length, names: trailer.toString('latin1').match(new RegExp(UUID, 'g')) ?? []}
        : undefined,
    operatorIds: metadata.operators.map(({id}) => id),
    backendIds: databasesOf(metadata).map(({backendId}) => backendId),
  }
}

function databasesOf({operators}: Pick<Metadata, 'operators'>): DatabaseHandle[] {
  const within = (handle: KeyedHandle | undefined): DatabaseHandle[] => {
    if (handle?.kind === 'changelog') return handle.materialized.flatMap(within)
    return handle?.kind === 'database' ? [handle] : []
  }
  return operators.flatMap(({subtasks}) => subtasks.flatMap(({keyedState}) => within(keyedState)))
}

export function statusOf({metadata, unreadable}: Summary): Checkpoint['status'] {
  return unreadable ? statusFor(unreadable) : metadata ? 'complete' : 'incomplete'
}
