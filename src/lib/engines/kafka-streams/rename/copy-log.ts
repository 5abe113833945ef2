import type {NamePair} from '../../../model/change.js'
import {partitionName, type Broker, type LogRecord, type TopicPartition} from '../../../model/changelog.js'
import type {Context} from '../../../model/context.js'
import {refused, StatectlError} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {changelogTopic, lookAtChangelogs, type Changelogs, type Log} from './logs.js'
import {addToRuns, type Run} from './offset-map.js'
import type {Progress, Rename, TopicJournal} from './topic-journal.js'

/** What is copied and compared as one. */
const STEP_BYTES = 4 << 20
const NOTE_EVERY_MS = 5000
/** About what a record takes in memory besides its bytes. */
const RECORD_OVERHEAD_BYTES = 100

export interface Copying extends Changelogs {
  readonly journal: TopicJournal
  readonly rename: Rename
  readonly context: Context
}

/** Makes the new changelog a copy of the old one's committed records, going on from wherever an earlier run was cut. */
export async function copyChangelog(copying: Copying, {from, to}: NamePair): Promise<void> {
  const {broker, application, journal, rename, context} = copying
  const logs = await lookAtChangelogs(copying, [from, to])
  const source = logs.get(from)
  if (!source) throw refused(`${changelogTopic(application, from)} was deleted before it had been copied`)
  const target = logs.get(to) ?? (await createLike(copying, source, to))
  if (target.partitions !== source.partitions) throw spoilt(target.topic, 'has another number of partitions')
  const total = sum(source.ranges, ({start, end}) => end - start)
  const shown = context.progress(`Copying ${source.topic}`, 'share', total)
  try {
    for (const [partition, {start, end}] of source.ranges.entries()) {
      const noted = journal.progressOf(rename, to, partition)
      const present = target.ranges[partition].end
      const fresh = {sourceId: source.id, targetId: target.id, next: start, count: 0, runs: []}
      const goesOn = noted !== undefined && noted.count > 0 && noted.targetId === target.id && noted.count <= present
      if (goesOn && (noted.sourceId !== source.id || noted.next > end)) {
        const hint = `${target.topic} may hold the only copy of its earlier records. If those are not wanted, delete it.`
        throw refused(`${source.topic} was made anew or cut back after its copy began`, hint)
      }
      let progress: Progress = goesOn ? noted : fresh
      const place = {topic: target.topic, partition, present}
      const rest = {topic: source.topic, partition, from: Math.max(progress.next, start), to: end}
      shown.advance(rest.from - start)
      for await (const {records, next} of inSteps(broker, rest)) {
        context.signal.throwIfAborted()
        await appendAndCompare(broker, place, progress.count, records)
        const runs = progress.runs.map((run): Run => [...run])
        records.forEach(({offset}, index) => addToRuns(runs, offset, progress.count + index))
        shown.advance(next - Math.max(progress.next, start))
        progress = {...progress, next, count: progress.count + records.length, runs}
        if (Date.now() - journal.writtenAt > NOTE_EVERY_MS)
          await journal.recordProgress(rename, to, partition, progress)
      }
      if (present > progress.count) throw spoilt(target.topic, 'holds records that the rename did not put there')
      await journal.recordProgress(rename, to, partition, progress)
    }
  } finally {
    shown.finish()
  }
}

async function createLike(copying: Copying, source: Log, store: string): Promise<Log> {
  const {broker, application} = copying
  const {overrides} = await broker.describeTopic(source.topic)
  // Throttles name the brokers of one reassignment.
  const settings = Object.entries(overrides).filter(([name]) => !name.endsWith('.throttled.replicas'))
  await broker.admin.create(changelogTopic(application, store), source, Object.fromEntries(settings))
  const created = (await lookAtChangelogs(copying, [store])).get(store)
  if (created) return created
  throw new StatectlError('IO', `The changelog of ${store} was created, and is not there`, {hint: 'Try again.'})
}

async function* inSteps(
  broker: Broker,
  span: TopicPartition & {from: number; to: number},
): AsyncGenerator<{records: LogRecord[]; next: number}> {
  let [records, bytes, next] = [[] as LogRecord[], 0, span.from]
  for await (const page of broker.read(span)) {
    for (const record of page.records) records.push(record)
    const {count, keyStarts, ends} = page.records
    if (count > 0) bytes += ends[count - 1] - keyStarts[0] + count * RECORD_OVERHEAD_BYTES
    next += page.offsets
    if (bytes < STEP_BYTES) continue
    yield {records, next}
    ;[records, bytes] = [[], 0]
  }
  yield {records, next}
}

/** What a cut run wrote beyond its last note is not sent again, and must compare equal like the rest. */
async function appendAndCompare(
  broker: Broker,
  {present, ...target}: TopicPartition & {present: number},
  first: number,
  records: readonly LogRecord[],
): Promise<void> {
  const last = await broker.append(target, records.slice(Math.max(present - first, 0)), {once: true})
  if (last !== undefined && last !== first + records.length - 1)
    throw spoilt(target.topic, 'was written by another process during the copy')
  for await (const page of broker.read({...target, from: first, to: first + records.length})) {
    // Compaction may have been at the copy already, so a record may be missing. A marker is someone else's.
    const isSame = page.hasGaps || page.records.count === page.offsets
    if (!isSame || ![...page.records].every((record) => areEqual(record, records[record.offset - first])))
      throw spoilt(partitionName(target), 'holds other records than the old changelog', target.topic)
  }
}

function areEqual(a: LogRecord, b: LogRecord): boolean {
  const same = (x: Buffer | null, y: Buffer | null): boolean => (x && y ? x.equals(y) : x === y)
  const [ours, theirs] = [a.headers ?? [], b.headers ?? []]
  return (
    a.timestamp === b.timestamp &&
    same(a.key, b.key) &&
    same(a.value, b.value) &&
    ours.length === theirs.length &&
    ours.every(({key, value}, index) => key === theirs[index].key && same(value, theirs[index].value))
  )
}

function spoilt(subject: string, problem: string, topic = subject): StatectlError {
  return refused(
    `The copy is unfinished, and ${subject} ${problem}`,
    `The old records are safe. Keep the application stopped, delete the topic ${topic}, and run this again.`,
  )
}
