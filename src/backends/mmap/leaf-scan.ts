import {NODE, u64, type Page} from '../../lib/bytes/lmdb.js'
import {compareBytes} from '../../lib/model/bytes.js'
import {BatchBuilder} from '../../lib/model/batch-builder.js'
import {keyAt, type RecordBatch} from '../../lib/model/records.js'
import type {Cut} from '../file-backends.js'
import type {PageChecker} from './check.js'
import {NODE_BYTES, PAGE_BYTES, SPACE_BYTES} from './layout.js'

const MOST_PAGES = 64

/**
 * The entries between two keys of one space, read from the file with no call into LMDB. That is several times as
 * quick as its cursor, and leaves no mapped page in memory. A batch points into the pages that were read for it.
 */
export function* scanLeaves(checker: PageChecker, from: Buffer, before: Buffer): Generator<RecordBatch> {
  const numbers = checker.leavesOf({from, before})
  for (let wanted = 1, isDone = false; !isDone; wanted = Math.min(4 * wanted, MOST_PAGES)) {
    const data = Buffer.allocUnsafe(wanted * PAGE_BYTES)
    const leaves: Page[] = []
    while (leaves.length < wanted && !isDone) {
      const next = numbers.next()
      if (next.done) isDone = true
      else leaves.push(checker.readLeaf(next.value, data.subarray(leaves.length * PAGE_BYTES)))
    }
    const {batch, overflowing} = entriesIn(data, leaves, from, before)
    if (overflowing.size > 0) yield* withOverflow(batch, overflowing, checker)
    else if (batch.count > 0) yield batch
  }
}

/** As `FileBackend.cuts`, at the starts of leaves. */
export function* cutLeaves(checker: PageChecker, from: Buffer, before: Buffer, wanted: number): Generator<Cut> {
  let rows: number | undefined
  for (const number of checker.leavesOf({from, before})) {
    if (rows !== undefined && rows < wanted) {
      rows += checker.countInLeaf(number)
      continue
    }
    const data = Buffer.allocUnsafe(PAGE_BYTES)
    const {batch} = entriesIn(data, [checker.readLeaf(number, data)], from, before)
    if (rows !== undefined && batch.count > 0) yield {before: Buffer.from(keyAt(batch, 0)), rows}
    rows = batch.count
  }
}

/** `overflowing` has the first page of each value that is not in its leaf, by index. */
function entriesIn(
  data: Buffer,
  leaves: readonly Page[],
  from: Buffer,
  before: Buffer,
): {batch: RecordBatch; overflowing: Map<number, number>} {
  const most = leaves.reduce((total, {count}) => total + count, 0)
  const [keyStarts, valueStarts, valueEnds] = [0, 1, 2].map(() => new Uint32Array(most))
  const overflowing = new Map<number, number>()
  let count = 0
  for (const [place, leaf] of leaves.entries()) {
    const base = place * PAGE_BYTES
    const nodes = leaf.count
    const isWithin = leaf.key(leaf.node(0)).compare(from) >= 0 && leaf.key(leaf.node(nodes - 1)).compare(before) < 0
    for (let index = 0; index < nodes; index++) {
      const node = leaf.node(index)
      const start = base + node + NODE_BYTES
      const end = start + leaf.keyBytes(node)
      if (!isWithin && compareBytes(data, start, end, from, 0, from.length) < 0) continue
      if (!isWithin && compareBytes(data, start, end, before, 0, before.length) >= 0) break
      if (leaf.nodeFlags(node) === NODE.overflow) overflowing.set(count, u64(data, end))
      keyStarts[count] = Math.min(start + SPACE_BYTES, end)
      valueStarts[count] = end
      valueEnds[count++] = end + leaf.size(node)
    }
  }
  return {
    batch: {count, keys: data, keyStarts, keyEnds: valueStarts, values: data, valueStarts, valueEnds},
    overflowing,
  }
}

function* withOverflow(
  {count, keys, keyStarts, valueStarts, valueEnds}: RecordBatch,
  overflowing: ReadonlyMap<number, number>,
  checker: PageChecker,
): Generator<RecordBatch> {
  const builder = new BatchBuilder()
  for (let index = 0; index < count; index++) {
    const [start, end, page] = [valueStarts[index], valueEnds[index], overflowing.get(index)]
    const value = page === undefined ? keys.subarray(start, end) : checker.readOverflow(page, end - start)
    builder.add(keys.subarray(keyStarts[index], start), value)
    if (builder.full || index === count - 1) yield builder.take()
  }
}
