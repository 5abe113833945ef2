import {setImmediate as nextTurn} from 'node:timers/promises'
import {WireCursor} from '../../../broker/cursor.js'
import {EMPTY, viewOf} from '../../../model/bytes.js'
import type {Context} from '../../../model/context.js'
import type {RecordBatch} from '../../../model/records.js'
import type {SortCursor} from '../../../system/external-sort.js'
import {compareRanges, copyRange} from '../../../system/sort/packed.js'
import {TOMBSTONE, type Write} from './segment-rows.js'

const KEYS_A_TURN = 8192

/** One key, as the store has it and as its changelog does. It is valid until the next. */
export interface KeyLog {
  /** The key, and then the values of its writes. */
  readonly data: DataView
  readonly keyBytes: number
  /** By offset. */
  readonly writes: readonly Write[]
  /** Undefined where the store lacks the key, and negative where its row has no time. */
  readonly storedTime: number | undefined
  /** The last write left the key as the store has it. */
  readonly endsAsStored: boolean
}

/** Visits every key of a log in key order, or of `records`, which must ascend. No object is made for a key or a value. */
export async function eachKeyLog(
  log: SortCursor,
  records: AsyncIterable<RecordBatch>,
  visit: (key: KeyLog) => void,
  label: string,
  context: Context,
): Promise<void> {
  const progress = context.progress(label, 'records')
  const join = new Join(log, visit)
  const pause = async (): Promise<void> => {
    progress.advance(join.visited)
    join.visited = 0
    // The log is read synchronously, and a signal is delivered only between turns of the event loop.
    await nextTurn()
    context.signal.throwIfAborted()
  }
  try {
    for await (const batch of records) {
      for (let index = 0; index < batch.count; await pause()) index = join.takeStored(batch, index)
    }
    while (join.takeUnstored()) await pause()
  } finally {
    progress.finish()
  }
}

class Join implements KeyLog {
  data = viewOf(Buffer.allocUnsafeSlow(4096))
  keyBytes = 0
  writes: Write[] = []
  storedTime: number | undefined
  endsAsStored = false
  /** Since the last pause. */
  visited = 0
  private hasMore: boolean
  private readonly value = new WireCursor(EMPTY)

  constructor(
    private readonly log: SortCursor,
    private readonly visit: (key: KeyLog) => void,
  ) {
    this.hasMore = log.next()
  }

  /** With the keys before them that only the log has. Returns the first record that is left. */
  takeStored(batch: RecordBatch, index: number): number {
    const {count, keyStarts, keyEnds, valueStarts, valueEnds, timestamps} = batch
    const {log} = this
    const [keys, values] = [viewOf(batch.keys), viewOf(batch.values)]
    for (; index < count && this.visited < KEYS_A_TURN; this.visited++) {
      const order = this.hasMore
        ? compareRanges(log.view, log.keyStart, log.valueStart, keys, keyStarts[index], keyEnds[index])
        : 1
      if (order < 0) {
        this.visitUnstored()
        continue
      }
      this.gather(keys, keyStarts[index], keyEnds[index], order === 0)
      const last = this.writes.at(-1)
      this.storedTime = Number(timestamps?.[index] ?? -1)
      this.endsAsStored =
        last?.bytes === valueEnds[index] - valueStarts[index] &&
        compareRanges(this.data, last.start, last.start + last.bytes, values, valueStarts[index], valueEnds[index]) ===
          0
      this.visit(this)
      index++
    }
    return index
  }

  /** False at the end of the log. */
  takeUnstored(): boolean {
    for (; this.hasMore && this.visited < KEYS_A_TURN; this.visited++) this.visitUnstored()
    return this.hasMore
  }

  private visitUnstored(): void {
    this.gather(this.log.view, this.log.keyStart, this.log.valueStart, true)
    this.storedTime = undefined
    this.endsAsStored = this.writes.at(-1)?.bytes === TOMBSTONE
    this.visit(this)
  }

  private gather(keys: DataView, keyStart: number, keyEnd: number, isLogged: boolean): void {
    const {log, value} = this
    let used = (this.keyBytes = this.keep(keys, keyStart, keyEnd, 0))
    this.writes = []
    while (isLogged) {
      const bytes = Math.max(value.reset(log.data, log.valueStart, log.valueEnd).zigzag(), TOMBSTONE)
      this.writes.push({timestamp: log.tag, start: used, bytes})
      if (bytes > 0) used = this.keep(log.view, value.skip(bytes), value.at, used)
      this.hasMore = log.next()
      isLogged =
        this.hasMore && compareRanges(log.view, log.keyStart, log.valueStart, this.data, 0, this.keyBytes) === 0
    }
  }

  private keep(source: DataView, start: number, end: number, at: number): number {
    if (at + end - start > this.data.byteLength) {
      const grown = viewOf(Buffer.allocUnsafeSlow(2 * at + end - start))
      copyRange(this.data, 0, at, grown, 0)
      this.data = grown
    }
    return copyRange(source, start, end, this.data, at)
  }
}
