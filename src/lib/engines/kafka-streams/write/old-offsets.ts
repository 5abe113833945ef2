import {rm} from 'node:fs/promises'
import {join} from 'node:path'
import {damaged} from '../../../model/errors.js'
import type {JsonObject} from '../../../model/json.js'
import type {Offset} from '../../../model/table.js'
import type {Kept} from '../../../model/writer.js'
import {isTemporaryName, syncPath, writeFileDurably} from '../../../system/durable.js'
import {statsOf} from '../../../system/local-tree.js'
import {matchOwnerAndMode} from '../../../system/permissions.js'
import {formatCheckpointFile, parseCheckpointFile, readCheckpointFile} from '../checkpoint-file.js'
import {CHECKPOINT_FILE} from '../layout.js'
import type {Partition} from './partitions.js'

/** What a store had outside its own directory when it was migrated. */
export interface OldOffsets {
  /** What it started from, wherever that was kept. Its topic is the store's changelog. */
  readonly offsets: readonly Offset[]
  /** Its entries in `.checkpoint`. */
  readonly checkpointed: readonly Offset[]
  /** Entries of `.checkpoint` of which one is its own, where the files do not tell which. */
  readonly undecided: readonly Offset[]
  readonly position: readonly Offset[]
}

/** For the journal. Each list is in the format of a `.checkpoint`. */
export function rememberOffsets({store, task}: Partition, unlogged: boolean): JsonObject {
  // An entry that is left over goes to the store that is left over, which is wrong for one that has no changelog.
  const isOwn = ({topic}: Offset): boolean => !unlogged || topic.endsWith(`-${store.id.store}-changelog`)
  return {
    ...store.id,
    offsets: formatCheckpointFile(store.offsets.filter(isOwn)),
    checkpointed: formatCheckpointFile(store.checkpointed.filter(isOwn)),
    undecided: formatCheckpointFile(store.offsets.length === 0 && !unlogged ? task.unclaimed : []),
    position: formatCheckpointFile(store.position),
  }
}

export function recallOffsets({details, path}: Kept): OldOffsets {
  const list = (name: keyof OldOffsets): Offset[] => {
    const text = details[name]
    if (typeof text !== 'string') throw damaged(path, `its journal does not record "${name}"`)
    return parseCheckpointFile(Buffer.from(text), `the journal of ${path}`)
  }
  return {
    offsets: list('offsets'),
    checkpointed: list('checkpointed'),
    undecided: list('undecided'),
    position: list('position'),
  }
}

/**
 * Sets the store's own entries in the task's files back. This comes before the old store does:
 * an offset that is too old for the data only repeats work, while one that is too new loses records.
 */
export async function restoreOffsets({store, task}: Partition, old: OldOffsets): Promise<void> {
  const {location} = task.directory
  // A rollback that was cut may have left one, and a task directory must hold nothing of ours.
  for (const {name} of await location.list()) if (isTemporaryName(name)) await rm(location.child(name).localPath!)
  const topics = new Set(old.offsets.map(({topic}) => topic))
  const present = (await readCheckpointFile(location.child(CHECKPOINT_FILE))) ?? []
  const entries = [...present.filter(({topic}) => !topics.has(topic)), ...old.checkpointed]
  if (!areSame(present, entries)) await writeEntries(location.localPath!, CHECKPOINT_FILE, entries)

  const positionFile = `${store.id.store}.position`
  const position = await readCheckpointFile(location.child(positionFile))
  if (position && !areSame(position, old.position)) await writeEntries(location.localPath!, positionFile, old.position)
}

export function areSame(a: readonly Offset[], b: readonly Offset[]): boolean {
  const spell = (entries: readonly Offset[]): string => formatCheckpointFile(entries).split('\n').sort().join()
  return spell(a) === spell(b)
}

async function writeEntries(task: string, name: string, entries: readonly Offset[]): Promise<void> {
  const file = join(task, name)
  if (entries.length === 0) {
    await rm(file, {force: true})
    return syncPath(task)
  }
  const model = statsOf(file) ?? {...statsOf(task)!, mode: statsOf(task)!.mode & 0o666}
  await writeFileDurably(file, formatCheckpointFile(entries))
  await matchOwnerAndMode(file, model)
}
