import type {Context} from '../../model/context.js'
import {StatectlError} from '../../model/errors.js'
import type {JsonObject} from '../../model/json.js'
import type {Position, Snapshot} from '../../model/snapshot.js'
import type {Offset} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {chooseCheckpoint} from '../open/choose-checkpoint.js'
import {compareTables, openCheckpointRoot, openOptions} from '../open/open.js'
import {isSelected, kindMisfit, requireMatches} from '../open/selection.js'
import {summariseTables, type TableSummary} from '../table-summary.js'
import {chooseWhole, damageOf} from './choose-whole.js'
import {Inventory} from './inventory.js'
import {describeCheckpoint, type CheckpointEntry} from './list.js'

export interface CheckpointDetails {
  readonly entry: CheckpointEntry
  /** What only its engine records, such as operators. */
  readonly facts: JsonObject
  readonly tables: readonly TableSummary[]
  readonly offsets: readonly Offset[]
  /** Of sources that have no offsets, and what sinks still owe. */
  readonly positions?: readonly Position[]
  readonly files: readonly {readonly path: string; readonly bytes: number; readonly problem?: string}[]
}

/** A damaged checkpoint is shown as far as it can be read, and fails the command. */
export async function showCheckpoint(address: string, access: Access, context: Context): Promise<CheckpointDetails> {
  const {root, selector} = await openCheckpointRoot(address, access, context, {onlyReads: true})
  const {checkpoint, inventory} = await chooseWhole(root, selector, context).catch(async (error: unknown) => {
    if (!(error instanceof StatectlError && error.code === 'DAMAGED')) throw error
    const newest = await chooseCheckpoint(root, selector)
    return {checkpoint: newest, inventory: await Inventory.take(root, [newest])}
  })
  const damage = checkpoint.unreadable ?? (checkpoint.status === 'complete' && damageOf(root, checkpoint, inventory))
  if (damage) context.fail(damage)

  let snapshot: Snapshot | undefined
  try {
    if (!checkpoint.unreadable) snapshot = await checkpoint.open({...openOptions(access), wants: undefined})
  } catch (error) {
    if (!(error instanceof StatectlError)) throw error
    if (checkpoint.status === 'incomplete') context.warn(error.message)
    else context.fail(error)
  }
  const tables = snapshot?.tables ?? []
  const selected = tables.filter((table) => isSelected(table, access)).sort(compareTables)
  const [summaries, positions] = await Promise.all([summariseTables(selected), snapshot?.positions?.(context)]).finally(
    () => snapshot?.close?.(),
  )
  for (const warning of [...(checkpoint.warnings ?? []), ...(snapshot?.warnings ?? [])]) context.warn(warning)
  if (snapshot) requireMatches(snapshot.tables, access, address)

  const misfit = kindMisfit(selected, access)
  if (misfit) throw misfit
  return {
    entry: describeCheckpoint(root.engine, checkpoint, inventory),
    facts: {...checkpoint.facts, ...snapshot?.facts},
    tables: summaries,
    offsets: distinct([...(snapshot?.offsets ?? []), ...tables.flatMap(({offsets}) => offsets)]),
    positions,
    files: checkpoint.files.map((file) => ({
      path: file.path,
      bytes: inventory.bytesOf(file),
      problem: inventory.problemOf(file),
    })),
  }
}

function distinct(offsets: readonly Offset[]): Offset[] {
  return [...new Map(offsets.map((at) => [`${at.topic}:${at.partition}:${at.offset}`, at])).values()]
}
