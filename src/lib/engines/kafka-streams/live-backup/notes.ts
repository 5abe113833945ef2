import {WRITTEN_COMPRESSIONS, type Compression} from '../../../../backends/rocksdb/write/compression.js'
import {unsupported} from '../../../model/errors.js'
import type {Json} from '../../../model/json.js'
import {KINDS, type Kind} from '../../../model/table.js'
import {JsonNode} from '../../../system/json-node.js'
import {isStoreName} from '../rename/topic-journal.js'

// What one checkpoint leaves for the next. docs/checkpoint-format.md describes each field.

const VERSION = 1

/** How a store lies on disk, which its changelog does not tell. */
export type Blueprint = {
  readonly store: string
  readonly subTopology: number
  readonly kind: Kind
  /** Absent where the store has no changelog. */
  readonly topic?: string
  /** The changelog is an input topic. */
  readonly isSource: boolean
  /** The settings of the topic that go with this kind of store. */
  readonly policy: string
  readonly hasTimestamps: boolean
  /** Of a window or session store's segments. */
  readonly interval?: number
  /** Kafka 4.3 or later wrote it. */
  readonly hasOffsetsFamily: boolean
  readonly level: number
  readonly compression: Compression
  /** Why its records are left for Kafka Streams to replay. */
  readonly unbuilt?: string
  /** What had to be assumed. */
  readonly doubt?: string
}

export type StackedTable = {
  readonly number: number
  readonly level: number
  readonly bytes: number
  readonly sequence: number
  readonly smallest: string
  readonly largest: string
}

/** A database: the tables of its base, with sequence 0, and then its overlays from the oldest. */
export type Stack = {readonly start: number; readonly tables: readonly StackedTable[]}

/** One partition of a store, as far as it was read. */
export type Built = {
  readonly store: string
  readonly partition: number
  readonly topicId?: string
  /** The first offset that it lacks. */
  readonly next: number
  readonly seenAt: number
  /** Until then, no delete from `next` on can have been compacted away. */
  readonly safeUntil: number
  /** The last record, by which a log that was cut back and has grown again is told. */
  readonly last?: {readonly offset: number; readonly digest: string}
  /** The greatest time in any key. */
  readonly streamTime: number
  readonly stacks: readonly Stack[]
}

export type Notes = {
  readonly blueprints: readonly Blueprint[]
  /** The changelogs that had no files where the blueprints were taken. */
  readonly withoutFiles: readonly string[]
  readonly globals: readonly string[]
  readonly built: readonly Built[]
}

export function encodeNotes(notes: Notes): Json {
  return {version: VERSION, ...notes}
}

export function parseNotes(value: Json, address: string): Notes {
  const node = new JsonNode(address, value)
  const version = node.field('version').count()
  if (version > VERSION)
    throw unsupported(address, `going on from version ${version} of its notes`, 'Upgrade statectl.')
  const texts = (name: string): string[] =>
    node
      .field(name)
      .items()
      .map((item) => item.text())
  return {
    blueprints: node.field('blueprints').items().map(parseBlueprint),
    withoutFiles: texts('withoutFiles'),
    globals: texts('globals'),
    built: node.field('built').items().map(parseBuilt),
  }
}

function parseBlueprint(node: JsonNode): Blueprint {
  if (!isStoreName(node.field('store').text())) throw node.field('store').mismatch('the name of a store')
  if (node.optional('interval')?.count() === 0) throw node.field('interval').mismatch('above zero')
  return {
    store: node.field('store').text(),
    subTopology: node.field('subTopology').count(),
    kind: oneOf(node.field('kind'), KINDS),
    topic: node.optional('topic')?.text(),
    isSource: node.field('isSource').boolean(),
    policy: node.field('policy').text(),
    hasTimestamps: node.field('hasTimestamps').boolean(),
    interval: node.optional('interval')?.count(),
    hasOffsetsFamily: node.field('hasOffsetsFamily').boolean(),
    level: node.field('level').count(),
    compression: oneOf(node.field('compression'), WRITTEN_COMPRESSIONS),
    unbuilt: node.optional('unbuilt')?.text(),
    doubt: node.optional('doubt')?.text(),
  }
}

function parseBuilt(node: JsonNode): Built {
  const last = node.optional('last')
  const parseStack = (stack: JsonNode): Stack => ({
    start: stack.field('start').count(),
    tables: stack.field('tables').items().map(parseTable),
  })
  return {
    store: node.field('store').text(),
    partition: node.field('partition').count(),
    topicId: node.optional('topicId')?.text(),
    next: node.field('next').count(),
    seenAt: node.field('seenAt').count(),
    safeUntil: node.field('safeUntil').count(),
    last: last && {offset: last.field('offset').count(), digest: last.field('digest').text()},
    streamTime: node.field('streamTime').count(),
    stacks: node.field('stacks').items().map(parseStack),
  }
}

function parseTable(node: JsonNode): StackedTable {
  const [number, level, bytes, sequence] = ['number', 'level', 'bytes', 'sequence'].map((name) =>
    node.field(name).count(),
  )
  return {
    number,
    level,
    bytes,
    sequence,
    smallest: node.field('smallest').text(),
    largest: node.field('largest').text(),
  }
}

function oneOf<Choice extends string>(node: JsonNode, choices: readonly Choice[]): Choice {
  const choice = choices.find((each) => each === node.text())
  if (choice === undefined) throw node.mismatch(`one of ${choices.join(', ')}`)
  return choice
}
