import {compareBytes, equalRanges, viewOf} from '../../model/bytes.js'
import {recordAt, type RecordBatch} from '../../model/records.js'
import {detailsAgree, timesAgree, type Difference} from './difference.js'

/** Compares two streams that ascend strictly by key. Equal records cost no allocation. */
export async function* mergeInOrder(
  before: AsyncIterable<RecordBatch>,
  after: AsyncIterable<RecordBatch>,
): AsyncGenerator<Difference[]> {
  const [a, b] = [new Cursor(before), new Cursor(after)]
  try {
    for (;;) {
      const [left, right] = [await a.current(), await b.current()]
      if (left && right) yield compareBatches(a, left, b, right)
      else if (left) yield a.rest(left).map((record) => ({before: record}))
      else if (right) yield b.rest(right).map((record) => ({after: record}))
      else return
    }
  } finally {
    await Promise.all([a.close(), b.close()])
  }
}

class Cursor {
  index = 0
  private batch: RecordBatch | undefined
  private readonly batches: AsyncIterator<RecordBatch, unknown>

  constructor(source: AsyncIterable<RecordBatch>) {
    this.batches = source[Symbol.asyncIterator]()
  }

  /** The batch that `index` points into, or undefined at the end. */
  async current(): Promise<RecordBatch | undefined> {
    while (!this.batch || this.index === this.batch.count) {
      const next = await this.batches.next()
      if (next.done) return undefined
      this.batch = next.value
      this.index = 0
    }
    return this.batch
  }

  rest(batch: RecordBatch): ReturnType<typeof recordAt>[] {
    return Array.from({length: batch.count - this.index}, () => recordAt(batch, this.index++))
  }

  async close(): Promise<void> {
    await this.batches.return?.()
  }
}

/** Advances both cursors until one reaches the end of its batch. */
function compareBatches(a: Cursor, left: RecordBatch, b: Cursor, right: RecordBatch): Difference[] {
  const differences: Difference[] = []
  const leftKeys = viewOf(left.keys)
  const rightKeys = viewOf(right.keys)
  const leftValues = viewOf(left.values)
  const rightValues = viewOf(right.values)
  let i = a.index
  let j = b.index
  while (i < left.count && j < right.count) {
    if (equalRanges(leftKeys, left.keyStarts[i], left.keyEnds[i], rightKeys, right.keyStarts[j], right.keyEnds[j])) {
      const isSame =
        equalRanges(
          leftValues,
          left.valueStarts[i],
          left.valueEnds[i],
          rightValues,
          right.valueStarts[j],
          right.valueEnds[j],
        ) &&
        (!left.timestamps || !right.timestamps || timesAgree(left.timestamps[i], right.timestamps[j])) &&
        (!left.details || !right.details || detailsAgree(left.details[i], right.details[j]))
      if (!isSame) differences.push({before: recordAt(left, i), after: recordAt(right, j)})
      i++
      j++
    } else if (
      compareBytes(left.keys, left.keyStarts[i], left.keyEnds[i], right.keys, right.keyStarts[j], right.keyEnds[j]) < 0
    ) {
      differences.push({before: recordAt(left, i++)})
    } else {
      differences.push({after: recordAt(right, j++)})
    }
  }
  a.index = i
  b.index = j
  return differences
}
