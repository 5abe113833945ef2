import {linkSync, mkdirSync, readlinkSync, statSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {replaceFamily} from '../../../../backends/rocksdb/write/replace-family.js'
import {toBatches} from '../../../model/batch-builder.js'
import type {CarriedFile, NamePair} from '../../../model/change.js'
import {readInt64} from '../../../model/json.js'
import {recordAt, type StateRecord} from '../../../model/records.js'
import {tableName, type Offset} from '../../../model/table.js'
import type {Copier} from '../../../model/writer.js'
import {treeEntries} from '../../../system/local-tree.js'
import {formatCheckpointFile, topicPartition, UNKNOWN_OFFSET} from '../checkpoint-file.js'
import {CHECKPOINT_FILE, KEY_VALUE_DIRECTORY, segmentStart} from '../layout.js'
import type {Segment} from '../records/segmented.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import type {Task, TaskStore} from '../task.js'
import {localFile, rowsFor} from '../write/files.js'
import {tried} from '../../../model/errors.js'

/** Lists the renames that a task has had, where its names alone do not tell. */
export const MARKER_FILE = '.statectl-renames'

export interface StoreMove extends NamePair {
  readonly oldTopic: string
  readonly newTopic: string
  /** Absent where the changelog does not come along, so that no offset of it holds. */
  readonly newOffset?: (partition: number, applied: number) => number
}

export interface TaskChange {
  readonly task: Task
  readonly moves: readonly StoreMove[]
  /** Stores with no rows, whose names others take. */
  readonly dropped: readonly string[]
  /** The content of the marker file. */
  readonly marker?: string
}

/** The task under the new names, at `path`. Its files are links to the old ones, but for those that hold offsets. */
export async function copyTask(change: TaskChange, path: string, copier: Copier): Promise<void> {
  const {task, moves, marker} = change
  const original = task.directory.location.localPath!
  const entries = treeEntries(original).flatMap(({path: old, stats}) => {
    const renamed = renamedPath(old, change)
    return renamed === undefined ? [] : {old, renamed, stats}
  })
  for (const {renamed, stats} of entries) if (stats.isDirectory()) mkdirSync(join(path, renamed))
  const rewritten = new Set([CHECKPOINT_FILE, ...(marker === undefined ? [] : [MARKER_FILE])])
  for (const store of task.stores.filter(({id}) => moves.some(({from}) => from === id.store))) {
    for (const segment of store.segments) {
      const old = segment.database.address.slice(task.directory.location.toString().length + 1)
      const place = {old, directory: join(path, renamedPath(old, change)!)}
      for (const name of await rewriteOffsets(store, segment, place, change, copier)) rewritten.add(join(old, name))
    }
  }
  const checkpoint = movedOffsets(task.checkpoint ?? [], change)
  if (checkpoint.length > 0) writeFileSync(join(path, CHECKPOINT_FILE), formatCheckpointFile(checkpoint))
  if (marker !== undefined) writeFileSync(join(path, MARKER_FILE), marker)
  const files: CarriedFile[] = []
  for (const {old, renamed, stats} of entries.filter(({old}) => !rewritten.has(old))) {
    if (stats.isSymbolicLink()) symlinkSync(readlinkSync(join(original, old)), join(path, renamed))
    else if (stats.isFile()) files.push(linkedFile(join(original, old), renamed, stats.size))
  }
  await copier.files(files, (file) => join(path, file.path))
}

/** Undefined for what is left behind. */
function renamedPath(path: string, {task, moves, dropped}: TaskChange): string | undefined {
  const names = path.split('/')
  const at = names[0] === KEY_VALUE_DIRECTORY && names.length > 1 ? 1 : 0
  const isStore = at === 1 || task.stores.some(({directory}) => directory.isSegmented && directory.name === names[0])
  const store = isStore ? names[at] : /^(.+)\.position$/.exec(path)?.[1]
  const move = moves.find(({from}) => from === store)
  if (store === undefined) return path
  if (!move) return dropped.includes(store) || (!isStore && moves.some(({to}) => to === store)) ? undefined : path
  const isSegment = at === 0 && names.length > 1 && segmentStart(store, names[1]) !== undefined
  for (const index of isSegment ? [0, 1] : [at]) names[index] = move.to + names[index].slice(store.length)
  return names.join('/')
}

/** An entry that already bears a new name was about another log, and goes. */
function movedOffsets(entries: readonly Offset[], {moves}: TaskChange): Offset[] {
  return entries.flatMap((entry) => {
    const {topic, partition, offset} = entry
    const move = moves.find(({oldTopic}) => oldTopic === topic)
    if (!move) return moves.some(({newTopic}) => newTopic === topic) ? [] : entry
    if (!move.newOffset) return []
    const applied = offset < 0 ? UNKNOWN_OFFSET : move.newOffset(partition, Number(offset))
    return {topic: move.newTopic, partition, offset: applied}
  })
}

/** From Kafka 4.3 on each database has an offset of its own. Returns the names of the files that are replaced. */
async function rewriteOffsets(
  {id}: TaskStore,
  {database}: Segment,
  {old, directory}: {old: string; directory: string},
  change: TaskChange,
  copier: Copier,
): Promise<string[]> {
  const [others, offsets] = [[] as StateRecord[], [] as Offset[]]
  for await (const batch of database.families.get(OFFSETS_FAMILY)?.scan() ?? []) {
    for (let index = 0; index < batch.count; index++) {
      const {key, value} = recordAt(batch, index)
      const [, topic, partition] = /^(.+)-(\d+)$/.exec(key.toString()) ?? []
      if (topic) offsets.push({topic, partition: Number(partition), offset: readInt64(value, 0)})
      else others.push({key, value})
    }
  }
  if (offsets.length === 0) return []
  const moved = movedOffsets(offsets, change).map((entry) => {
    const value = Buffer.alloc(8)
    value.writeBigInt64BE(BigInt(entry.offset))
    return {key: Buffer.from(topicPartition(entry)), value}
  })
  const batches = toBatches([...others, ...moved].sort((a, b) => a.key.compare(b.key)))
  const rows = rowsFor(directory, OFFSETS_FAMILY, {name: `the offsets of ${tableName(id)}`, batches}, copier)
  return replaceFamily(change.task.directory.location.child(old), directory, OFFSETS_FAMILY, rows)
}

/** Copied where the file system has no links. */
function linkedFile(original: string, path: string, bytes: number): CarriedFile {
  const copy = localFile(original, path, bytes)
  let isLinked = false
  return {
    ...copy,
    async writeTo(target, onWritten) {
      isLinked = tried(() => (linkSync(original, target), true)) ?? false
      return isLinked ? onWritten(bytes) : copy.writeTo(target, onWritten)
    },
    isAt: async (target) => (isLinked ? statSync(target).size === bytes : copy.isAt(target)),
  }
}
