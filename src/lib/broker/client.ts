import {setImmediate as nextTurn, setTimeout as sleep} from 'node:timers/promises'
import {
  partitionName,
  type Broker,
  type ConsumerGroup,
  type LogCount,
  type LogPage,
  type LogRange,
  type LogSpan,
  type NewRecord,
  type ReadOptions,
  type TopicDescription,
  type TopicPartition,
  type TopicSettings,
} from '../model/changelog.js'
import {ignoring, StatectlError} from '../model/errors.js'
import {countIn, likelyEndOf, pagesIn, type Fetched} from './batches.js'
import {Cluster, requireSuccess} from './cluster.js'
import {describeGroup, groupNames} from './groups.js'
import {encodeBatch, inBatches, produce} from './produce.js'
import {alterTopic, describeLogDirs, describeTopic, fetchBytes, ISOLATION, listOffsets} from './requests.js'
import type {Address, ClientSettings} from './settings.js'
import type {TopicAdmin} from '../model/topic-admin.js'
import {ClusterAdmin} from './admin.js'

const TIME = {earliest: -2n, latest: -1n}
const MOST_EMPTY_FETCHES = 10
const EMPTY_FETCH_PAUSE_MS = 200
/** A coordinator takes a while to load its groups, and on a new cluster to create their topic. */
const COORDINATOR_PAUSES_MS = [100, 400, 1000, 2000, 2000, 3000, 3000, 3000]
const SAMPLE_BYTES = 32 << 10
const TOO_LARGE = [10, 18]
/** The leader has the records, and too few of its followers. */
const UNCONFIRMED = [7, 20]
const NOTHING: Fetched = {data: Buffer.alloc(0), aborted: []}

/** Connects at the first request. It reads partitions directly, so no consumer group ever hears of it. */
export class KafkaClient implements Broker {
  readonly admin: TopicAdmin
  private readonly cluster: Cluster
  private throttledUntil = 0

  constructor(servers: readonly Address[], settings: ClientSettings) {
    this.cluster = new Cluster(servers, settings)
    this.admin = new ClusterAdmin(this.cluster)
  }

  partitionCounts(topics?: readonly string[]): Promise<Map<string, number>> {
    return this.cluster.retrying(() => this.cluster.partitionCounts(topics))
  }

  ranges(partitions: readonly TopicPartition[]): Promise<(LogRange | undefined)[]> {
    return this.cluster.retrying(async () => {
      const counts = await this.cluster.partitionCounts(partitions.map(({topic}) => topic))
      const existing = partitions.filter(({topic, partition}) => partition < (counts.get(topic) ?? 0))
      const distinct = [...new Map(existing.map((item) => [partitionName(item), item])).values()]
      // In this order, so that start <= stable <= end although the log grows meanwhile.
      const starts = await this.offsetsAt(distinct, TIME.earliest, ISOLATION.uncommitted)
      const stables = await this.offsetsAt(distinct, TIME.latest, ISOLATION.committed)
      const ends = await this.offsetsAt(distinct, TIME.latest, ISOLATION.uncommitted)
      return partitions
        .map(partitionName)
        .map((name) =>
          ends.has(name) ? {start: starts.get(name)!, stable: stables.get(name)!, end: ends.get(name)!} : undefined,
        )
    })
  }

  async *read(span: LogSpan, {uncommitted, sampling}: ReadOptions = {}): AsyncGenerator<LogPage> {
    const isolation = uncommitted ? ISOLATION.uncommitted : ISOLATION.committed
    const fetchFrom = (from: number): {from: number; answer: Promise<Fetched[]>} => {
      const answer = this.fetch([{...span, from}], isolation, sampling ? SAMPLE_BYTES : undefined)
      // One that was sent ahead may never be awaited.
      answer.catch(() => {})
      return {from, answer}
    }
    let ahead: ReturnType<typeof fetchFrom> | undefined
    for (let from = span.from, emptyFetches = 0; from < span.to;) {
      const rest = {...span, from}
      const [fetched] = await (ahead?.from === from ? ahead : fetchFrom(from)).answer
      const next = likelyEndOf(fetched)
      const goesOn = !sampling && next > from && next < span.to && Date.now() >= this.throttledUntil
      ahead = goesOn ? fetchFrom(next) : undefined
      // Lets the request leave, so that the broker works while these records are used.
      await nextTurn()
      for (const page of pagesIn(fetched, rest)) {
        from += page.offsets
        yield page
      }
      const throttledFor = this.throttledUntil - Date.now()
      if (from > rest.from || throttledFor > 0) emptyFetches = 0
      else if (++emptyFetches < MOST_EMPTY_FETCHES) await sleep(EMPTY_FETCH_PAUSE_MS)
      else throw stalled(rest)
      if (throttledFor > 0) await sleep(throttledFor)
    }
  }

