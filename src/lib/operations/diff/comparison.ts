import type {Context} from '../../model/context.js'
import {type StatectlError, survivable} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import {digestOf, type Table} from '../../model/table.js'
import {inThreads, isWorthSharing, type Job} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {codecNamesOf} from '../pieces/pinned-codecs.js'
import {PinnedTables} from '../pieces/reopening.js'
import {CodecChoice} from '../records/codec-choice.js'
import type {ComparedTable} from './compare-tables.js'
import type {DiffRequest} from './diff.js'
import type {DiffSetup} from './diff.thread.js'
import {growthByKey, type KeyGrowth, mergeGains, newGains} from './growth.js'
import type {TablePair} from './pairing.js'
import {
  compared,
  comparePiece,
  type Counts,
  type Decoders,
  decodersOf,
  type Finding,
  type PairPiece,
  type PieceRequest,
  type Side,
  splitsOfPair,
} from './pieces.js'
import {decodeDifferences, opaqueRow} from './rows.js'

export interface PairResult {
  readonly counts: Counts
  growth?: KeyGrowth
  error?: StatectlError
}

/** Compares pairs of tables, on as many threads as pay, and hands their rows to the request in order. */
export class Comparison {
  private readonly sides: readonly Side[]
  private rowsWanted: number
  /** Of the pair whose turn it is, once it has shown a row. */
  private decoders: Decoders | undefined
  private gains = newGains()

  /** `accesses` are what each snapshot was opened with. Without them no other thread opens it. */
  constructor(
    private readonly snapshots: readonly Snapshot[],
    private readonly accesses: readonly Access[] | undefined,
    private readonly request: DiffRequest,
    private readonly context: Context,
  ) {
    this.sides = snapshots.map(({tables}) => ({tables, choice: new CodecChoice(tables, request.codecs)}))
    this.rowsWanted = request.limit
  }

  async compare(pairs: readonly TablePair[]): Promise<PairResult[]> {
    const growth = this.request.weighsKeys ? {grownKeys: [], grownPrefixes: []} : undefined
    const results = pairs.map((): PairResult => ({counts: {added: 0, removed: 0, changed: 0}, growth}))
    const progress = this.context.progress('Comparing', 'records')
    for await (const {piece, items} of inThreads({...(await this.job(pairs)), progress}, this.context)) {
      const result = results[piece.pair]
      if (result.error) continue
      try {
        if (isOpaque(pairs[piece.pair])) await this.reportOpaque(pairs[piece.pair], result.counts)
        else for await (const finding of items) await this.take(finding, piece, result.counts)
        if (!piece.isLast) continue
        if (this.request.weighsKeys) result.growth = await growthByKey(this.gains, this.comparedIn(piece))
        for (const decoder of Object.values(this.decoders ?? {})) decoder?.reportMisfits(this.context)
      } catch (cause) {
        this.context.fail((result.error = survivable(cause)))
      }
      this.decoders = undefined
      this.gains = newGains()
    }
    progress.finish()
    return results
  }

  private async job(pairs: readonly TablePair[]): Promise<Job<DiffSetup, PairPiece, Finding>> {
    const {sides, accesses, context} = this
    const {allVersions, limit, lines, codecs, weighsKeys} = this.request
    const request = {allVersions, limit, weighsKeys, format: limit === Infinity ? lines?.format : undefined}
    const {pieces, bytes} = await this.plan(pairs, request)
    const isShared = accesses !== undefined && isWorthSharing(bytes, context)
    const pinned = await Promise.all(
      this.snapshots.map((snapshot, side) => PinnedTables.of(snapshot, accesses?.[side] ?? {}, isShared)),
    )
    const decodes = isShared && (request.format !== undefined || pairs.some(needsSampledCodec))
    const codecNames = decodes
      ? await Promise.all(sides.map(({tables, choice}) => codecNamesOf(tables, choice)))
      : undefined
    const isMovable = (index: number | undefined, side: number): boolean =>
      index === undefined || (pinned[side].isMovable(index) && (!codecNames || codecNames[side][index] !== undefined))
    const isAsPinned = async (index: number | undefined, side: number): Promise<boolean> =>
      index === undefined || pinned[side].isAsPinned(index)
    return {
      thread: 'diff',
      setup: {reopenings: pinned.map(({reopening}) => reopening), request, codecs, codecNames},
      pieces,
      bytes,
      onlyReads: true,
      staysHere: ({tables}) => !tables.every(isMovable),
      isCurrent: async ({tables}) => (await isAsPinned(tables[0], 0)) && isAsPinned(tables[1], 1),
      run: (piece, context) => (isOpaque(pairs[piece.pair]) ? nothing() : comparePiece(sides, piece, request, context)),
    }
  }

  private async plan(
    pairs: readonly TablePair[],
    request: PieceRequest,
  ): Promise<{pieces: PairPiece[]; bytes: number}> {
    const places = this.sides.map(
      ({tables}) => new Map<Table | undefined, number>(tables.map((table, index) => [table, index])),
    )
    const pieces: PairPiece[] = []
    let bytes = 0
    for (const [pair, {id, before, after}] of pairs.entries()) {
      const splits = await splitsOfPair(pairs[pair], request)
      if (!splits) continue
      bytes += (before?.diskBytes ?? 0) + (after?.diskBytes ?? 0)
      const tables = [places[0].get(before), places[1].get(after)]
      splits.forEach((split, at) => pieces.push({pair, id, tables, split, isLast: at + 1 === splits.length}))
    }
    return {pieces, bytes}
  }

  private async take(
    {counts, differences = [], lines, gains, misfits}: Finding,
    piece: PairPiece,
    totals: Counts,
  ): Promise<void> {
    for (const change of ['added', 'removed', 'changed'] as const) totals[change] += counts?.[change] ?? 0
    if (gains) mergeGains(this.gains, gains)
    if (lines !== undefined) await this.request.lines?.print(lines)
    const shown = differences.slice(0, this.rowsWanted)
    if (shown.length === 0 && !misfits) return
    const [before, after] = this.comparedIn(piece)
    const decoders = (this.decoders ??= await decodersOf(before, after, this.context))
    misfits?.forEach((found, side) => found && [decoders.before, decoders.after][side]?.addMisfits(found))
    this.rowsWanted -= shown.length
    if (shown.length > 0) await this.request.onRows(await decodeDifferences(piece.id, shown, decoders))
  }

  private comparedIn({tables}: PairPiece): (ComparedTable | undefined)[] {
    return tables.map((index, side) => (index === undefined ? undefined : compared(this.sides[side], index)))
  }

  private async reportOpaque({id, before, after}: TablePair, counts: Counts): Promise<void> {
    if (digestOf(before) === digestOf(after)) return
    const row = opaqueRow(id, before, after)
    counts[row.change]++
    if (this.rowsWanted === 0) return
    this.rowsWanted--
    await this.request.onRows([row])
  }
}

function isOpaque({before, after}: TablePair): boolean {
  return before?.state === 'opaque' || after?.state === 'opaque'
}

/** Where only one side has types of its own, the other is compared as its codec decodes it. */
function needsSampledCodec({before, after}: TablePair): boolean {
  return !!before && !!after && (!before.keyCodec !== !after.keyCodec || !before.valueCodec !== !after.valueCodec)
}

async function* nothing(): AsyncGenerator<never> {}
