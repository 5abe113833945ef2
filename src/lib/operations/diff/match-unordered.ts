import {groupBy} from '../../model/collections.js'
import {requireHeap} from '../../model/heap.js'
import type {RecordBatch, RecordDetails} from '../../model/records.js'
import {ExternalSort} from '../../system/external-sort.js'
import {canonical} from './canonical.js'
import {detailsAgree, timesAgree, type Difference} from './difference.js'
import {addEntry, entriesOf, toRecord, type Entry} from './sorted-entries.js'

/** One table's records, with the text by which its keys and values are compared. Bytes are given as latin1. */
export interface UnorderedSide {
  readonly batches: AsyncIterable<RecordBatch>
  readonly keyless: boolean
  spellKey(bytes: string): string
  spellValue(bytes: string): string
}

export interface MatchOptions {
  /** The timestamp tells a key's records apart, as it does versions and timers. */
  readonly byTimestamp: boolean
  /** Equal stored bytes mean an equal value, so they need no decoding. */
  readonly sameTypes: boolean
  readonly memoryBytes?: number
}

/** A value is compared as text, on the heap. */
const ENTRY_COPIES = 2
const DIFFERENCES_PER_YIELD = 1000
const GROUPS_PER_YIELD = 20_000

/** Compares tables in any order, by sorting both. Nothing is yielded unless both were read whole. */
export async function* matchUnordered(
  before: UnorderedSide,
  after: UnorderedSide,
  options: MatchOptions,
): AsyncGenerator<Difference[]> {
  const sorts = [new ExternalSort(options.memoryBytes), new ExternalSort(options.memoryBytes)]
  try {
    await fill(sorts[0], before, options)
    await fill(sorts[1], after, options)
    let differences: Difference[] = []
    let groups = 0
    for (const [left, right] of groupsOf(entriesOf(sorts[0]), entriesOf(sorts[1]))) {
      const isPlainlySame =
        options.sameTypes && left.length === 1 && right.length === 1 && left[0].value === right[0].value
      if (!isPlainlySame || !agree(left[0], right[0])) {
        for (const difference of compareGroup(left, right, before, after)) differences.push(difference)
      }
      if (++groups % GROUPS_PER_YIELD > 0 && differences.length < DIFFERENCES_PER_YIELD) continue
      yield differences
      differences = []
      // Lets Ctrl-C through: the merge itself never waits.
      await new Promise(setImmediate)
    }
    yield differences
  } finally {
    for (const sort of sorts) sort.close()
  }
}

async function fill(sort: ExternalSort, side: UnorderedSide, {byTimestamp}: MatchOptions): Promise<void> {
  for await (const batch of side.batches) {
    for (let index = 0; index < batch.count; index++) {
      requireHeap(ENTRY_COPIES * (batch.valueEnds[index] - batch.valueStarts[index]))
      const key = batch.keys.toString('latin1', batch.keyStarts[index], batch.keyEnds[index])
      const value = batch.values.toString('latin1', batch.valueStarts[index], batch.valueEnds[index])
      const timestamp = batch.timestamps?.[index]
      const details = batch.details?.[index]
      const version = byTimestamp || details?.validTo !== undefined ? timestamp : undefined
      // A row with no key is known only by its value.
      const name = side.keyless ? side.spellValue(value) : side.spellKey(key)
      addEntry(sort, {id: identity(name, details, version), key, value, timestamp, details})
    }
  }
}

/** Without `seq`, which differs between replicas, and `windowEnd`, which only some formats record. */
function identity(name: string, details: RecordDetails | undefined, version: Entry['timestamp']): string {
  const {windowStart, sessionStart, sessionEnd, namespace, mapKey} = details ?? {}
  const parts = [windowStart, sessionStart, sessionEnd, namespace, mapKey, version]
  const place = parts.some((part) => part !== undefined)
    ? parts.map((part) => (part === undefined ? '' : canonical(part)))
    : []
  // Canonical JSON holds no NUL, so the last one always ends the name.
  return `${name}\0${place.join('\x01')}`
}

function* groupsOf(a: Iterator<Entry, void>, b: Iterator<Entry, void>): Generator<[Entry[], Entry[]]> {
  let left = a.next().value
  let right = b.next().value
  while (left || right) {
    const {id} = (left && (!right || left.id <= right.id) ? left : right) as Entry
    const group: [Entry[], Entry[]] = [[], []]
    for (; left?.id === id; left = a.next().value) group[0].push(left)
    for (; right?.id === id; right = b.next().value) group[1].push(right)
    yield group
  }
}

/** Equal records cancel out first. Of the rest, those in the same place are one that changed. */
function compareGroup(left: Entry[], right: Entry[], before: UnorderedSide, after: UnorderedSide): Difference[] {
  const unmatched = groupBy(right, ({value}) => (left.length > 0 ? after.spellValue(value) : ''))
  const gone =
    right.length === 0
      ? left
      : left.filter(
          (entry) => !takeMatch(unmatched.get(before.spellValue(entry.value)), (other) => agree(entry, other)),
        )
  const bySeq = groupBy([...unmatched.values()].flat(), seqOf)
  const differences: Difference[] = gone.map((entry) => {
    const successor = takeMatch(bySeq.get(seqOf(entry)), (other) => endTogether(entry, other))
    return {before: toRecord(entry), after: successor && toRecord(successor)}
  })
  return differences.concat([...bySeq.values()].flat().map((entry) => ({after: toRecord(entry)})))
}

function takeMatch(entries: Entry[] | undefined, matches: (entry: Entry) => boolean): Entry | undefined {
  const index = entries?.findLastIndex(matches) ?? -1
  return index < 0 ? undefined : entries?.splice(index, 1)[0]
}

function seqOf({details}: Entry): number {
  return details?.seq ?? 0
}

function endTogether(a: Entry, b: Entry): boolean {
  return timesAgree(a.details?.windowEnd, b.details?.windowEnd)
}

function agree(a: Entry, b: Entry): boolean {
  return timesAgree(a.timestamp, b.timestamp) && endTogether(a, b) && detailsAgree(a.details, b.details)
}