  async count(spans: readonly LogSpan[]): Promise<LogCount[]> {
    const fetched = Date.now() < this.throttledUntil ? [] : await this.fetch(spans, ISOLATION.committed)
    return spans.map((span, index) => countIn(fetched[index] ?? NOTHING, span))
  }

  async topicSettings(topic: string): Promise<TopicSettings> {
    return (await this.describeTopic(topic)).settings
  }

  describeTopic(topic: string): Promise<TopicDescription> {
    return this.cluster.retrying(async () => {
      const {errorCode, settings} = await this.cluster.askAny(describeTopic(topic))
      requireSuccess(errorCode, `the settings of ${topic}`)
      const byName = (some: typeof settings): TopicSettings =>
        Object.fromEntries(some.map(([name, value]) => [name, value]))
      return {settings: byName(settings), overrides: byName(settings.filter(([, , isOwn]) => isOwn))}
    })
  }

  async setTopicSetting(topic: string, name: string, value: string): Promise<void> {
    const {errorCode, message} = await this.cluster.askAny(alterTopic(topic, name, value))
    requireSuccess(errorCode, `${name} of ${topic}`, message)
  }

  async sizes(partitions: readonly TopicPartition[]): Promise<Map<string, number>> {
    const sizes = new Map<string, number>()
    const asking = this.cluster.askLeaders(partitions, async (share, send) => {
      for (const [name, bytes] of await send(describeLogDirs(share))) sizes.set(name, bytes)
    })
    // Some hosted brokers do not know the request.
    await asking.catch(ignoring('UNSUPPORTED'))
    return sizes
  }

  groupNames(): Promise<string[]> {
    return this.cluster.retrying(() => groupNames(this.cluster), COORDINATOR_PAUSES_MS)
  }

  group(name: string): Promise<ConsumerGroup | undefined> {
    return this.cluster.retrying(() => describeGroup(this.cluster, name), COORDINATOR_PAUSES_MS)
  }

  async append(to: TopicPartition, records: Iterable<NewRecord>, {once = false} = {}): Promise<number | undefined> {
    let last: number | undefined
    for (const batch of inBatches(records)) last = await this.appendBatch(to, batch, once)
    return last
  }

  close(): void {
    this.cluster.close()
  }

  /** What the topic finds too large is halved. A single record is compressed, as its first producer may have done. */
  private async appendBatch(
    to: TopicPartition,
    records: readonly NewRecord[],
    once: boolean,
    compress = false,
  ): Promise<number> {
    const request = {...produce(to, encodeBatch(records, {compress})), once}
    const firstOffset = await this.cluster.retrying(async () => {
      let offset: number | undefined
      await this.cluster.askLeaders([to], async (_, send) => {
        const {errorCode, firstOffset} = await send(request)
        if (TOO_LARGE.includes(errorCode) && !compress) return
        if (once && UNCONFIRMED.includes(errorCode)) throw unconfirmed(to)
        requireSuccess(errorCode, `a write to ${partitionName(to)}`)
        offset = firstOffset
      })
      return offset
    })
    if (firstOffset !== undefined) return firstOffset + records.length - 1
    if (records.length === 1) return this.appendBatch(to, records, once, true)
    await this.appendBatch(to, records.slice(0, records.length >> 1), once)
    return this.appendBatch(to, records.slice(records.length >> 1), once)
  }

  private async offsetsAt(
    partitions: TopicPartition[],
    timestamp: bigint,
    isolation: number,
  ): Promise<Map<string, number>> {
    const offsets = new Map<string, number>()
    await this.cluster.askLeaders(partitions, async (share, send) => {
      for (const [name, {errorCode, offset}] of await send(listOffsets(share, timestamp, isolation))) {
        requireSuccess(errorCode, name)
        offsets.set(name, offset)
      }
    })
    return offsets
  }

  private fetch(spans: readonly LogSpan[], isolation: number, partitionBytes?: number): Promise<Fetched[]> {
    return this.cluster.retrying(async () => {
      const fetched = new Map<string, Fetched>()
      await this.cluster.askLeaders(spans, async (share, send) => {
        const answer = await send(fetchBytes(share, isolation, partitionBytes))
        requireSuccess(answer.errorCode, partitionName(share[0]))
        this.throttledUntil = Math.max(this.throttledUntil, Date.now() + answer.throttledFor)
        for (const [name, partition] of answer.partitions) {
          requireSuccess(partition.errorCode, name)
          fetched.set(name, partition)
        }
      })
      return spans.map((span) => fetched.get(partitionName(span)) ?? NOTHING)
    })
  }
}

function stalled(span: LogSpan): StatectlError {
  const message = `The broker sends nothing of ${partitionName(span)} from offset ${span.from}, though the log reaches ${span.to}`
  return new StatectlError('IO', message, {hint: "Try again, and look at the broker's log."})
}

function unconfirmed(to: TopicPartition): StatectlError {
  const hint = "Try again, and look at the broker's log."
  return new StatectlError('IO', `The replicas of ${partitionName(to)} did not confirm a write`, {hint})
}
