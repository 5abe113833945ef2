import type {Context, Progress} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import {sum} from '../../model/quantities.js'
import {shareOf} from '../../model/shard.js'
import type {Snapshot} from '../../model/snapshot.js'
import {digestOf, type Table, type TableId, tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {openSelection} from '../open/open.js'
import {requireMatches} from '../open/selection.js'
import {CodecChoice, type CodecSettings} from '../records/codec-choice.js'
import {noteGuess} from '../records/query.js'
import {RowDecoder} from '../records/row-decoder.js'
import {type ComparedTable, compareTables} from './compare-tables.js'
import {pairTables, type TablePair} from './pairing.js'
import {type Change, changeOf, decodeDifferences, type DiffRow, opaqueRow} from './rows.js'
import {
  type Growth,
  growthOf,
  namesToLend,
  type OffsetChange,
  offsetChanges,
  type StructureChange,
  structureChanges,
} from './structure.js'

export interface DiffRequest {
  readonly allVersions: boolean
  readonly codecs: CodecSettings
  /** How many differences to decode and hand to `onRows`. All are counted. */
  readonly limit: number
  onRows(rows: readonly DiffRow[]): Promise<void> | void
}

export type Counts = Record<Change, number>

export interface TableDiff extends TableId, Counts {
  readonly onlyIn?: 'before' | 'after'
  readonly offsetChanges: readonly OffsetChange[]
  /** The records differ although the offsets are equal: one of the two copies is wrong. */
  readonly diverged?: true
  /** The counts then cover only what was compared before the failure. */
  readonly error?: {readonly code: string; readonly message: string}
}

export interface DiffReport extends Counts {
  /** Whether any record or any part of the structure differs. Offsets alone do not count. */
  readonly different: boolean
  readonly before: string
  readonly after: string
  readonly tables: readonly TableDiff[]
  readonly offsetChanges: readonly OffsetChange[]
  readonly structure: readonly StructureChange[]
  readonly growth: readonly Growth[]
}

export async function diff(
  addresses: readonly [string, string],
  access: Access,
  request: DiffRequest,
  context: Context,
): Promise<DiffReport> {
  const opened: Awaited<ReturnType<typeof openSelection>>[] = []
  try {
    const unsharded = {...access, shard: undefined}
    for (const address of addresses) opened.push(await openSelection(address, unsharded, context))
    for (const side of [0, 1]) {
      const {snapshot} = opened[side]
      const lent = namesToLend(opened[1 - side].snapshot.structure, snapshot.structure)
      if (lent.length === 0) continue
      opened[side] = await openSelection(snapshot.location, {...unsharded, knownNames: lent, job: undefined}, context)
      await snapshot.close?.()
    }
    // A store on one side only is a difference, not a wrong name.
    requireMatches(
      opened.flatMap(({everyTable}) => everyTable),
      access,
      `${addresses[0]}, like ${addresses[1]},`,
    )
    return await diffSnapshots(opened[0].snapshot, opened[1].snapshot, access, request, context)
  } finally {
    for (const {snapshot} of opened) await snapshot.close?.()
  }
}

export async function diffSnapshots(
  before: Snapshot,
  after: Snapshot,
  {shard, stores = []}: Pick<Access, 'shard' | 'stores'>,
  request: DiffRequest,
  context: Context,
): Promise<DiffReport> {
  const pairs = shareOf(pairTables(before.tables, after.tables), shard)
  const progress = context.progress('Comparing', 'records')
  const run = new Comparison(before, after, request, context, progress)
  const tables: TableDiff[] = []
  for (const pair of pairs) tables.push(await run.compare(pair))
  progress.finish()

  // What concerns the whole job is told once: by the first shard, and not when single stores were asked for.
  const whole = !shard?.index && stores.length === 0 ? [before, after] : []
  const structure = [...structureChanges(whole[0]?.structure, whole[1]?.structure), ...pairs.flatMap(typeChanges)]
  const [added, removed, changed] = (['added', 'removed', 'changed'] as const).map((change) =>
    sum(tables, (table) => table[change]),
  )
  return {
    added,
    removed,
    changed,
    different: added + removed + changed + structure.length > 0,
    before: before.location,
    after: after.location,
    tables,
    offsetChanges: offsetChanges(whole[0]?.offsets, whole[1]?.offsets),
    structure,
    growth: growthOf(whole[0]?.structure, whole[1]?.structure),
  }
}

function typeChanges({id, before, after}: TablePair): StructureChange[] {
  if (before?.types === undefined || after?.types === undefined || before.types === after.types) return []
  return [{change: 'changed', name: tableName(id), property: 'types', before: before.types, after: after.types}]
}

class Comparison {
  private readonly choices: readonly CodecChoice[]
  private rowsWanted: number

  constructor(
    before: Snapshot,
    after: Snapshot,
    private readonly request: DiffRequest,
    private readonly context: Context,
    private readonly progress: Progress,
  ) {
    this.choices = [before, after].map(({tables}) => new CodecChoice(tables, request.codecs))
    this.rowsWanted = request.limit
  }

  async compare(pair: TablePair): Promise<TableDiff> {
    const {id, before, after} = pair
    const counts: Counts = {added: 0, removed: 0, changed: 0}
    let error: TableDiff['error']
    try {
      if (before?.state !== 'opaque' && after?.state !== 'opaque') await this.compareRecords(pair, counts)
      else if (digestOf(before) !== digestOf(after)) await this.reportOpaque(pair, counts)
    } catch (cause) {
      const failure = survivable(cause)
      this.context.fail(failure)
      error = {code: failure.code, message: failure.message}
    }
    if (!before || !after) return {...id, ...counts, onlyIn: before ? 'before' : 'after', offsetChanges: [], error}
    const moved = offsetChanges(before.offsets, after.offsets)
    const isLevel = moved.length === 0 && before.offsets.some(({offset}) => offset >= 0)
    const diverged = isLevel && counts.added + counts.removed + counts.changed > 0
    return {...id, ...counts, offsetChanges: moved, diverged: diverged || undefined, error}
  }

  private async compareRecords(pair: TablePair, counts: Counts): Promise<void> {
    const [before, after] = [pair.before, pair.after].map((table, side) => table && this.compared(table, side))
    const used = new Set<RowDecoder>()
    for await (const differences of compareTables(before, after, {...this.request, progress: this.progress})) {
      this.context.signal.throwIfAborted()
      for (const difference of differences) counts[changeOf(difference)]++
      const shown = differences.slice(0, this.rowsWanted)
      if (shown.length === 0) continue
      this.rowsWanted -= shown.length
      const decoders = {before: await before?.decoder(), after: await after?.decoder()}
      for (const decoder of Object.values(decoders)) if (decoder) used.add(decoder)
      for (const decoder of used) noteGuess(decoder, this.context)
      await this.request.onRows(await decodeDifferences(pair.id, shown, decoders))
    }
    for (const decoder of used) decoder.reportMisfits(this.context)
  }

  private async reportOpaque({id, before, after}: TablePair, counts: Counts): Promise<void> {
    const row = opaqueRow(id, before, after)
    counts[row.change]++
    if (this.rowsWanted === 0) return
    this.rowsWanted--
    await this.request.onRows([row])
  }

  private compared(table: Table, side: number): ComparedTable {
    let decoder: RowDecoder | undefined
    return {table, decoder: async () => (decoder ??= new RowDecoder(table, await this.choices[side].of(table)))}
  }
}
