import {randomBytes} from 'node:crypto'
import {rangeAround} from '../../../broker/key-order.js'
import {partitionName, type ChangelogPosition, type LogRecords, type Replay} from '../../../model/changelog.js'
import type {RecordBatch, RecordDetails} from '../../../model/records.js'
import {tableName, type TableInfo} from '../../../model/table.js'
import type {OpenStore} from '../store.js'
import {scanStore} from '../table.js'
import {Fold} from './fold.js'
import {judgeFormat, type LogFormat} from './format.js'
import {readSpan, type Reader} from './log.js'

/** Stands for the value of a key that was written after the offset. No store holds it, so each such key differs. */
const UNKNOWN = randomBytes(16)
/** As a record has it: behind its length, and before a count of no headers. */
const UNKNOWN_AS_LOGGED = Buffer.concat([Buffer.of(2 * UNKNOWN.length), UNKNOWN, Buffer.of(0)])

/** What the log can be trusted for. */
interface Trust {
  times: boolean
  /** That a row which it lacks was not there at the offset, if the row's time is not before this. */
  absenceFrom: number
}

/** What a store's changelog gives up to the offset in its files. */
export async function replayOf(info: TableInfo, store: OpenStore, reader: Reader): Promise<Replay> {
  const positions = info.changelog ?? []
  // A topic that is missing is named as such, before its settings are asked for.
  for (const position of positions) await rangeAround(reader.broker, position, tableName(info))
  const format = await formatOf(info, store, reader)
  const fold = new Fold(format, {}, tableName(info))
  const trust = {times: true, absenceFrom: -Infinity}
  try {
    for (const position of positions) await read(position, fold, trust, {...reader, info, format})
  } catch (error) {
    fold.close()
    throw error
  }
  // The topic's settings may overstate the retention, and a store drops a segment whole.
  const oldestSegment = format.keys ? (store.segments.at(0)?.start ?? 0) : 0
  return {
    stored: {...info, state: 'readable', scan: () => comparable(scanStore(store, {}), true)},
    replayed: {...info, state: 'readable', scan: () => comparable(fold.batches(), trust.times)},
    judge({before, after}) {
      const {windowStart, sessionEnd} = (before ?? after)!
      const time = Number(windowStart ?? sessionEnd ?? 0)
      if (format.keys && time < fold.horizon) return 'expired'
      const isKnown = after
        ? !after.value.equals(UNKNOWN) && (before || time >= oldestSegment)
        : time >= trust.absenceFrom
      return isKnown ? 'different' : 'not-checkable'
    },
    close: () => fold.close(),
  }
}

async function formatOf(
  {store, kind, changelog = []}: TableInfo,
  files: OpenStore,
  {broker}: Reader,
): Promise<LogFormat> {
  const like = {kind, hasTimestamps: files.format.values.offers.hasTimestamp, hasHeaders: false}
  const topic = files.format.keys ? await broker.describeTopic(changelog[0].topic) : {settings: {}, overrides: {}}
  return judgeFormat({store, topic, like, sample: async () => []})
}

async function read(
  position: ChangelogPosition,
  fold: Fold,
  trust: Trust,
  {info, format, ...reader}: Reader & {info: TableInfo; format: LogFormat},
): Promise<void> {
  const {start, next} = await rangeAround(reader.broker, position, tableName(info))
  let firstTime: number | undefined
  const applied = await readSpan(reader, {...position, from: start, to: next}, (records) => {
    firstTime ??= records.timestamps.at(-1)
    fold.add(records)
  })
  // The broker drops windows and sessions by the clock, and a store by its stream time.
  if (start > 0 && format.keys) trust.absenceFrom = firstTime ?? Infinity
  else if (start > 0)
    reader.context.warn(`${partitionName(position)} no longer has its records before offset ${start}.`)
  // Asked again: whatever made compaction remove a record during that read lies before the new end.
  const {stable, end} = await rangeAround(reader.broker, position, tableName(info))
  const addLater = (records: LogRecords): void => fold.add(records, UNKNOWN_AS_LOGGED)
  const later = await readSpan(reader, {...position, from: next, to: stable}, addLater)
  // A running store may have flushed the writes of a transaction that is still open.
  await readSpan(reader, {...position, from: stable, to: end}, addLater, {uncommitted: true})
  // An application may take the time of an input record from its content.
  trust.times &&= position.role === 'own' && !applied.isRestamped
  // Compaction drops a later delete in the end, with all that went before it.
  if (later.hasGaps) trust.absenceFrom = Infinity
}

/** A changelog may have headers that the store does not keep, and numbers duplicates with a counter of its own. */
async function* comparable(batches: AsyncIterable<RecordBatch>, hasTrueTimes: boolean): AsyncGenerator<RecordBatch> {
  const bare = (details?: RecordDetails): RecordDetails | undefined =>
    details?.headers || details?.seq ? {...details, headers: undefined, seq: undefined} : details
  for await (const batch of batches) {
    const timestamps = hasTrueTimes ? batch.timestamps : batch.timestamps?.map(() => null)
    yield {...batch, timestamps, details: batch.details?.map(bare)}
  }
}
