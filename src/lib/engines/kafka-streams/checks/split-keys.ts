import {guessCodec} from '../../../codecs/guess.js'
import {compareBytes} from '../../../model/bytes.js'
import {survivable} from '../../../model/errors.js'
import type {Finding} from '../../../model/examine.js'
import {stringifyJson, undecoded} from '../../../model/json.js'
import {plural, shortened} from '../../../model/quantities.js'
import {keyAt, type RecordBatch} from '../../../model/records.js'
import {commandLine} from '../../../model/shell.js'
import {storeName, type TableId} from '../../../model/table.js'

/** One partition's part of a store, or of one of its segments, with keys that ascend. */
export interface SortedPart {
  readonly partition: number
  readonly batches: AsyncIterable<RecordBatch>
}

export interface SplitStore {
  readonly id: TableId
  /** Parts that would hold the same key. */
  readonly groups: readonly (readonly SortedPart[])[]
  /** The application's key, from a stored one. */
  readonly innerKey?: (stored: Buffer) => Buffer
}

export type SplitKey = {key: Buffer; partitions: number[]}

export const EXAMPLES = 3

/** Keys that two partitions hold. Damage is passed over, since it has a finding of its own. */
export async function splitKeys(
  {id, groups, innerKey = (key) => key}: SplitStore,
  address: string,
): Promise<Finding[]> {
  const examples: SplitKey[] = []
  let count = 0
  for (const parts of groups.filter(({length}) => length > 1)) {
    await forEachShared(parts, (key, partitions) => {
      if (count++ < EXAMPLES) examples.push({key: Buffer.from(innerKey(key)), partitions})
    }).catch(survivable)
  }
  return splitKeysFound(id, count, examples, address)
}

export function splitKeysFound(id: TableId, count: number, examples: readonly SplitKey[], address: string): Finding[] {
  if (count === 0) return []
  const codec = guessCodec(examples.map(({key}) => ({bytes: key})))
  const spell = (key: Buffer): string => shortened(stringifyJson(codec.decode(key) ?? undecoded(key)), 60)
  const shown = examples.map(
    ({key, partitions}) => `${spell(key)} in ${partitions.sort((a, b) => a - b).join(' and ')}`,
  )
  return [
    {
      severity: 'warning',
      code: 'key-in-two-partitions',
      where: storeName(id),
      message: `${plural(count, 'key is', 'keys are')} in more than one partition: ${shown.join(', ')}${count > EXAMPLES ? ', …' : ''}. Each task sees only its own.`,
      hint: `That is harmless if a processor keeps keys of its own in each task. Otherwise the number of partitions or the partitioner changed, or a record went to the wrong one. To see where a key belongs: ${commandLine('locate', 'KEY', address, '--store', id.store, '--partitions', 'N')}`,
    },
  ]
}

class Head {
  batch!: RecordBatch
  index = 0
  private readonly source: AsyncIterator<RecordBatch>

  constructor(readonly part: SortedPart) {
    this.source = part.batches[Symbol.asyncIterator]()
  }

  async refill(): Promise<boolean> {
    for (let next = await this.source.next(); !next.done; next = await this.source.next()) {
      ;[this.batch, this.index] = [next.value, 0]
      if (next.value.count > 0) return true
    }
    return false
  }

  compare({batch: b, index: j}: Head): number {
    const {batch: a, index: i} = this
    return compareBytes(a.keys, a.keyStarts[i], a.keyEnds[i], b.keys, b.keyStarts[j], b.keyEnds[j])
  }

  async close(): Promise<void> {
    await this.source.return?.()
  }
}

/** A merge, which holds one batch of each part. */
async function forEachShared(
  parts: readonly SortedPart[],
  found: (key: Buffer, partitions: number[]) => void,
): Promise<void> {
  const heads = parts.map((part) => new Head(part))
  /** The least key last. */
  const queue: Head[] = []
  const enqueue = (head: Head): void => {
    let at = queue.length
    for (; at > 0 && queue[at - 1].compare(head) < 0; at--) queue[at] = queue[at - 1]
    queue[at] = head
  }
  try {
    for (const head of heads) if (await head.refill()) enqueue(head)
    while (queue.length > 1) {
      const least = [queue.pop()!]
      while (queue.length > 0 && queue[queue.length - 1].compare(least[0]) === 0) least.push(queue.pop()!)
      if (least.length > 1)
        found(
          keyAt(least[0].batch, least[0].index),
          least.map(({part}) => part.partition),
        )
      for (const head of least) if (++head.index < head.batch.count || (await head.refill())) enqueue(head)
    }
  } finally {
    await Promise.all(heads.map((head) => head.close()))
  }
}
