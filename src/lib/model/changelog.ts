import type {Header, StateRecord} from './records.js'
import type {ReadableTable} from './table.js'
import type {TopicAdmin} from './topic-admin.js'

export const COMPACTION_LAG = 'min.compaction.lag.ms'

export interface TopicPartition {
  readonly topic: string
  readonly partition: number
}

/** Where a table stands in one partition of the topic that it is restored from. */
export interface ChangelogPosition extends TopicPartition {
  /** The first offset that the table has not applied. Absent when that is not known. */
  readonly next?: number
  /** 'source': an input topic that serves as changelog. 'assumed': named by convention alone, so there may be none. */
  readonly role: 'own' | 'source' | 'assumed'
}

export interface LogRange {
  readonly start: number
  /** Where the first open transaction begins, or else `end`. */
  readonly stable: number
  /** The offset that the next record will get. */
  readonly end: number
}

export interface NewRecord {
  readonly timestamp: number
  readonly key: Buffer
  /** Null is a delete. */
  readonly value: Buffer | null
  readonly headers?: readonly Header[]
}

export interface LogRecord extends NewRecord {
  readonly offset: number
}

/**
 * Records as ranges of one buffer, so that a pass needs no object for each; iterating makes them. From the end of its key
 * to its own end, a record has its value and headers as Kafka lays them out. One with no key is left out, as by a restore.
 */
export interface LogRecords extends Iterable<LogRecord> {
  readonly count: number
  readonly data: Buffer
  readonly offsets: readonly number[]
  readonly timestamps: readonly number[]
  readonly keyStarts: readonly number[]
  readonly keyEnds: readonly number[]
  readonly ends: readonly number[]
}

/** The offsets from `from` up to, but not including, `to`. */
export interface LogSpan extends TopicPartition {
  readonly from: number
  readonly to: number
}

export interface LogPage {
  readonly records: LogRecords
  /** How many offsets the page covers, with those of markers and aborted records. */
  readonly offsets: number
  /** Compaction has removed some of them. */
  readonly hasGaps: boolean
  /** The broker has replaced the producer's timestamps with its own. */
  readonly isRestamped: boolean
}

/** The committed records in the first part of a span, which ends before `to`. */
export interface LogCount {
  readonly to: number
  readonly records: number
  /** What was fetched to count them. */
  readonly bytes: number
}

export type TopicSettings = Readonly<Record<string, string | undefined>>

export interface TopicDescription {
  readonly settings: TopicSettings
  /** Those of them that are set on the topic itself, and not by the broker. */
  readonly overrides: TopicSettings
}

export interface ConsumerGroup {
  readonly name: string
  /** It has members. */
  readonly isActive: boolean
  /** Known only under the classic protocol. */
  readonly members: readonly {readonly clientId: string; readonly host: string}[]
  /** Whether it is a Kafka Streams application. A classic group with no members does not tell. */
  readonly isStreams?: boolean
}

export interface ReadOptions {
  /** Also the records of open and aborted transactions. */
  readonly uncommitted?: boolean
  /** The caller wants only a few records, so fetch little at a time and nothing ahead. */
  readonly sampling?: boolean
}

/** A Kafka cluster. Every call fails with IO within seconds, and never hangs. */
export interface Broker {
  readonly admin: TopicAdmin
  /** Leaves out the topics that do not exist. With none named, all that the user may describe. */
  partitionCounts(topics?: readonly string[]): Promise<Map<string, number>>
  /** In order; undefined for a partition that does not exist. */
  ranges(partitions: readonly TopicPartition[]): Promise<(LogRange | undefined)[]>
  /** Committed records in order. */
  read(span: LogSpan, options?: ReadOptions): AsyncIterable<LogPage>
  /** One round of requests, for spans of distinct partitions. Any but one of them may make no progress. */
  count(spans: readonly LogSpan[]): Promise<LogCount[]>
  topicSettings(topic: string): Promise<TopicSettings>
  describeTopic(topic: string): Promise<TopicDescription>
  setTopicSetting(topic: string, name: string, value: string): Promise<void>
  /** By `partitionName`, the bytes on the leader's disk. Empty unless the user may describe the cluster. */
  sizes(partitions: readonly TopicPartition[]): Promise<Map<string, number>>
  groupNames(): Promise<string[]>
  /** Undefined for a group that the broker does not know. */
  group(name: string): Promise<ConsumerGroup | undefined>
  /**
   * Appends in order and in no transaction, and returns the last record's offset once every replica in sync has it.
   * A retry may repeat a run of records right after itself, which changes no key's last value.
   * With `once`, it fails instead wherever the records may have arrived.
   */
  append(to: TopicPartition, records: Iterable<NewRecord>, options?: {once?: boolean}): Promise<number | undefined>
}

/** A table as its changelog has it, to compare the stored one with. */
export interface Replay {
  /** Both with only what can be compared. */
  readonly stored: ReadableTable
  readonly replayed: ReadableTable
  /** What it means that the stored row, `before`, and the replayed one differ. */
  judge(rows: {before?: StateRecord; after?: StateRecord}): 'different' | 'not-checkable' | 'expired'
  close(): void
}

export function partitionName({topic, partition}: TopicPartition): string {
  return `${topic}:${partition}`
}

/** Whether a restore could go on from `next`. */
export function isInRange(next: number, {start, end}: LogRange): boolean {
  return next >= start && next <= end
}

/** Where a table goes on from, if that is known. Nothing is behind a log that never had a record. */
export function nextOffset({next}: ChangelogPosition, {end}: LogRange): number | undefined {
  return next ?? (end === 0 ? 0 : undefined)
}

/** A partition of a changelog. It has no start or end if the broker does not know it. */
export type LogStanding = {
  readonly topic: string
  readonly partition: number
  /** The first that the table has not applied. */
  readonly nextOffset?: number
  readonly startOffset?: number
  readonly endOffset?: number
}

/** What a broker adds to a table's entry. */
export type TableLag = {
  /** Committed records that the table has not applied. */
  readonly lag?: number
  /** The backlog was too long to count to its end, so the true lag may be less. */
  readonly lagIsBound?: true
  readonly changelog?: readonly LogStanding[]
}
