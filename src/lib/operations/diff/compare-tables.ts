import {compareBytes} from '../../model/bytes.js'
import type {Codec} from '../../model/codec.js'
import type {Progress} from '../../model/context.js'
import {undecoded} from '../../model/json.js'
import {filterRecords, type RecordBatch} from '../../model/records.js'
import {type KeyRun, type ReadableTable, scanTable, type Split, type Table} from '../../model/table.js'
import type {Side} from '../records/codec-choice.js'
import type {RowDecoder} from '../records/row-decoder.js'
import {canonical} from './canonical.js'
import type {Difference} from './difference.js'
import {matchUnordered, type UnorderedSide} from './match-unordered.js'
import {mergeInOrder} from './merge-in-order.js'

/** A table, and a way to its decoder, which may cost a sample and so is asked for only when needed. */
export interface ComparedTable {
  readonly table: Table
  decoder(): Promise<RowDecoder>
}

export interface CompareOptions {
  readonly allVersions: boolean
  readonly progress: Progress
  readonly signal?: AbortSignal
  /** A range of keys, where `canCompareByRange`. */
  readonly split?: Split
}

/** Picks the cheapest way that is sound for the two tables. An absent side is empty. */
export async function* compareTables(
  before: ComparedTable | undefined,
  after: ComparedTable | undefined,
  options: CompareOptions,
): AsyncGenerator<Difference[]> {
  const {allVersions} = options
  if (!before || !after) {
    yield* mergeInOrder(read(before?.table, undefined, options), read(after?.table, undefined, options))
    return
  }
  const tables = [before.table, after.table]
  for (const table of tables) if (table.state === 'failed') throw table.error
  const [old, current] = tables.map((table) => (table.state === 'readable' ? table : undefined))
  if (!options.split && (await haveSameFingerprint(before.table, after.table))) return

  const [leftRuns, rightRuns] = await unsharedRuns(old, current)
  const [left, right] = [read(before.table, leftRuns, options), read(after.table, rightRuns, options)]
  const decoded = {key: tables.some(({keyCodec}) => keyCodec), value: tables.some(({valueCodec}) => valueCodec)}
  const versioned = tables.filter(({kind}) => allVersions && kind === 'versioned').length
  if (tables.every(hasOneRecordPerKeyInOrder) && !decoded.key && !decoded.value && versioned === 0) {
    yield* mergeInOrder(left, right)
    return
  }
  const sameTypes = !decoded.value || (before.table.types !== undefined && before.table.types === after.table.types)
  const sides = [await unorderedSide(before, left, decoded), await unorderedSide(after, right, decoded)]
  yield* matchUnordered(sides[0], sides[1], {
    byTimestamp: versioned === 2 || tables.every(({scope}) => scope === 'timer'),
    sameTypes,
  })
}

export async function haveSameFingerprint(before: Table, after: Table): Promise<boolean> {
  if (before.state !== 'readable' || after.state !== 'readable') return false
  const fingerprint = await before.fingerprint?.()
  return fingerprint !== undefined && fingerprint === (await after.fingerprint?.())
}

/** Whether ranges of keys, compared in turn, give the differences of the whole in the same order. */
export function canCompareByRange(before: Table, after: Table): boolean {
  const tables = [before, after]
  const isPlain = (table: Table): boolean =>
    table.state === 'readable' &&
    table.splitsAtAnyKey === true &&
    !table.keyCodec &&
    !table.valueCodec &&
    table.kind !== 'versioned'
  return tables.every(isPlain) && tables.every(hasOneRecordPerKeyInOrder)
}

function hasOneRecordPerKeyInOrder({order, kind, keyless}: Table): boolean {
  return order === 'key' && kind !== 'window' && kind !== 'session' && !keyless
}

type KeyRange = Pick<KeyRun, 'firstKey' | 'lastKey'>

/** The ranges that each side must still read, where both name their runs by content. */
async function unsharedRuns(before?: ReadableTable, after?: ReadableTable): Promise<(KeyRange[] | undefined)[]> {
  if (!before?.keyRuns || !after?.keyRuns) return []
  const sides = [await before.keyRuns(), await after.keyRuns()]
  const splitsAKey = (runs: readonly KeyRun[]): boolean =>
    runs.some((run, index) => index > 0 && runs[index - 1].lastKey.compare(run.firstKey) >= 0)
  if (sides.some(splitsAKey)) return []
  return sides.map((runs, side) => {
    const shared = new Set(sides[1 - side].map(({digest}) => digest))
    const ranges: {firstKey: Buffer; lastKey: Buffer}[] = []
    runs.forEach(({digest, firstKey, lastKey}, index) => {
      if (shared.has(digest)) return
      if (index > 0 && !shared.has(runs[index - 1].digest)) ranges[ranges.length - 1].lastKey = lastKey
      else ranges.push({firstKey, lastKey})
    })
    return ranges
  })
}

async function* read(
  table: Table | undefined,
  ranges: readonly KeyRange[] | undefined,
  {allVersions, progress, signal, split}: CompareOptions,
): AsyncGenerator<RecordBatch> {
  if (!table) return
  for (const range of ranges ?? [undefined]) {
    for await (const batch of scanTable(table, {from: range?.firstKey, to: range?.lastKey, allVersions, split})) {
      signal?.throwIfAborted()
      progress.advance(batch.count)
      yield range ? within(batch, range) : batch
    }
  }
}

function within(batch: RecordBatch, {firstKey, lastKey}: KeyRange): RecordBatch {
  const against = (index: number, key: Buffer): number =>
    compareBytes(batch.keys, batch.keyStarts[index], batch.keyEnds[index], key, 0, key.length)
  return filterRecords(batch, (index) => against(index, firstKey) >= 0 && against(index, lastKey) <= 0)
}

/** Where either table has types of its own, both are compared as decoded, whatever codec the output uses. */
async function unorderedSide(
  compared: ComparedTable,
  batches: AsyncIterable<RecordBatch>,
  decoded: Record<Side, boolean>,
): Promise<UnorderedSide> {
  const {table} = compared
  const speller = async (side: Side, own: Codec | undefined): Promise<(bytes: string) => string> => {
    if (!decoded[side]) return (bytes) => bytes
    const codec = own ?? (await compared.decoder()).codecs[side]
    return (text) => {
      const bytes = Buffer.from(text, 'latin1')
      const value = codec.decode(bytes)
      return canonical(value === undefined ? undecoded(bytes) : value)
    }
  }
  const [spellKey, spellValue] = [await speller('key', table.keyCodec), await speller('value', table.valueCodec)]
  return {batches, keyless: table.keyless ?? false, spellKey, spellValue}
}
