import {setImmediate as nextTurn} from 'node:timers/promises'
import {
  isInRange,
  nextOffset,
  partitionName,
  type Broker,
  type ChangelogPosition,
  type LogPage,
  type LogRange,
} from '../model/changelog.js'
import type {Context, Progress} from '../model/context.js'
import {notFound, refused} from '../model/errors.js'
import {recordAt, type RecordBatch, type StateRecord} from '../model/records.js'
import {ExternalSort, type SortCursor} from '../system/external-sort.js'
import {WireCursor} from './cursor.js'

const KEYS_AT_A_TIME = 1024

/** A record of the log. `id` is its key. Bytes are kept as Latin-1 text, which sorts as they do and is cheap to hold. */
export interface LoggedWrite {
  readonly id: string
  readonly value: string | null
  readonly timestamp: number
}

/** A key as the table has it, and its writes in the log by offset. Either may be missing. */
export interface KeyWrites {
  readonly id: string
  readonly stored?: StateRecord
  readonly writes: readonly LoggedWrite[]
}

/** A changelog partition by key, and within a key by offset. Memory is bounded, whatever the log's length. */
export class KeyOrderedLog {
  private readonly sort = new ExternalSort()

  constructor(
    private readonly label: string,
    private readonly context: Context,
  ) {}

  async add(pages: AsyncIterable<LogPage>, offsets: number): Promise<void> {
    const progress = this.context.progress(this.label, 'share', offsets)
    try {
      for await (const page of pages) {
        this.context.signal.throwIfAborted()
        const {count, data, keyStarts, keyEnds, ends, timestamps} = page.records
        for (let at = 0; at < count; at++)
          this.sort.addRanges(data, keyStarts[at], keyEnds[at], data, keyEnds[at], ends[at], timestamps[at])
        progress.advance(page.offsets)
      }
    } finally {
      progress.finish()
    }
  }

  /** Every key of the log or of `records`, which must ascend by key. */
  async *join(records: AsyncIterable<RecordBatch>, label: string): AsyncGenerator<KeyWrites[]> {
    const progress = this.context.progress(label, 'records')
    const sorted = this.sort.cursor()
    let next = nextWrite(sorted)
    const take = (id: string, stored?: StateRecord): KeyWrites => {
      const writes: LoggedWrite[] = []
      for (; next?.id === id; next = nextWrite(sorted)) writes.push(next)
      return {id, stored, writes}
    }
    function* keysUpTo(batch: RecordBatch): Generator<KeyWrites> {
      for (let index = 0; index < batch.count; index++) {
        const stored = recordAt(batch, index)
        const id = stored.key.toString('latin1')
        while (next && next.id < id) yield take(next.id)
        yield take(id, stored)
      }
    }
    function* remainingKeys(): Generator<KeyWrites> {
      while (next) yield take(next.id)
    }
    try {
      for await (const batch of records) yield* this.inLists(keysUpTo(batch), progress)
      yield* this.inLists(remainingKeys(), progress)
    } finally {
      progress.finish()
    }
  }

  /** For a caller that makes no objects. Each write has its time as the tag, and its value as `LogRecords` has it. */
  cursor(): SortCursor {
    return this.sort.cursor()
  }

  close(): void {
    this.sort.close()
  }

  private async *inLists(keys: Iterable<KeyWrites>, progress: Progress): AsyncGenerator<KeyWrites[]> {
    let list: KeyWrites[] = []
    for (const key of keys) {
      if (list.push(key) < KEYS_AT_A_TIME) continue
      yield list
      list = []
      progress.advance(KEYS_AT_A_TIME)
      // The sort reads synchronously, and a signal is delivered only between turns of the event loop.
      await nextTurn()
      this.context.signal.throwIfAborted()
    }
    yield list
    progress.advance(list.length)
  }
}

function nextWrite(sorted: SortCursor): LoggedWrite | undefined {
  if (!sorted.next()) return undefined
  const {data, keyStart, valueStart, valueEnd, tag: timestamp} = sorted
  const cursor = new WireCursor(data, valueStart, valueEnd)
  const length = cursor.zigzag()
  const value = length < 0 ? null : data.toString('latin1', cursor.skip(length), cursor.at)
  return {id: data.toString('latin1', keyStart, valueStart), value, timestamp}
}

/** The log's range, provided that it holds all that is committed before the table's offset. */
export async function rangeAround(
  broker: Broker,
  position: ChangelogPosition,
  table: string,
): Promise<LogRange & {next: number}> {
  const name = partitionName(position)
  const [range] = await broker.ranges([position])
  if (!range)
    throw notFound(`The broker has no ${name}, the changelog of ${table}`, 'Check that it is the right cluster.')
  const next = nextOffset(position, range)
  if (next === undefined)
    throw refused(`${table} has no known offset in ${name}`, 'Stop the application cleanly, so that it writes one.')
  if (!isInRange(next, range)) {
    const message = `${table} would go on from offset ${next}, but ${name} reaches from ${range.start} to ${range.end}`
    throw refused(message, 'Check that it is the right cluster, and that the topic was not created anew.')
  }
  if (next > range.stable)
    throw refused(`${name} has an open transaction before the offset of ${table}`, 'Try again once it has ended.')
  return {...range, next}
}
