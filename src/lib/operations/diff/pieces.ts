import type {Context} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import type {Split, Table, TableId} from '../../model/table.js'
import {splitsOf} from '../pieces/table-pieces.js'
import type {CodecChoice} from '../records/codec-choice.js'
import {relayNotes} from '../pieces/notes.js'
import {noteGuess} from '../records/query.js'
import {type Misfits, RowDecoder} from '../records/row-decoder.js'
import {canCompareByRange, type ComparedTable, compareTables, haveSameFingerprint} from './compare-tables.js'
import type {Difference} from './difference.js'
import {type Gains, GrowthScale} from './growth.js'
import {diffLines, type LineFormat} from './lines.js'
import type {TablePair} from './pairing.js'
import {type Change, changeOf, decodeDifferences} from './rows.js'

const SPLIT_BYTES = 8 << 20
/** A difference as a line holds both sides, and a thread may be only so far ahead. */
const SPLIT_BYTES_FOR_LINES = 2 << 20

export type Counts = Record<Change, number>

/** A pair of tables, or a range of its keys. */
export interface PairPiece {
  readonly pair: number
  readonly id: TableId
  /** Before and after, by their places in their snapshots. */
  readonly tables: readonly (number | undefined)[]
  readonly split?: Split
  readonly isLast: boolean
}

export interface PieceRequest {
  readonly allVersions: boolean
  /** The most differences that a piece hands over as they are stored. */
  readonly limit: number
  /** In place of that, it decodes and prints them all. */
  readonly format?: LineFormat
  readonly weighsKeys?: boolean
}

export interface Finding {
  readonly counts?: Counts
  readonly differences?: readonly Difference[]
  readonly lines?: string
  /** At the end of a piece. */
  readonly gains?: Gains
  /** Of each side, at the end of a piece. */
  readonly misfits?: readonly (Misfits | undefined)[]
}

/** One snapshot as a thread has it. */
export interface Side {
  readonly tables: readonly Table[]
  readonly choice: CodecChoice
}

/** Undefined for two tables that are known to be equal, and need not be read. */
export async function splitsOfPair(
  {before, after}: TablePair,
  {format}: PieceRequest,
): Promise<readonly (Split | undefined)[] | undefined> {
  const bytes = format ? SPLIT_BYTES_FOR_LINES : SPLIT_BYTES
  if (!before || !after) {
    const only = (before ?? after)!
    return canCompareByRange(only, only) ? splitsOf(only, bytes) : [undefined]
  }
  // The comparison fails in the same way, and reports it.
  if (await haveSameFingerprint(before, after).catch((error) => !survivable(error))) return undefined
  return canCompareByRange(before, after)
    ? splitsOf(before.diskBytes > after.diskBytes ? before : after, bytes)
    : [undefined]
}

export async function* comparePiece(
  sides: readonly Side[],
  {id, tables, split}: PairPiece,
  {allVersions, limit, format, weighsKeys}: PieceRequest,
  context: Context,
): AsyncGenerator<Finding> {
  const [before, after] = tables.map((index, side) => (index === undefined ? undefined : compared(sides[side], index)))
  const progress = context.progress('Comparing', 'records')
  let decoders: Decoders | undefined
  let scale: GrowthScale | undefined
  for await (const differences of compareTables(before, after, {
    allVersions,
    split,
    progress,
    signal: context.signal,
  })) {
    context.signal.throwIfAborted()
    if (differences.length === 0) continue
    const counts: Counts = {added: 0, removed: 0, changed: 0}
    for (const difference of differences) counts[changeOf(difference)]++
    if (weighsKeys) scale ??= await GrowthScale.of([before, after])
    if (scale) for (const difference of differences) scale.add(difference)
    if (format) {
      yield {counts}
      decoders ??= await decodersOf(before, after, context)
      yield {lines: diffLines(await decodeDifferences(id, differences, decoders), format)}
    } else yield {counts, differences: differences.slice(0, limit)}
    limit = Math.max(limit - differences.length, 0)
  }
  progress.finish()
  if (scale) yield {gains: scale.finish()}
  for (const decoder of [decoders?.before, decoders?.after]) if (decoder) relayNotes(decoder, context)
  if (decoders) yield {misfits: [decoders.before?.misfits, decoders.after?.misfits]}
}

export type Decoders = {readonly before?: RowDecoder; readonly after?: RowDecoder}

/** Says which codecs were guessed. */
export async function decodersOf(
  before: ComparedTable | undefined,
  after: ComparedTable | undefined,
  context: Context,
): Promise<Decoders> {
  const decoders = {before: await before?.decoder(), after: await after?.decoder()}
  for (const decoder of Object.values(decoders)) if (decoder) noteGuess(decoder, context)
  return decoders
}

export function compared({tables, choice}: Side, index: number): ComparedTable {
  const table = tables[index]
  let decoder: RowDecoder | undefined
  return {table, decoder: async () => (decoder ??= new RowDecoder(table, await choice.of(table)))}
}
