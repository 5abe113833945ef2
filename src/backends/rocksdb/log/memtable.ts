import {BatchBuilder} from '../../../lib/model/batch-builder.js'
import {copyBytes} from '../../../lib/model/bytes.js'
import {
  compareEntries,
  DELETE,
  haveSameKey,
  MERGE,
  RANGE_DELETE,
  SINGLE_DELETE,
  takeRun,
  TRAILER_BYTES,
  writeSequence,
  type RangeTombstone,
  type Run,
} from '../entries.js'

/** What one column family has in the write-ahead logs and not yet in an SST. */
export class Memtable {
  readonly tombstones: RangeTombstone[] = []
  entries = 0
  deletions = 0
  mergeOperands = 0
  bytes = 0
  private readonly unsorted = new BatchBuilder()
  private sorted: Run[] | undefined
  private storedKey = Buffer.alloc(256)

  add(type: number, sequence: number, key: Buffer, value: Buffer): void {
    this.entries++
    this.bytes += key.length + value.length
    if (type === DELETE || type === SINGLE_DELETE || type === RANGE_DELETE) this.deletions++
    if (type === MERGE) this.mergeOperands++
    if (type === RANGE_DELETE) {
      this.tombstones.push({from: Buffer.from(key), before: Buffer.from(value), sequence})
      return
    }
    const length = key.length + TRAILER_BYTES
    if (length > this.storedKey.length) this.storedKey = Buffer.alloc(2 * length)
    this.storedKey[copyBytes(key, 0, key.length, this.storedKey, 0)] = type
    writeSequence(this.storedKey, key.length, sequence)
    this.unsorted.addRanges(this.storedKey, 0, length, value, 0, value.length)
  }

  /** In key order, with no key in two runs. Nothing may be added after this. */
  runs(): readonly Run[] {
    return (this.sorted ??= sortIntoRuns(takeRun(this.unsorted)))
  }
}

function sortIntoRuns(all: Run): Run[] {
  const {keys, keyStarts, keyEnds, values, valueStarts, valueEnds} = all
  const order = Array.from({length: all.count}, (_, index) => index).sort((a, b) => compareEntries(all, a, b))
  const runs: Run[] = []
  const builder = new BatchBuilder()
  for (const [at, entry] of order.entries()) {
    if (builder.full && !haveSameKey(all, entry, order[at - 1])) runs.push(takeRun(builder))
    const keyEnd = keyEnds[entry] + TRAILER_BYTES
    builder.addRanges(keys, keyStarts[entry], keyEnd, values, valueStarts[entry], valueEnds[entry])
  }
  if (builder.count > 0) runs.push(takeRun(builder))
  return runs
}
