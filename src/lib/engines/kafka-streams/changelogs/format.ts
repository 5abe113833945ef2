import {DAY} from '../../../bytes/times.js'
import {COMPACTION_LAG, type LogRecord, type TopicDescription} from '../../../model/changelog.js'
import type {Kind} from '../../../model/table.js'
import {KEY_SCHEMAS, type KeySchema} from '../records/segmented.js'
import type {Shape} from './likeness.js'
import {isJoinBuffer} from '../changelog.js'

/** How a changelog's records are to be read. */
export interface LogFormat extends Shape {
  /** Of a window or session store. */
  readonly keys?: KeySchema
  /** The store's own: how far behind its stream time it keeps windows, sessions or versions. */
  readonly retention?: number
  /** A side of a stream-stream join, whose rows are told apart by `seq`. */
  readonly keepsDuplicates?: boolean
  /** What else the store may be. */
  readonly doubt?: string
}

export interface Evidence {
  readonly store: string
  readonly topic: TopicDescription
  readonly like?: Shape
  /** From --kind. */
  readonly wanted?: Kind
  /** Some of its records. Called only where the rest does not decide. */
  sample(): Promise<readonly LogRecord[]>
}

type Guess = Pick<LogFormat, 'kind' | 'doubt'>

const [WINDOW, SESSION, TIME_ORDERED_WINDOW] = KEY_SCHEMAS
/** About the year 10,000. Bytes that are not a time nearly always read as more, or as negative. */
const END_OF_TIME = 2 ** 48
const LONG_SESSION_MS = 10 * 365 * DAY
const PLAIN_STORES = /^KSTREAM-OUTERSHARED-|^KTABLE-SUPPRESS-|-(left|outer)-shared-join-store$/
const TIMESTAMPED_STORES = /STATE-STORE-\d{10}$|-subscription-store$/

export async function judgeFormat(evidence: Evidence): Promise<LogFormat> {
  const {store, topic, like, wanted} = evidence
  const keepsDuplicates = !policiesOf(topic).includes('compact')
  const guess: Guess = like ? {kind: like.kind} : await guessKind(evidence)
  // Read as versioned, the log of any table gives the earlier values that it still has.
  const isSettled = guess.doubt !== undefined || (wanted === 'versioned' && guess.kind === 'timestamped')
  const {kind, doubt} = wanted && isSettled ? {kind: wanted, doubt: undefined} : guess
  const hasTimestamps = kind === 'window' ? !keepsDuplicates : kind === 'timestamped' || kind === 'versioned'
  const format = {hasTimestamps, hasHeaders: false, ...like, kind, doubt}
  if (kind === 'versioned') return {...format, retention: retentionIn(topic.overrides[COMPACTION_LAG])}
  if (isJoinBuffer({store, kind})) return {...format, keys: TIME_ORDERED_WINDOW}
  if (kind !== 'window' && kind !== 'session') return format
  const retention = retentionIn(topic.overrides['retention.ms'])
  return {...format, keys: kind === 'window' ? WINDOW : SESSION, retention, keepsDuplicates}
}

function policiesOf({settings}: TopicDescription): string[] {
  return (settings['cleanup.policy'] ?? '').split(',').map((policy) => policy.trim())
}

/** Kafka Streams makes a topic keep its records a day longer than the store does. */
function retentionIn(setting: string | undefined): number | undefined {
  return Number(setting) > DAY ? Number(setting) - DAY : undefined
}

async function guessKind(evidence: Evidence): Promise<Guess> {
  const {store, topic} = evidence
  const policies = policiesOf(topic)
  if (PLAIN_STORES.test(store)) return {kind: 'key-value'}
  if (policies.includes('delete')) return guessSegmented(await evidence.sample(), !policies.includes('compact'))
  if (retentionIn(topic.overrides[COMPACTION_LAG]))
    return {kind: 'versioned', doubt: `only the topic's ${COMPACTION_LAG} says so`}
  return {
    kind: 'timestamped',
    doubt: TIMESTAMPED_STORES.test(store) ? undefined : 'plain key-value stores log the same',
  }
}

function guessSegmented(sample: readonly LogRecord[], keepsDuplicates: boolean): Guess {
  if (sample.length === 0)
    return {kind: 'window', doubt: keepsDuplicates ? undefined : 'an empty log may be of sessions'}
  const fitting = [WINDOW, SESSION].filter((schema) => sample.every(({key}) => fits(key, schema, keepsDuplicates)))
  if (fitting.length === 0) return {kind: 'timestamped', doubt: 'its topic deletes old records, as those of windows do'}
  return {kind: fitting[0].kind, doubt: fitting.length > 1 ? 'the keys fit sessions too' : undefined}
}

function fits(key: Buffer, schema: KeySchema, keepsDuplicates: boolean): boolean {
  if (key.length < schema.suffixBytes) return false
  const {windowStart, seq = 0, sessionStart, sessionEnd} = schema.details(key, 0, key.length)
  const [start, end] = [Number(windowStart ?? sessionStart), Number(windowStart ?? sessionEnd)]
  const isSpan = start >= 0 && start <= end && end < END_OF_TIME && end - start < LONG_SESSION_MS
  return isSpan && (keepsDuplicates ? seq >= 0 : seq === 0)
}
