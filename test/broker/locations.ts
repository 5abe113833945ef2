import {afterEach} from 'vitest'
import type {NewRecord, TopicSettings} from '../../src/lib/model/changelog.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {scan} from '../../src/lib/operations/records/lookups.js'
import type {RecordQuery} from '../../src/lib/operations/records/query.js'
import {recordingContext} from '../support/tables.js'
import {fakeBroker, type Slot} from './support.js'

export const APP = 'kafka://broker:9092/app'
export const DAY = 86_400_000
export const T0 = 1_767_225_600_000

export const SETTINGS = {
  window: {'cleanup.policy': 'compact,delete', 'retention.ms': String(DAY + 10_000)},
  join: {'cleanup.policy': 'delete', 'retention.ms': String(DAY + 10_000)},
  versioned: {'cleanup.policy': 'compact', 'min.compaction.lag.ms': String(DAY + 1000)},
}

/** A test file mocks `broker/connect.js` to return this. */
export const connected: {broker?: ReturnType<typeof fakeBroker> & {close(): void}} = {}
afterEach(() => void delete connected.broker)

/** The stores of `app`, each as its partitions' logs. */
export function application(stores: Record<string, Slot[][]>, settings: Record<string, TopicSettings> = {}) {
  const logs = Object.entries(stores).flatMap(([store, partitions]) =>
    partitions.map((log, partition) => [`app-${store}-changelog:${partition}`, log] as const),
  )
  const topics = Object.entries(settings).map(([store, values]) => [`app-${store}-changelog`, values] as const)
  return (connected.broker = {...fakeBroker(Object.fromEntries(logs), Object.fromEntries(topics)), close() {}})
}

export function write(key: string | Buffer, value: string | Buffer | null, timestamp = T0): NewRecord {
  return {key: Buffer.from(key), value: value === null ? null : Buffer.from(value), timestamp}
}

export const long = (value: number) => Buffer.from(value.toString(16).padStart(16, '0'), 'hex')
export const windowKey = (key: string | Buffer, start: number, seq = 0) =>
  Buffer.concat([Buffer.from(key), long(start), long(seq).subarray(4)])
export const sessionKey = (key: string | Buffer, start: number, end: number) =>
  Buffer.concat([Buffer.from(key), long(end), long(start)])

/** The lines of `scan --format ndjson`. */
export async function linesOf(address: string, access: Access = {}, query: Partial<RecordQuery> = {}) {
  const [lines, context] = [[] as string[], recordingContext()]
  for await (const {decoder, batch} of scan(address, access, {codecs: {}, ...query}, context))
    for (let index = 0; index < batch.count; index++) lines.push(stringifyJson(decoder.row(batch, index)))
  if (context.failures.length > 0) throw context.failures[0]
  return lines
}

export async function rowsOf(access: Access = {}, query: Partial<RecordQuery> = {}) {
  return (await linesOf(APP, access, query)).map((line) => JSON.parse(line))
}
