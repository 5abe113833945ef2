import {survivable, type StatectlError} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import type {Offset, TableId} from '../../model/table.js'
import {attributeOffsets} from './attribution.js'
import {readCheckpointFile, topicPartition, UNKNOWN_OFFSET} from './checkpoint-file.js'
import {CHECKPOINT_FILE, type TaskDirectory} from './layout.js'
import {listStores, partWithin} from './store-directories.js'
import {openStore, stampOf, type OpenStore} from './store.js'
import {furthest} from './stored-offsets.js'
import type {OpenOptions} from '../../model/engine.js'

export interface TaskStore extends OpenStore {
  readonly id: TableId
  /** Its entries in the task's `.checkpoint`. */
  readonly checkpointed: readonly Offset[]
  /** What Kafka would start from: those entries, or else the ones in the `offsets` column family. */
  readonly offsets: readonly Offset[]
  readonly position: readonly Offset[]
}

export interface Task {
  readonly directory: TaskDirectory
  /** Those that were wanted. */
  readonly stores: readonly TaskStore[]
  /** All entries of `.checkpoint`. Undefined if it is absent or damaged. */
  readonly checkpoint: readonly Offset[] | undefined
  /** The time of that file. */
  readonly checkpointedAt?: number
  readonly unclaimed: readonly Offset[]
  /** Directories that are not stores as we know them. */
  readonly strangers: readonly Location[]
  /** Offset and position files that could not be read. */
  readonly problems: readonly StatectlError[]
}

export interface TaskOptions extends Pick<OpenOptions, 'wants' | 'kind' | 'memo'> {
  /** As `Layout.within`. */
  readonly within?: Location
}

export async function openTask(directory: TaskDirectory, {wants, kind, within, memo}: TaskOptions = {}): Promise<Task> {
  const {location, partition} = directory
  const children = await location.list()
  const {stores: all, strangers} = await listStores(location, children)
  const problems: StatectlError[] = []
  const readOffsets = async (name: string): Promise<Offset[] | undefined> => {
    const entry = children.find((child) => child.name === name)
    if (!entry) return undefined
    const read = (): Promise<Offset[] | undefined> => readCheckpointFile(location.child(name))
    return (memo?.recall(`${location.toString()}/${name}`, stampOf(entry), read) ?? read()).catch(
      (error: unknown) => void problems.push(survivable(error)),
    )
  }
  const idOf = (store: string): TableId => ({application: directory.application?.name || undefined, store, partition})
  const wanted = all.flatMap((store) => partWithin(store, within) ?? []).filter(({name}) => wants?.(idOf(name)) ?? true)
  if (wanted.length === 0 && all.length > 0) {
    return {directory, stores: [], checkpoint: undefined, unclaimed: [], strangers: [], problems}
  }

  const checkpoint = await readOffsets(CHECKPOINT_FILE)
  const names = [...all, ...strangers].map(({name}) => name)
  const {byStore, unclaimed} = attributeOffsets(checkpoint ?? [], names, directory)
  const stores: TaskStore[] = []
  for (const storeDirectory of wanted) {
    const {name} = storeDirectory
    const store = await openStore(storeDirectory, kind, memo)
    const checkpointed = byStore.get(name) ?? []
    const own = (await readOffsets(`${CHECKPOINT_FILE}_${name}`)) ?? store.stored?.offsets ?? []
    const position = furthest([...(store.stored?.position ?? []), ...((await readOffsets(`${name}.position`)) ?? [])])
    stores.push({...store, id: idOf(name), checkpointed, offsets: effectiveOffsets(own, checkpointed), position})
  }
  const ofStrangers = strangers.flatMap(({name}) => byStore.get(name) ?? [])
  const checkpointedAt = children.find(({name}) => name === CHECKPOINT_FILE)?.modifiedAt
  return {directory, stores, checkpoint, checkpointedAt, unclaimed: [...unclaimed, ...ofStrangers], strangers, problems}
}

/** At start-up a `.checkpoint` entry replaces what the store keeps itself, unless it says "unknown". */
function effectiveOffsets(own: readonly Offset[], checkpointed: readonly Offset[]): Offset[] {
  const offsets = new Map(own.map((entry) => [topicPartition(entry), entry]))
  for (const entry of checkpointed) {
    const key = topicPartition(entry)
    if (entry.offset !== UNKNOWN_OFFSET || !offsets.has(key)) offsets.set(key, entry)
  }
  return furthest([...offsets.values()])
}
