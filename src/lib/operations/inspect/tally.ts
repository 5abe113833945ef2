import type {Context} from '../../model/context.js'
import type {Int64} from '../../model/json.js'
import {keyAt, type RecordBatch} from '../../model/records.js'
import {scanTable, type Split, type Table} from '../../model/table.js'
import type {CodecChoice} from '../records/codec-choice.js'
import {countUndecodable} from '../records/misfits.js'
import {RowDecoder} from '../records/row-decoder.js'
import {extraKeyBytes, KeyScale, mergeKeyWeights, newKeyWeights} from '../weights/key-scale.js'
import {PrefixScale} from '../weights/prefixes.js'

export const LARGEST_KEPT = 5

/** A tally as plain data, as it comes from another thread. */
export type Counted = Omit<Tally, 'add' | 'merge'>

export async function* tallyPiece(
  table: Table,
  split: Split | undefined,
  choice: CodecChoice,
  context: Context,
): AsyncGenerator<Counted> {
  const progress = context.progress('Reading', 'records')
  const tally = new Tally()
  const decoder = new RowDecoder(table, await choice.of(table))
  // An engine's own types would have to be decoded whole, which takes several times as long as all the rest.
  if (decoder.codecs.value.family === 'format') tally.undecodable = NaN
  // Where each key has one record, the largest records are the heaviest keys, and only prefixes need sums.
  const scale = table.keyless
    ? undefined
    : isWeighedByRecord(table)
      ? new PrefixScale(tally.weights.prefixes, true)
      : new KeyScale(tally.weights, table.keyCodec)
  for await (const batch of scanTable(table, {allVersions: table.kind === 'versioned', split})) {
    context.signal.throwIfAborted()
    tally.add(batch, table, scale)
    if (!Number.isNaN(tally.undecodable)) tally.undecodable += await countUndecodable(decoder, batch)
    progress.advance(batch.count)
  }
  scale?.finish()
  progress.finish()
  yield tally
}

export function isWeighedByRecord({order, kind, keyless, keyCodec}: Table): boolean {
  return order === 'key' && (kind === 'key-value' || kind === 'timestamped') && !keyless && !keyCodec
}

/** Counts one table's records as they pass, with no allocation for most of them. */
export class Tally {
  records = 0
  keyBytes = 0
  valueBytes = 0
  olderVersions = 0
  historyBytes = 0
  /** NaN where they are not counted. */
  undecodable = 0
  earliest: Int64 = Infinity
  latest: Int64 = -Infinity
  /** Bucket `n` counts the sizes of `n` binary digits: 0; 1; 2 and 3; 4 to 7; and so on. */
  readonly keySizes = new Float64Array(33)
  readonly valueSizes = new Float64Array(33)
  /** Largest first. */
  readonly largest: {key: Buffer; bytes: number}[] = []
  readonly weights = newKeyWeights()
  private bytesToRank = -1

  add(batch: RecordBatch, table: Table, scale: KeyScale | PrefixScale | undefined): void {
    this.addSizes(batch, table, scale)
    if (batch.timestamps || batch.details) this.addTimes(batch)
  }

  private addSizes(batch: RecordBatch, table: Table, scale: KeyScale | PrefixScale | undefined): void {
    const hasExtras = batch.details !== undefined || table.scope === 'timer'
    const {keys, keyStarts, keyEnds, valueStarts, valueEnds, details} = batch
    let [records, keyBytes, valueBytes] = [0, 0, 0]
    for (let index = 0; index < batch.count; index++) {
      const keySize = keyEnds[index] - keyStarts[index] + (hasExtras ? extraKeyBytes(table, details?.[index]) : 0)
      const valueSize = valueEnds[index] - valueStarts[index]
      scale?.add(keys, keyStarts[index], keyEnds[index], 1, keySize + valueSize)
      if (details?.[index]?.validTo !== undefined) {
        this.olderVersions++
        this.historyBytes += keySize + valueSize
        continue
      }
      records++
      keyBytes += keySize
      valueBytes += valueSize
      this.keySizes[32 - Math.clz32(keySize)]++
      this.valueSizes[32 - Math.clz32(valueSize)]++
      if (keySize + valueSize > this.bytesToRank) this.rank(keyAt(batch, index), keySize + valueSize)
    }
    this.records += records
    this.keyBytes += keyBytes
    this.valueBytes += valueBytes
  }

  /** Adds the records that follow those counted so far. */
  merge(next: Counted): void {
    for (const total of ['records', 'keyBytes', 'valueBytes', 'olderVersions', 'historyBytes', 'undecodable'] as const)
      this[total] += next[total]
    for (const sizes of ['keySizes', 'valueSizes'] as const)
      next[sizes].forEach((count, bucket) => (this[sizes][bucket] += count))
    mergeKeyWeights(this.weights, next.weights)
    if (next.earliest < this.earliest) this.earliest = next.earliest
    if (next.latest > this.latest) this.latest = next.latest
    for (const {key, bytes} of next.largest) if (bytes > this.bytesToRank) this.rank(key, bytes)
  }

  private addTimes({count, timestamps, details}: RecordBatch): void {
    let {earliest, latest} = this
    for (let index = 0; index < count; index++) {
      const more = details?.[index]
      const start = more?.sessionStart ?? more?.windowStart ?? timestamps?.[index]
      if (start === undefined || start === null) continue
      const end = more?.sessionEnd ?? start
      if (start < earliest) earliest = start
      if (end > latest) latest = end
    }
    this.earliest = earliest
    this.latest = latest
  }

  private rank(key: Buffer, bytes: number): void {
    this.largest.push({key: Buffer.from(key), bytes})
    this.largest.sort((a, b) => b.bytes - a.bytes).splice(LARGEST_KEPT)
    if (this.largest.length === LARGEST_KEPT) this.bytesToRank = this.largest[LARGEST_KEPT - 1].bytes
  }
}
