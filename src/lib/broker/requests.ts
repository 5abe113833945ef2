import type {Writer} from '@platformatic/kafka'
import {partitionName, type LogSpan, type TopicPartition} from '../model/changelog.js'
import {groupBy} from '../model/collections.js'
import type {Fetched} from './batches.js'
import type {WireCursor} from './cursor.js'
import type {Address} from './settings.js'

// The client library has only recent versions of these. Each range here begins at or before Kafka 1.0, except that of
// `alterTopic`, and ends with the last version that has no tagged fields.

const ANY = -1
const FETCH_BYTES = 4 << 20
const PARTITION_BYTES = 1 << 20
const TOPIC_RESOURCE = 2
const SET = 0
const SET_ON_TOPIC = 1

export const ISOLATION = {uncommitted: 0, committed: 1}

export type Versions = readonly [lowest: number, highest: number]

export interface Request<Answer> {
  readonly api: readonly [name: string, key: number, versions: Versions]
  /** It must not be sent again once it may have arrived. */
  readonly once?: boolean
  write(writer: Writer, version: number): unknown
  read(cursor: WireCursor, version: number): Answer
}

export type Verdict = {errorCode: number}
type TopicLeaders = Verdict & {name: string; leaders: (Address | undefined)[]}
type ByPartition<Fields> = Map<string, Verdict & Fields>

/** By API key. Every broker answers version 0, also before the login. */
export const apiVersions: Request<Map<number, Versions>> = {
  api: ['ApiVersions', 18, [0, 0]],
  write() {},
  read: (cursor) => new Map(cursor.past(2).list(() => [cursor.i16(), [cursor.i16(), cursor.i16()]] as const)),
}

export function saslHandshake(mechanism: string): Request<Verdict> {
  return {
    api: ['SaslHandshake', 17, [1, 1]],
    write: (writer) => writer.appendString(mechanism, false),
    read: (cursor) => ({errorCode: cursor.i16()}),
  }
}

export function saslAuthenticate(bytes: Buffer): Request<Verdict & {authBytes: Buffer}> {
  return {
    api: ['SaslAuthenticate', 36, [0, 1]],
    write: (writer) => writer.appendBytes(bytes, false),
    read: (cursor) => ({errorCode: cursor.i16(), authBytes: cursor.pastText().block()}),
  }
}

/** With no list, of all topics. Before version 4, asking about a topic could create it. */
export function metadata(topics?: readonly string[]): Request<{brokers: Address[]; topics: TopicLeaders[]}> {
  return {
    api: ['Metadata', 3, [4, 8]],
    write(writer, version) {
      writer.appendInt32(topics?.length ?? ANY)
      for (const topic of topics ?? []) writer.appendString(topic, false)
      // No to creating topics, and from version 8 no to two lists of allowed operations.
      writer.append(Buffer.alloc(version >= 8 ? 3 : 1))
    },
    read(cursor, version) {
      const brokers = new Map<number, Address>()
      cursor.past(4).list(() => {
        brokers.set(cursor.i32(), {host: cursor.text(), port: cursor.i32()})
        // The rack.
        cursor.pastText()
      })
      const readPartition = (): {index: number; leader?: Address} => {
        const partition = {index: cursor.past(2).i32(), leader: brokers.get(cursor.i32())}
        // The leader's epoch, then all replicas, those in sync and those offline.
        cursor.skip(version >= 7 ? 4 : 0)
        for (let lists = version >= 5 ? 3 : 2; lists > 0; lists--) cursor.list(() => cursor.i32())
        return partition
      }
      // The cluster's id and its controller.
      cursor.pastText().past(4)
      const found = cursor.list(() => {
        const [errorCode, name, partitions] = [cursor.i16(), cursor.text(), cursor.past(1).list(readPartition)]
        cursor.skip(version >= 8 ? 4 : 0)
        return {errorCode, name, leaders: partitions.sort((a, b) => a.index - b.index).map(({leader}) => leader)}
      })
      return {brokers: [...brokers.values()], topics: found}
    },
  }
}

export function listOffsets(
  partitions: readonly TopicPartition[],
  timestamp: bigint,
  isolation: number,
): Request<ByPartition<{offset: number}>> {
  return {
    api: ['ListOffsets', 2, [2, 5]],
    write: (writer, version) =>
      writePartitions(writer.appendInt32(ANY).appendInt8(isolation), partitions, () => {
        // The leader's epoch.
        if (version >= 4) writer.appendInt32(ANY)
        writer.appendInt64(timestamp)
      }),
    read: (cursor, version) =>
      readPartitions(cursor.past(4), () => {
        // Between a timestamp and the leader's epoch.
        const offset = cursor.past(8).long()
        cursor.skip(version >= 4 ? 4 : 0)
        return {offset}
      }),
  }
}

/**
 * The records stay bytes. It needs no group, opens no session, and waits for nothing.
 * `throttledFor`: a quota was passed, and the broker will not listen for this many milliseconds.
 */
