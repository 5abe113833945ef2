import {
  partitionName,
  type Broker,
  type LogPage,
  type LogRange,
  type LogRecord,
  type LogRecords,
  type LogSpan,
  type ReadOptions,
  type TopicPartition,
} from '../../../model/changelog.js'
import type {Context} from '../../../model/context.js'
import {StatectlError} from '../../../model/errors.js'

/** One partition of a changelog, as it was when the location was opened. */
export type Log = TopicPartition & LogRange

export interface Reader {
  readonly broker: Broker
  readonly context: Context
}

type Traits = Pick<LogPage, 'hasGaps' | 'isRestamped'>

const SAMPLE = {records: 200, bytes: 1 << 20, pages: 200}

/** With progress, and until Ctrl-C. */
export async function readSpan(
  {broker, context}: Reader,
  span: LogSpan,
  take: (records: LogRecords) => void,
  options?: ReadOptions,
): Promise<Traits> {
  const progress = context.progress(`Reading ${partitionName(span)}`, 'share', span.to - span.from)
  const traits = {hasGaps: false, isRestamped: false}
  try {
    for await (const page of broker.read(span, options)) {
      context.signal.throwIfAborted()
      take(page.records)
      traits.hasGaps ||= page.hasGaps
      traits.isRestamped ||= page.isRestamped
      progress.advance(page.offsets)
    }
    return traits
  } finally {
    progress.finish()
  }
}

/** All that was committed when the location was opened, as far as the broker still has it. */
export async function readLog(source: Reader, log: Log, take: (records: LogRecords) => void): Promise<void> {
  if (log.stable <= log.start) return
  const {start} = await rangeNow(source.broker, log)
  const {hasGaps} = await readSpan(source, {...log, from: start, to: log.stable}, take)
  if (!hasGaps) return
  // Once compaction works beyond those offsets, it drops the records that later ones replace.
  const {stable} = await rangeNow(source.broker, log)
  for await (const page of source.broker.read({...log, from: log.stable, to: stable}, {sampling: true})) {
    if (page.hasGaps) throw changed(log, 'was compacted past the offset at which it was opened')
    break
  }
}

async function rangeNow(broker: Broker, log: Log): Promise<LogRange> {
  const [range] = await broker.ranges([log])
  if (!range || range.end < log.stable) throw changed(log, 'was deleted or cut back while it was read')
  return range
}

function changed(log: Log, how: string): StatectlError {
  return new StatectlError('IO', `${partitionName(log)} ${how}`, {hint: 'Run the command again.'})
}

/** Some committed records from the start of a log, or from its end. It costs a small fetch or a few. */
export async function sampleLog(broker: Broker, log: Log, end: 'start' | 'end'): Promise<LogRecord[]> {
  const from = end === 'start' ? log.start : Math.max(log.start, log.stable - SAMPLE.records)
  const sample: LogRecord[] = []
  let [bytes, pages] = [0, 0]
  for await (const {records} of broker.read({...log, from, to: log.stable}, {sampling: true})) {
    for (const record of records) {
      bytes += record.key.length + (record.value?.length ?? 0)
      if (sample.push(record) >= SAMPLE.records || bytes >= SAMPLE.bytes) return sample
    }
    if (++pages >= SAMPLE.pages) break
  }
  return sample
}
