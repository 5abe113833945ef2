import type {NamePair} from '../../../model/change.js'
import type {Broker} from '../../../model/changelog.js'
import {StatectlError, unsupported} from '../../../model/errors.js'
import {JsonNode} from '../../../system/json-node.js'
import {hasEnded, processSpace} from '../../../system/process-space.js'
import type {Run} from './offset-map.js'

// docs/rename.md describes the format.

const VERSION = 1
/** A run writes an entry for each few megabytes that it copies, so one that is silent for this long has died. */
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
  /** The topics that had to make way are gone, so their names no longer mean the old stores. */
  readonly isCleared: boolean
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
    const place = {topic: journal.topic, partition: 0}
    const [range] = await broker.ranges([place])
    journal.end = range?.end
    for await (const {records} of range ? broker.read({...place, from: range.start, to: range.end}) : [])
      for (const {key, value, timestamp} of records) if (key && value) journal.take(key.toString(), value, timestamp)
    return journal
  }

  /** Oldest first. Compaction keeps that order, since a rename's last entry comes before any later rename's. */
  get renames(): Rename[] {
    return [...this.byId.values()]
  }

  progressOf({id}: Rename, store: string, partition: number): Progress | undefined {
    return this.progresses.get(`${id}/${store}/${partition}`)
  }

  /** Two runs must not append to one topic. The one that loses a race learns of it from its next entry's offset. */
  async begin(rename: Rename, replicas: number): Promise<void> {
    const {space = '', pid = 0, at = 0} = this.lastWriter ?? {}
    const isOurs = space === processSpace() && pid === process.pid
    const isAtWork = this.renames.some(({finishedAt}) => finishedAt === undefined) && Date.now() - at < SILENCE_MS
    if (isAtWork && !isOurs && !hasEnded(space, pid)) throw this.busy()
    if (this.end === undefined)
      await this.broker.admin.create(this.topic, {partitions: 1, replicas}, {'cleanup.policy': 'compact'})
    await this.record(rename)
  }

  record(rename: Rename): Promise<void> {
    return this.append(rename.id, {rename})
  }

  recordProgress({id}: Rename, store: string, partition: number, progress: Progress): Promise<void> {
    return this.append(`${id}/${store}/${partition}`, {progress})
  }

  private async append(key: string, entry: Entry): Promise<void> {
    const writer = {space: processSpace(), pid: process.pid}
    const value = Buffer.from(JSON.stringify({version: VERSION, writer, ...entry}))
    const record = {key: Buffer.from(key), value, timestamp: Date.now()}
    const offset = await this.broker.append({topic: this.topic, partition: 0}, [record], {once: true})
    if (offset !== (this.end ?? 0)) throw this.busy()
    this.end = offset + 1
    this.take(key, value, record.timestamp)
  }

  private take(key: string, value: Buffer, at: number): void {
    const {writer, ...entry} = parseEntry(value, `${this.topic}, entry ${key}`)
    this.lastWriter = {...writer, at}
    if ('progress' in entry) return void this.progresses.set(key, entry.progress)
    this.byId.delete(key)
    this.byId.set(key, entry.rename)
  }

  private busy(): StatectlError {
    return new StatectlError('IN_USE', `Another statectl is copying the changelogs, as ${this.topic} shows`, {
      hint: `Run this again once it has ended. One that was killed on another machine is waited out for ${SILENCE_MS / 1000} seconds.`,
    })
  }
}

export function parseEntry(value: Buffer, address: string): Entry & {writer: {space: string; pid: number}} {
  const entry = JsonNode.parse(address, value)
  const version = entry.field('version').count()
  if (version > VERSION) throw unsupported(address, `version ${version} of a rename's journal`, 'Upgrade statectl.')
  const writer = {space: entry.field('writer').field('space').text(), pid: entry.field('writer').field('pid').count()}
  return entry.has('rename')
    ? {writer, rename: parseRename(entry.field('rename'))}
    : {writer, progress: parseProgress(entry.field('progress'))}
}

function parseRename(node: JsonNode): Rename {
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
    isCleared: node.field('isCleared').boolean(),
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