export function fetchBytes(
  spans: readonly LogSpan[],
  isolation: number,
  partitionBytes = PARTITION_BYTES,
): Request<Verdict & {throttledFor: number; partitions: ByPartition<Fetched>}> {
  return {
    api: ['Fetch', 1, [4, 11]],
    write(writer, version) {
      const [replica, maxWait, minBytes, session, sessionEpoch, leaderEpoch, logStart] = [ANY, 0, 0, 0, ANY, ANY, ANY]
      for (const field of [replica, maxWait, minBytes, FETCH_BYTES]) writer.appendInt32(field)
      writer.appendInt8(isolation)
      if (version >= 7) writer.appendInt32(session).appendInt32(sessionEpoch)
      writePartitions(writer, spans, ({from}) => {
        if (version >= 9) writer.appendInt32(leaderEpoch)
        writer.appendInt64(BigInt(from))
        if (version >= 5) writer.appendInt64(BigInt(logStart))
        writer.appendInt32(partitionBytes)
      })
      const [forgottenTopics, rack] = [0, '']
      if (version >= 7) writer.appendInt32(forgottenTopics)
      if (version >= 11) writer.appendString(rack, false)
    },
    read: (cursor, version) => ({
      throttledFor: cursor.i32(),
      errorCode: version >= 7 ? cursor.i16() : 0,
      // After the session.
      partitions: readPartitions(cursor.past(version >= 7 ? 4 : 0), () => ({
        // After the log's end, stable and start offsets.
        aborted: cursor
          .past(version >= 5 ? 24 : 16)
          .list(() => ({producerId: cursor.long(), firstOffset: cursor.long()})),
        // After the preferred replica.
        data: cursor.slice(Math.max(cursor.past(version >= 11 ? 4 : 0).i32(), 0)),
      })),
    }),
  }
}

/** By `partitionName`. A broker that may not tell answers with no directories. */
export function describeLogDirs(partitions: readonly TopicPartition[]): Request<Map<string, number>> {
  return {
    api: ['DescribeLogDirs', 35, [0, 1]],
    write: (writer) => writePartitions(writer, partitions, () => {}),
    read(cursor) {
      const sizes = new Map<string, number>()
      const readTopic = (): void => {
        const topic = cursor.text()
        cursor.list(() => {
          sizes.set(partitionName({topic, partition: cursor.i32()}), cursor.long())
          // How far the replica lags, and whether it is being moved here.
          cursor.skip(9)
        })
      }
      // Each directory has an error code and a path.
      cursor.past(4).list(() => cursor.past(2).pastText().list(readTopic))
      return sizes
    },
  }
}

type Setting = [name: string, value: string | undefined, isOwn: boolean]

export function describeTopic(topic: string): Request<Verdict & {settings: Setting[]}> {
  return {
    api: ['DescribeConfigs', 32, [0, 2]],
    write(writer, version) {
      // Every setting, without its synonyms.
      writeResource(writer, topic).appendInt32(ANY)
      if (version >= 1) writer.appendBoolean(false)
    },
    read(cursor, version) {
      const {errorCode} = readResource(cursor)
      const settings = cursor.list((): Setting => {
        // Between two flags comes the source, which in version 0 is only whether it is the default.
        const [name, value, source] = [cursor.text(), cursor.optionalText(), cursor.past(1).u8()]
        // The second flag, and the count of synonyms.
        cursor.skip(version >= 1 ? 5 : 1)
        return [name, value, source === (version >= 1 ? SET_ON_TOPIC : 0)]
      })
      return {errorCode, settings}
    },
  }
}

/** From Kafka 2.3 on. The older request resets every setting that it does not name. */
export function alterTopic(topic: string, name: string, value: string): Request<Verdict & {message?: string}> {
  return {
    api: ['IncrementalAlterConfigs', 44, [0, 0]],
    write(writer) {
      const validateOnly = false
      writeResource(writer, topic).appendInt32(1).appendString(name, false).appendInt8(SET)
      writer.appendString(value, false).appendBoolean(validateOnly)
    },
    read: readResource,
  }
}

function writeResource(writer: Writer, topic: string): Writer {
  return writer.appendInt32(1).appendInt8(TOPIC_RESOURCE).appendString(topic, false)
}

/** The start of an answer about one resource. */
function readResource(cursor: WireCursor): Verdict & {message?: string} {
  const verdict = {errorCode: cursor.past(8).i16(), message: cursor.optionalText()}
  cursor.past(1).pastText()
  return verdict
}

export function writePartitions<Item extends TopicPartition>(
  writer: Writer,
  items: readonly Item[],
  writeRest: (item: Item) => void,
): void {
  const topics = groupBy(items, ({topic}) => topic)
  writer.appendInt32(topics.size)
  for (const [topic, partitions] of topics) {
    writer.appendString(topic, false).appendInt32(partitions.length)
    for (const item of partitions) {
      writer.appendInt32(item.partition)
      writeRest(item)
    }
  }
}

export function readPartitions<Fields>(cursor: WireCursor, readRest: () => Fields): ByPartition<Fields> {
  const partitions: ByPartition<Fields> = new Map()
  cursor.list(() => {
    const topic = cursor.text()
    cursor.list(() =>
      partitions.set(partitionName({topic, partition: cursor.i32()}), {errorCode: cursor.i16(), ...readRest()}),
    )
  })
  return partitions
}
