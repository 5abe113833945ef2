import type {GroupOffset, TopicShape} from '../model/topic-admin.js'
import type {WireCursor} from './cursor.js'
import type {Request} from './requests.js'
import type {Address} from './settings.js'
import {pastTags} from './groups.js'
import type {TopicSettings} from '../model/changelog.js'

/** Below the client's own deadline, so that the broker's answer comes first. */
const TIMEOUT_MS = 5000
const ALL = -1
const FIRST_FLEXIBLE_METADATA = 9
const UUID_BYTES = 16

type Verdict = {errorCode: number; message?: string}

export interface ClusterShapes {
  readonly controller: Address | undefined
  readonly topics: readonly (Verdict & TopicShape & {name: string})[]
}

/** Metadata again, up to the versions that have a topic's id, whose lengths are varints. */
export function topicShapes(topics: readonly string[]): Request<ClusterShapes> {
  return {
    api: ['Metadata', 3, [4, 12]],
    write(writer, version) {
      const isFlexible = version >= FIRST_FLEXIBLE_METADATA
      const zeros = (count: number): unknown => writer.append(Buffer.alloc(count))
      // The header ends in tagged fields too, as does that of the answer.
      if (isFlexible) writer.appendInt8(0).appendUnsignedVarInt(topics.length + 1)
      else writer.appendInt32(topics.length)
      for (const topic of topics) {
        if (version >= 10) zeros(UUID_BYTES)
        writer.appendString(topic, isFlexible)
        if (isFlexible) zeros(1)
      }
      // No to creating topics and to the lists of allowed operations, and no tagged fields.
      zeros(1 + Number(version >= 8 && version <= 10) + Number(version >= 8) + Number(isFlexible))
    },
    read(cursor, version) {
      const {text, list, endStruct} = fieldsOf(cursor, version >= FIRST_FLEXIBLE_METADATA)
      const brokers = new Map<number, Address>()
      endStruct()
      cursor.skip(4)
      list(() => {
        brokers.set(cursor.i32(), {host: text(), port: cursor.i32()})
        // The rack.
        text()
        endStruct()
      })
      // The cluster's id.
      text()
      const controller = brokers.get(cursor.i32())
      const readReplicaCount = (): number => {
        // After the error, the index, the leader and its epoch; before those in sync and those offline.
        cursor.skip(version >= 7 ? 14 : 10)
        const [replicas] = Array.from({length: version >= 5 ? 3 : 2}, () => list(() => cursor.i32()))
        endStruct()
        return replicas.length
      }
      const topics = list(() => {
        const [errorCode, name] = [cursor.i16(), text()]
        const id = cursor.slice(version >= 10 ? UUID_BYTES : 0)
        cursor.skip(1)
        const counts = list(readReplicaCount)
        cursor.skip(version >= 8 ? 4 : 0)
        endStruct()
        const shape = {partitions: counts.length, replicas: counts.reduce((a, b) => Math.min(a, b), counts[0] ?? 0)}
        return {errorCode, name, ...shape, id: id.some(Boolean) ? id.toString('base64url') : undefined}
      })
      return {controller, topics}
    },
  }
}

export function createTopic(
  topic: string,
  {partitions, replicas}: TopicShape,
  settings: TopicSettings,
): Request<Verdict> {
  const given = Object.entries(settings).filter(([, value]) => value !== undefined)
  return {
    api: ['CreateTopics', 19, [2, 4]],
    write(writer) {
      const [assignments, validateOnly] = [0, false]
      writer.appendInt32(1).appendString(topic, false).appendInt32(partitions).appendInt16(replicas)
      writer.appendInt32(assignments).appendInt32(given.length)
      for (const [name, value] of given) writer.appendString(name, false).appendString(value, false)
      writer.appendInt32(TIMEOUT_MS).appendBoolean(validateOnly)
    },
    read: (cursor) => ({errorCode: cursor.past(8).pastText().i16(), message: cursor.optionalText()}),
  }
}

export function deleteTopic(topic: string): Request<Verdict> {
  return {
    api: ['DeleteTopics', 20, [1, 3]],
    write: (writer) => writer.appendInt32(1).appendString(topic, false).appendInt32(TIMEOUT_MS),
    read: (cursor) => ({errorCode: cursor.past(8).pastText().i16()}),
  }
}

/** For the group's coordinator. */
export function fetchGroupOffsets(group: string): Request<Verdict & {offsets: GroupOffset[]}> {
  return {
    api: ['OffsetFetch', 9, [3, 5]],
    write: (writer) => writer.appendString(group, false).appendInt32(ALL),
    read(cursor, version) {
      const partitions = cursor.past(4).list(() => {
        const topic = cursor.text()
        return cursor.list(() => ({
          offset: {topic, partition: cursor.i32(), next: cursor.long()},
          // After the leader's epoch and the member's own note.
          errorCode: cursor
            .past(version >= 5 ? 4 : 0)
            .pastText()
            .i16(),
        }))
      })
      const all = partitions.flat()
      const errorCode = cursor.i16() || (all.find((each) => each.errorCode !== 0)?.errorCode ?? 0)
      return {errorCode, offsets: all.map(({offset}) => offset).filter(({next}) => next >= 0)}
    },
  }
}

interface Fields {
  readonly text: () => string
  readonly list: <Item>(read: () => Item) => Item[]
  readonly endStruct: () => void
}

/** In a flexible version a length is a varint that counts from 1, and each structure ends in tagged fields. */
function fieldsOf(cursor: WireCursor, isFlexible: boolean): Fields {
  if (!isFlexible) return {text: () => cursor.optionalText() ?? '', list: (read) => cursor.list(read), endStruct() {}}
  const length = (): number => Math.max(cursor.varint() - 1, 0)
  return {
    text: () => cursor.slice(length()).toString(),
    list: (read) => cursor.items(length(), read),
    endStruct: () => void pastTags(cursor),
  }
}
