import type {NamePair} from '../../../model/change.js'
import type {Broker, LogRecord} from '../../../model/changelog.js'
import {StatectlError, unsupported} from '../../../model/errors.js'
import {JsonNode} from '../../../system/json-node.js'
import {hasEnded, processSpace} from '../../../system/process-space.js'
import type {Run} from './offset-map.js'

// docs/rename.md describes the format.

const VERSION = 1
/** Compaction could drop an entry for a void one of the same key. */
const KEPT_FOR_GOOD = {'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1'}
const STAGES = ['begun', 'kept', 'cleared'] as const
/** A run writes an entry every few seconds, so one that is silent for this long has died. */
const SILENCE_MS = 30_000

/** One rename of an application's stores. All names are those of stores. */
export type Rename = {
  readonly id: string
  readonly startedAt: number
  readonly pairs: readonly NamePair[]
  /** Names whose changelog has to make way, each with the name under which its records are kept. */
  readonly asides: readonly NamePair[]
  /** The changelogs to copy once those are set aside. */
  readonly copies: readonly NamePair[]
  /** Of the topics that have to make way: 'kept' once all are copied aside, and 'cleared' once they are gone. */
  readonly stage: (typeof STAGES)[number]
  readonly finishedAt?: number
}

/** How far one partition is copied and compared. */
export type Progress = {
  readonly sourceId?: string
  readonly targetId?: string
  /** The first offset of the source that is still to be read. */
  readonly next: number
  /** The records copied, which is also the target's next offset. */
  readonly count: number
  readonly runs: readonly Run[]
}

type Entry = {rename: Rename} | {progress: Progress}

/** What every instance, and every later run, needs to know of the renames. It is a small topic beside the changelogs. */
export class TopicJournal {
  readonly topic: string
  private readonly byId = new Map<string, Rename>()
  private readonly progresses = new Map<string, Progress>()
  private lastWriter: {space: string; pid: number; at: number} | undefined
  /** Undefined while there is no topic. */
  private end: number | undefined

  private constructor(
    private readonly broker: Broker,
    application: string,
  ) {
    this.topic = `${application}-statectl-renames`
  }

  static async read(broker: Broker, application: string): Promise<TopicJournal> {
    const journal = new TopicJournal(broker, application)
    const [range] = await broker.ranges([{topic: journal.topic, partition: 0}])
    if (range) await journal.catchUp(range.start, range.end)
    return journal
  }

  /** Oldest first. */
  get renames(): Rename[] {
    return [...this.byId.values()]
  }

  get writtenAt(): number {
    return this.lastWriter?.at ?? 0
  }

  progressOf({id}: Rename, store: string, partition: number): Progress | undefined {
    return this.progresses.get(`${id}/${store}/${partition}`)
  }

  /** Two runs must not append to one topic. */
  async begin(rename: Rename, replicas: number): Promise<void> {
    const {space = '', pid = 0, at = 0} = this.lastWriter ?? {}
    const isOurs = space === processSpace() && pid === process.pid
    const isAtWork = this.renames.some(({finishedAt}) => finishedAt === undefined) && Date.now() - at < SILENCE_MS
    if (isAtWork && !isOurs && !hasEnded(space, pid)) throw this.busy()
    if (this.end === undefined) await this.broker.admin.create(this.topic, {partitions: 1, replicas}, KEPT_FOR_GOOD)
    await this.record(rename)
  }

  record(rename: Rename): Promise<void> {
    return this.append(rename.id, {rename})
  }

  recordProgress({id}: Rename, store: string, partition: number, progress: Progress): Promise<void> {
    return this.append(`${id}/${store}/${partition}`, {progress})
  }

  /** An entry counts only at the offset that its writer expected, so of two runs that race exactly one goes on. */
  private async append(key: string, entry: Entry): Promise<void> {
    const writer = {space: processSpace(), pid: process.pid}
    for (;;) {
      const expected = this.end ?? 0
      const value = Buffer.from(JSON.stringify({version: VERSION, offset: expected, writer, ...entry}))
      const record = {key: Buffer.from(key), value, timestamp: Date.now()}
      const offset = (await this.broker.append({topic: this.topic, partition: 0}, [record], {once: true}))!
      this.end = offset + 1
      if (this.take({...record, offset})) return
      if (await this.catchUp(expected, offset + 1)) throw this.busy()
    }
  }

  /** Returns whether any entry counted. */
  private async catchUp(from: number, to: number): Promise<boolean> {
    let hasAny = false
    for await (const {records} of this.broker.read({topic: this.topic, partition: 0, from, to}))
      for (const record of records) hasAny = this.take(record) || hasAny
    this.end = to
    return hasAny
  }

  private take(record: LogRecord): boolean {
    if (!record.value) return false
    const key = record.key.toString()
    const {writer, offset, ...entry} = parseEntry(record.value, `${this.topic}, offset ${record.offset}`)
    if (offset !== record.offset) return false
    this.lastWriter = {...writer, at: record.timestamp}
    if ('progress' in entry) this.progresses.set(key, entry.progress)
    else this.byId.set(key, entry.rename)
    return true
  }

  private busy(): StatectlError {
    return new StatectlError('IN_USE', `Another statectl is copying the changelogs, as ${this.topic} shows`, {
      hint: `Run this again once it has ended. One that was killed on another machine is waited out for ${SILENCE_MS / 1000} seconds.`,
    })
  }
}

export function parseEntry(
  value: Buffer,
  address: string,
): Entry & {offset: number; writer: {space: string; pid: number}} {
  const entry = JsonNode.parse(address, value)
  const version = entry.field('version').count()
  if (version > VERSION) throw unsupported(address, `version ${version} of a rename's journal`, 'Upgrade statectl.')
  const writer = {space: entry.field('writer').field('space').text(), pid: entry.field('writer').field('pid').count()}
  const offset = entry.field('offset').count()
  return entry.has('rename')
    ? {offset, writer, rename: parseRename(entry.field('rename'))}
    : {offset, writer, progress: parseProgress(entry.field('progress'))}
}

function parseRename(node: JsonNode): Rename {
  const stage = STAGES.find((each) => each === node.field('stage').text())
  if (!stage) throw node.field('stage').mismatch(`one of ${STAGES.join(', ')}`)
  const [pairs, asides, copies] = ['pairs', 'asides', 'copies'].map((name) =>
    node
      .field(name)
      .items()
      .map((pair) => ({from: storeNameIn(pair.field('from')), to: storeNameIn(pair.field('to'))})),
  )
  return {
    id: storeNameIn(node.field('id')),
    startedAt: node.field('startedAt').count(),
    pairs,
    asides,
    copies,
    stage,
    finishedAt: node.optional('finishedAt')?.count(),
  }
}

function parseProgress(node: JsonNode): Progress {
  const parseRun = (run: JsonNode): Run => {
    if (run.items().length !== 3) throw run.mismatch('three numbers')
    return run.items().map((number) => number.count()) as Run
  }
  return {
    sourceId: node.optional('sourceId')?.text(),
    targetId: node.optional('targetId')?.text(),
    next: node.field('next').count(),
    count: node.field('count').count(),
    runs: node.field('runs').items().map(parseRun),
  }
}

/** As Kafka Streams allows. Such a name is safe in a path. */
export function isStoreName(name: string): boolean {
  return /^(?!\.\.?$)[\w.-]{1,249}$/.test(name)
}

function storeNameIn(node: JsonNode): string {
  if (!isStoreName(node.text())) throw node.mismatch('the name of a store')
  return node.text()
}
