import type {Context} from '../../model/context.js'
import {sum} from '../../model/quantities.js'
import {shareOf} from '../../model/shard.js'
import type {Snapshot} from '../../model/snapshot.js'
import {type Table, type TableId, tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {openSelection} from '../open/open.js'
import {requireMatches} from '../open/selection.js'
import type {CodecSettings} from '../records/codec-choice.js'
import {Comparison, type PairResult} from './comparison.js'
import type {KeyGrowth} from './growth.js'
import type {LineFormat} from './lines.js'
import {pairTables, type TablePair} from './pairing.js'
import type {Counts} from './pieces.js'
import type {DiffRow} from './rows.js'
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
  /** Also tells which keys and prefixes grew. */
  readonly weighsKeys?: boolean
  /** How many differences to decode and hand to `onRows`. All are counted. */
  readonly limit: number
  onRows(rows: readonly DiffRow[]): Promise<void> | void
  /** Where there is no limit, takes most rows in place of `onRows`, as the text that any thread can make. */
  readonly lines?: {readonly format: LineFormat; print(lines: string): Promise<void>}
}

export type {Counts}

export interface TableDiff extends TableId, Counts, Partial<KeyGrowth> {
  /** Absent for a table that only one side has. */
  readonly scope?: Table['scope']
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
    const accesses: Access[] = [unsharded, unsharded]
    for (const address of addresses) opened.push(await openSelection(address, unsharded, context))
    for (const side of [0, 1]) {
      const {snapshot} = opened[side]
      const lent = namesToLend(opened[1 - side].snapshot.structure, snapshot.structure)
      if (lent.length === 0) continue
      accesses[side] = {...unsharded, knownNames: lent, job: undefined}
      opened[side] = await openSelection(snapshot.location, accesses[side], context)
      await snapshot.close?.()
    }
    // A store on one side only is a difference, not a wrong name.
    requireMatches(
      opened.flatMap(({everyTable}) => everyTable),
      access,
      `${addresses[0]}, like ${addresses[1]},`,
    )
    return await diffSnapshots(opened[0].snapshot, opened[1].snapshot, access, request, context, accesses)
  } finally {
    for (const {snapshot} of opened) await snapshot.close?.()
  }
}

/** `accesses` are what each side was opened with, for other threads to open it again. */
export async function diffSnapshots(
  before: Snapshot,
  after: Snapshot,
  {shard, stores = []}: Pick<Access, 'shard' | 'stores'>,
  request: DiffRequest,
  context: Context,
  accesses?: readonly Access[],
): Promise<DiffReport> {
  const pairs = shareOf(pairTables(before.tables, after.tables), shard)
  const results = await new Comparison([before, after], accesses, request, context).compare(pairs)
  const tables = pairs.map((pair, index) => tableDiff(pair, results[index]))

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

function tableDiff({id, before, after}: TablePair, {counts, growth, error: failure}: PairResult): TableDiff {
  const error = failure && {code: failure.code, message: failure.message}
  if (!before || !after)
    return {...id, ...counts, onlyIn: before ? 'before' : 'after', offsetChanges: [], ...growth, error}
  const moved = offsetChanges(before.offsets, after.offsets)
  const isLevel = moved.length === 0 && before.offsets.some(({offset}) => offset >= 0)
  const diverged = isLevel && counts.added + counts.removed + counts.changed > 0
  return {...id, scope: after.scope, ...counts, offsetChanges: moved, diverged: diverged || undefined, ...growth, error}
}
