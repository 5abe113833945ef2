import {randomUUID} from 'node:crypto'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {pagesIn} from '../../src/lib/broker/batches.js'
import {PackedRecords} from '../../src/lib/broker/log-records.js'
import {encodeBatch} from '../../src/lib/broker/produce.js'
import {
  partitionName,
  type Broker,
  type ConsumerGroup,
  type LogSpan,
  type NewRecord,
  type TopicSettings,
} from '../../src/lib/model/changelog.js'
import type {GroupOffset, TopicAdmin} from '../../src/lib/model/topic-admin.js'
import {fixture, scratchDirectory} from '../support/files.js'
import type {Write} from './model.js'

export const BATCHES = readFileSync(fixture('broker', 'batches.log'))
export const WHOLE_LOG = {topic: 'sample', partition: 0, from: 0, to: 24}

export function propertiesFile(content: string | Buffer) {
  const file = join(scratchDirectory(), 'client.properties')
  writeFileSync(file, content)
  return file
}

/** A write, a transaction's marker, or an offset that compaction has emptied. */
export type Slot = Write | NewRecord | 'marker' | 'gap'

/** Logs as lists by offset, named `topic:partition`. `count` covers ten offsets a round. */
export function fakeBroker(logs: Record<string, Slot[]>, settings: Record<string, TopicSettings> = {}) {
  const slotsIn = (span: LogSpan) => logs[partitionName(span)].slice(span.from, span.to)
  const counted: LogSpan[] = []
  const read: LogSpan[] = []
  const groups = new Map<string, ConsumerGroup>()
  const ids = new Map<string, string>()
  const committed: GroupOffset[] = []
  const admin: TopicAdmin = {
    shapes: async (topics) =>
      new Map(
        Array.from(await broker.partitionCounts(topics), ([topic, partitions]) => [
          topic,
          {partitions, replicas: 1, id: ids.get(topic) ?? 'first'},
        ]),
      ),
    async create(topic, {partitions}, given) {
      if (logs[`${topic}:0`]) return
      for (let partition = 0; partition < partitions; partition++) logs[`${topic}:${partition}`] = []
      settings[topic] = given
      ids.set(topic, randomUUID())
    },
    async delete(topic) {
      for (const name of Object.keys(logs)) if (name.startsWith(`${topic}:`)) delete logs[name]
    },
    groupOffsets: async () => committed,
  }
  const broker: Broker = {
    admin,
    async partitionCounts(topics = Object.keys(logs).map((name) => name.split(':')[0])) {
      const countOf = (topic: string) => Object.keys(logs).filter((name) => name.startsWith(`${topic}:`)).length
      return new Map(topics.map((topic) => [topic, countOf(topic)] as const).filter(([, count]) => count > 0))
    },
    ranges: async (partitions) =>
      partitions
        .map((each) => logs[partitionName(each)])
        .map((log) => log && {start: 0, stable: log.length, end: log.length}),
    async *read(span, options) {
      if (!options?.sampling) read.push(span)
      for (const [index, slot] of slotsIn(span).entries()) {
        const offset = span.from + index
        if (typeof slot === 'string') {
          yield {records: new PackedRecords(Buffer.alloc(0)), offsets: 1, hasGaps: slot === 'gap', isRestamped: false}
          continue
        }
        const value = slot.value === null ? null : Buffer.from(slot.value)
        const data = encodeBatch([{...slot, key: Buffer.from(slot.key), value}])
        data.writeBigInt64BE(BigInt(offset))
        yield* pagesIn({data, aborted: []}, {...span, from: offset})
      }
    },
    count: async (spans) =>
      spans.map((whole) => {
        const span = {...whole, to: Math.min(whole.to, whole.from + 10)}
        counted.push(span)
        return {to: span.to, records: slotsIn(span).filter((slot) => typeof slot !== 'string').length, bytes: 100}
      }),
    topicSettings: async (topic) => settings[topic] ?? {'cleanup.policy': 'compact'},
    describeTopic: async (topic) => ({settings: await broker.topicSettings(topic), overrides: settings[topic] ?? {}}),
    sizes: async () => new Map(),
    groupNames: async () => [...groups.keys()],
    group: async (name) => groups.get(name),
    append: async (to, [...records]) => (records.length > 0 ? logs[partitionName(to)].push(...records) - 1 : undefined),
    setTopicSetting: async (topic, name, value) => void (settings[topic] = {...settings[topic], [name]: value}),
  }
  return {...broker, counted, spansRead: read, groups, committed}
}
