import type {CheckpointRoot, Lease} from '../../model/checkpoint.js'
import type {Context} from '../../model/context.js'
import {refused, usage} from '../../model/errors.js'
import type {Access} from '../open/access.js'
import {openCheckpointRoot} from '../open/open.js'
import {planPrune, type PrunePlan, type PrunePolicy, type Verdict} from './prune-plan.js'

const DELETE_BATCH = 1000

export interface PruneOptions extends PrunePolicy {
  readonly dryRun?: boolean
  /** Does not repeat the warnings of the checkpoints that stay. */
  readonly isQuiet?: boolean
  /** Shown the plan before anything is deleted. Throws to stop. */
  readonly approve?: (plan: PruneReport) => Promise<void>
}

export interface PruneReport {
  readonly dryRun: boolean
  readonly kept: readonly string[]
  readonly removed: readonly string[]
  /** Relative to the root, in the order of deletion. */
  readonly files: readonly string[]
  readonly bytes: number
  readonly spared: PrunePlan['spared']
  readonly unswept: PrunePlan['unswept']
  readonly checkpoints: readonly Verdict[]
}

export async function pruneCheckpoints(
  address: string,
  access: Access,
  options: PruneOptions,
  context: Context,
): Promise<PruneReport> {
  if (options.keepLast === undefined && options.keepWithin === undefined && !options.dropJobs?.length) {
    throw usage('Say which checkpoints to keep', 'Give --keep-last N, --keep-within DURATION, or both.')
  }
  if (options.sameApplication && (!options.savepoints || access.job !== undefined)) {
    throw usage(
      '--same-application counts the savepoints of all jobs together',
      'Give it with --savepoints, and no --job.',
    )
  }
  // References are gathered across every job, whichever one is pruned.
  const {root, selector} = await openCheckpointRoot(address, {...access, job: undefined}, context)
  if (selector !== undefined) {
    throw usage(
      `${address} names one checkpoint, but a prune works on a whole root`,
      'Give the directory that holds it.',
    )
  }
  return pruneRoot(root, {...options, job: access.job}, context)
}

export async function pruneRoot(root: CheckpointRoot, options: PruneOptions, context: Context): Promise<PruneReport> {
  const rules = root.pruning
  if ('refusal' in rules) throw refused(`${root.location.toString()} cannot be pruned: ${rules.refusal}`)
  const makePlan = async (approved?: PrunePlan): Promise<PrunePlan> => {
    const plan = await planPrune(root, rules, options, approved)
    for (const warning of options.isQuiet ? [] : plan.warnings) context.warn(warning)
    return plan
  }
  if (options.dryRun) return reportOf(await makePlan(), true)

  let approved: PrunePlan | undefined
  if (options.approve) {
    approved = await makePlan()
    if ([...approved.rounds, approved.directories].every((paths) => paths.length === 0))
      return reportOf(approved, false)
    await options.approve(reportOf(approved, true))
  }
  const lease = await rules.exclude?.(context)
  try {
    // Planned again, since the root may have changed while the question was open.
    const plan = await makePlan(approved)
    await carryOut(root, plan, lease, context)
    return reportOf(plan, false)
  } finally {
    await lease?.release()
  }
}

async function carryOut(
  {location}: CheckpointRoot,
  plan: PrunePlan,
  lease: Lease | undefined,
  context: Context,
): Promise<void> {
  const paths = plan.rounds.flat()
  const inStorage = (path: string): string => location.child(path).path
  const progress = context.progress('Deleting', 'files', paths.length)
  for (const round of plan.rounds) {
    for (let start = 0; start < round.length; start += DELETE_BATCH) {
      const batch = round.slice(start, start + DELETE_BATCH)
      context.signal.throwIfAborted()
      lease?.confirm()
      await location.storage.delete(batch.map(inStorage))
      progress.advance(batch.length)
    }
  }
  progress.finish()
  await location.storage.deleteEmptyDirectories?.(
    parentsOf([...paths, ...plan.directories.map((path) => `${path}/`)]).map(inStorage),
  )
}

/** Each directory before its own parent. */
function parentsOf(paths: readonly string[]): string[] {
  const parents = new Set<string>()
  for (const path of paths) {
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) parents.add(path.slice(0, end))
  }
  return [...parents].sort((a, b) => b.length - a.length)
}

function reportOf({verdicts, rounds, bytes, spared, unswept}: PrunePlan, dryRun: boolean): PruneReport {
  return {
    dryRun,
    kept: verdicts.filter(({keptBecause}) => keptBecause !== undefined).map(({id}) => id),
    removed: verdicts.filter(({keptBecause}) => keptBecause === undefined).map(({id}) => id),
    files: rounds.flat(),
    bytes,
    spared,
    unswept,
    checkpoints: verdicts,
  }
}
