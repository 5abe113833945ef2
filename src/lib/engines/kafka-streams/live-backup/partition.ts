import {join} from 'node:path'
import {fileName} from '../../../../backends/rocksdb/files.js'
import type {Broker, LogRange, TopicSettings} from '../../../model/changelog.js'
import type {Context} from '../../../model/context.js'
import type {Offset} from '../../../model/table.js'
import type {EarlierCheckpoint, GrowingFiles} from '../../../model/writer.js'
import {temporaryDirectory} from '../../../system/temporary.js'
import {UNKNOWN_OFFSET} from '../checkpoint-file.js'
import {KEY_VALUE_DIRECTORY} from '../layout.js'
import {Fold, lastOf} from './fold.js'
import type {Blueprint, Built, Stack} from './notes.js'
import {GrowingStack} from './stack.js'
import {readSpan} from '../changelogs/log.js'

export interface Backing {
  readonly broker: Broker
  readonly application: string
  readonly earlier: EarlierCheckpoint | undefined
  readonly files: GrowingFiles
  readonly context: Context
}

/** One partition of a changelog, as it stood at `seenAt`. */
export interface LogPartition extends LogRange {
  readonly topic: string
  readonly partition: number
  readonly topicId?: string
  readonly settings: TopicSettings
  readonly seenAt: number
  /** Where a restore stops: at the first open transaction, or for an input topic at the group's offset. */
  readonly until: number
}

export function taskPath(application: string, {subTopology}: Blueprint, partition: number): string {
  return `${application}/${subTopology}_${partition}`
}

/** Why the earlier build cannot be continued, if it cannot. */
export async function whyAfresh(
  backing: Backing,
  blueprint: Blueprint,
  log: LogPartition,
  before: Built,
): Promise<string | undefined> {
  const {topicId, next, last, stacks} = before
  if (topicId !== log.topicId) return 'its topic was made anew'
  if (next > Math.max(log.until, log.start)) return 'its log was cut back'
  if (next < log.start) return 'the broker has dropped records that the last checkpoint lacks'
  // The setting may have been lowered since.
  const safeUntil = Math.min(before.safeUntil, safeUntilOf({...log, seenAt: before.seenAt}))
  if (log.seenAt > safeUntil && next < log.until)
    return 'deletes may have been compacted away since the last checkpoint'
  if (last && !(await isStillThere(backing.broker, log, last))) return 'its log is not the one that was read before'
  for (const {start, tables} of stacks) {
    const path = databasePath(backing.application, blueprint, log.partition, start)
    for (const {number} of tables)
      if (!(await backing.earlier!.holds(`${path}/${fileName(number, 'sst')}`)))
        return 'the root has lost some of its files'
  }
  return undefined
}

/** Where the record has been compacted or has expired, only the topic's id can vouch for the log. */
async function isStillThere(broker: Broker, log: LogPartition, last: Required<Built>['last']): Promise<boolean> {
  const span = {topic: log.topic, partition: log.partition, from: Math.max(last.offset, log.start), to: last.offset + 1}
  for await (const {records, hasGaps} of broker.read(span, {sampling: true})) {
    if (records.count > 0) return lastOf(records).digest === last.digest
    if (!hasGaps) return false
  }
  return log.topicId !== undefined
}

/** Stores one partition's databases: those of `before`, with what the log has gained since. */
export async function buildPartition(
  backing: Backing,
  blueprint: Blueprint,
  log: LogPartition,
  before: Built | undefined,
): Promise<{built: Built; offset: Offset}> {
  const {topic, partition, topicId} = log
  const span = {topic, partition, from: before?.next ?? log.start, to: Math.max(log.until, log.start)}
  const fold = new Fold(blueprint, before?.streamTime ?? 0)
  let last = before?.last
  try {
    await readSpan(backing, span, (records) => {
      fold.add(records)
      if (records.count > 0) last = lastOf(records)
    })
    // Markers may follow the last record, but an offset before the log's start would be out of range.
    const applied = Math.max(last?.offset ?? span.to - 1, log.start - 1)
    const offset = {topic, partition, offset: applied < 0 ? UNKNOWN_OFFSET : applied}
    const stacks = await storeDatabases(backing, blueprint, offset, before?.stacks ?? [], fold)
    const {streamTime} = fold
    const safeUntil = safeUntilOf(log)
    return {
      built: {
        store: blueprint.store,
        partition,
        topicId,
        next: span.to,
        seenAt: log.seenAt,
        safeUntil,
        last,
        streamTime,
        stacks,
      },
      offset,
    }
  } finally {
    fold.close()
  }
}

/** An empty store whose offset is unknown. Kafka Streams replays it, and keeps the task's other stores. */
export async function leaveToReplay(
  backing: Backing,
  blueprint: Blueprint,
  topic: string,
  partition: number,
): Promise<Offset> {
  const offset = {topic, partition, offset: UNKNOWN_OFFSET}
  await storeDatabases(backing, {...blueprint, hasTimestamps: false}, offset, [])
  return offset
}

async function storeDatabases(
  {application, earlier, files, context}: Backing,
  blueprint: Blueprint,
  offset: Offset,
  before: readonly Stack[],
  fold?: Fold,
): Promise<Stack[]> {
  const scratch = temporaryDirectory()
  const stacks = new Map<number, GrowingStack>()
  const stackAt = (start: number, tables: Stack['tables'] = []): GrowingStack => {
    const path = databasePath(application, blueprint, offset.partition, start)
    const place = {blueprint, path, scratch: join(scratch.path, String(start)), earlier: earlier?.tree}
    if (!stacks.has(start)) stacks.set(start, new GrowingStack(place, tables, context))
    return stacks.get(start)!
  }
  try {
    for (const {start, tables} of before) if (tables.length > 0 && !fold?.isExpired(start)) stackAt(start, tables)
    for (const {start, rows} of fold?.databases() ?? []) await stackAt(start).add(rows)
    // From 4.3 on an offset lives in a database, so even an empty store needs one. Without it, exactly-once wipes the task.
    if (stacks.size === 0) stackAt(0)
    // An unknown offset is the one that 4.3 does not take over from `.checkpoint`.
    const stored = blueprint.hasOffsetsFamily && offset.offset === UNKNOWN_OFFSET ? offset : undefined
    for (const stack of stacks.values()) await stack.store(files, stored)
    return [...stacks].map(([start, {tables}]) => ({start, tables}))
  } finally {
    scratch.remove()
  }
}

function databasePath(application: string, blueprint: Blueprint, partition: number, start: number): string {
  const {store, kind} = blueprint
  const inTask =
    kind === 'window' || kind === 'session' ? `${store}/${store}.${start}` : `${KEY_VALUE_DIRECTORY}/${store}`
  return `${taskPath(application, blueprint, partition)}/${inTask}`
}

/** A delete stays for `delete.retention.ms` from the first compaction that meets it, and a log that is not compacted keeps it. */
function safeUntilOf({settings, seenAt}: Pick<LogPartition, 'settings' | 'seenAt'>): number {
  const isCompacted = settings['cleanup.policy']?.includes('compact') ?? true
  return Math.min(seenAt + (isCompacted ? Number(settings['delete.retention.ms'] ?? 0) : Infinity), 2 ** 48)
}
