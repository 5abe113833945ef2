import {locate} from '../../../backends/storage/locate.js'
import type {Checkpoint} from '../../model/checkpoint.js'
import type {Context} from '../../model/context.js'
import type {CheckpointEdits, CopyChange} from '../../model/copy.js'
import {refused, usage} from '../../model/errors.js'
import {makeCopy} from '../../rewrite/driver.js'
import {engineSettings, type Access} from '../open/access.js'
import {openCheckpointRoot, openOptions} from '../open/open.js'
import {isSelected, requireMatches} from '../open/selection.js'
import {chooseWhole, damageOf} from './choose-whole.js'
import {findKeys, type FoundKeys} from './doomed-keys.js'

export interface RewriteRequest extends Omit<CheckpointEdits, 'doomedKeys'> {
  readonly deleteKeys: readonly string[]
  readonly records?: string
  readonly dryRun: boolean
}

export interface RewriteReport {
  /** The path to restore from. Absent where keys are missing, and nothing was written. */
  readonly location?: string
  readonly source: string
  readonly engine: string
  readonly dryRun: boolean
  /** Written. In a dry run, those of the source that it would copy or convert. */
  readonly bytes: number
  readonly changes: readonly CopyChange[]
  /** The keys to delete that no chosen store has. */
  readonly missingKeys: readonly string[]
}

/** Writes an independent copy of one checkpoint, with edits. The source is only read. */
export async function rewriteCheckpoint(
  address: string,
  to: string,
  access: Access,
  request: RewriteRequest,
  context: Context,
): Promise<RewriteReport> {
  const {deleteKeys, records, dryRun, offsets} = request
  const deletes = deleteKeys.length > 0 || records !== undefined
  const isNarrowed = Boolean(access.stores?.length)
  if (isNarrowed && !deletes && offsets.length === 0)
    throw usage(
      '--store only chooses where --delete-key, --records and --offset apply',
      'To leave state out of the copy, use --drop.',
    )
  const destination = await locate(to, access)
  const {root, selector} = await openCheckpointRoot(address, access, context, {onlyReads: true})
  const {checkpoint, inventory} = await chooseWhole(root, selector, context)
  const {location: source, unreadable} = checkpoint
  if (unreadable) throw unreadable
  if (!checkpoint.planCopy)
    throw refused(`${source} is a checkpoint of ${root.engine}, and statectl rewrites only Flink's and its own`)
  // The files of what is dropped need not be there.
  const damage = request.drops.length === 0 && damageOf(root, checkpoint, inventory)
  if (damage) throw damage
  const {found, chosen} = deletes || isNarrowed ? await lookInside(checkpoint, access, request, context) : {}
  const report = {source, engine: root.engine, dryRun, missingKeys: found?.missing ?? []}
  if (report.missingKeys.length > 0) return {...report, bytes: 0, changes: []}
  const settings = engineSettings(({setting}) => access[setting])
  const isChosen = (store: string): boolean => chosen?.has(store) ?? true
  const copy = {...request, destination, settings, isChosen, doomedKeys: found?.doomed}
  const {location, bytes, changes} = await makeCopy(checkpoint, copy, context)
  return {location, ...report, bytes, changes}
}

async function lookInside(
  checkpoint: Checkpoint,
  access: Access,
  {deleteKeys: keys, records}: RewriteRequest,
  context: Context,
): Promise<{found?: FoundKeys; chosen: Set<string>}> {
  const snapshot = await checkpoint.open(openOptions(access))
  try {
    requireMatches(snapshot.tables, access, checkpoint.location)
    const tables = snapshot.tables.filter((table) => isSelected(table, access))
    const chosen = new Set(tables.map(({store}) => store))
    if (keys.length === 0 && records === undefined) return {chosen}
    const isNarrowed = Boolean(access.stores?.length)
    return {chosen, found: await findKeys({...snapshot, tables}, {keys, records, isNarrowed}, context)}
  } finally {
    await snapshot.close?.()
  }
}
