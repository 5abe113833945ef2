import {locateLocal} from '../../../backends/storage/locate.js'
import {resolveJob} from '../../model/checkpoint-listing.js'
import type {Checkpoint, CheckpointRoot, PruneRules} from '../../model/checkpoint.js'
import {collect, groupBy} from '../../model/collections.js'
import {ignoring, refused, StatectlError} from '../../model/errors.js'
import {formatBytes, plural, someOf, sum} from '../../model/quantities.js'
import type {Entry} from '../../model/storage.js'
import {Inventory} from './inventory.js'
import {reasonsToKeep, type Candidate, type RetentionPolicy} from './retention.js'
import {survey, type Survey} from './survey.js'
import {checkpointNamer} from '../open/choose-checkpoint.js'

export interface PrunePolicy extends RetentionPolicy {
  /** Milliseconds. At 0, nothing counts as young, whatever the clocks say. */
  readonly minAge: number
}

export interface Verdict {
  readonly id: string
  readonly location: string
  readonly status: Checkpoint['status']
  readonly createdAt: number | null
  /** Absent for one that goes. */
  readonly keptBecause?: string
}

export interface PrunePlan {
  readonly verdicts: readonly Verdict[]
  /** Deleted in rounds: the first manifest of every checkpoint that goes, then the second, and last the data. */
  readonly rounds: readonly (readonly string[])[]
  /** Of the checkpoints that go. One that failed may be no more than its directory. */
  readonly directories: readonly string[]
  readonly bytes: number
  /** Files that nothing needs, but which are younger than the minimum age. */
  readonly spared: {readonly files: number; readonly bytes: number}
  /** Jobs with no complete checkpoint to show what they need, and the files that nothing else is seen to need. */
  readonly unswept: readonly {readonly job: string; readonly files: number; readonly bytes: number}[]
  /** Those of the checkpoints that stay, and of the jobs that are not swept. */
  readonly warnings: readonly string[]
}

/** With `approved`, nothing goes that the earlier plan did not name. */
export async function planPrune(
  root: CheckpointRoot,
  rules: PruneRules,
  given: PrunePolicy,
  approved?: PrunePlan,
): Promise<PrunePlan> {
  const now = Date.now()
  // Files first, manifests second: a checkpoint that completes in between then has no file that looks unneeded.
  const listing = await collect(root.location.walk())
  const {found: checkpoints, gone, running} = await surveyRoot(root, rules)
  requireReadable(checkpoints)
  const owners = rules.owners?.() ?? new Map<string, string>()
  const policy = withResolvedJobs(root, [...checkpoints, ...[...owners.values()].map((job) => ({job}))], given)
  requireStopped(root, running, policy)
  const inventory = await Inventory.take(root, checkpoints, listing)
  const entries = new Map(listing.map((entry) => [root.location.relative(entry), entry]))
  const isYoung = (time: number | null | undefined): boolean =>
    policy.minAge > 0 && (!time || time > now - policy.minAge)

  const candidates = checkpoints.map((checkpoint): Candidate => {
    const times = checkpoint.manifests.map(({path}) => entries.get(path)?.modifiedAt)
    if (times.length === 0) times.push(checkpoint.createdAt ?? undefined)
    const mayBeInUse = !rules.exclude || checkpoint.status === 'incomplete'
    return {checkpoint, status: inventory.statusOf(checkpoint), isYoung: mayBeInUse && times.some(isYoung)}
  })
  const isUnlisted = ({manifests}: Checkpoint): boolean => manifests.some(({path}) => !entries.has(path))
  const reasons = reasonsToKeep(candidates, policy, rules, now)
  const mayGo = approved && new Set(approved.verdicts.flatMap((one) => (one.keptBecause ? [] : one.location)))
  const recoveryPoint = policy.dropJobs?.length ? undefined : await recoveryPointOf(root)
  for (const checkpoint of checkpoints) {
    if (isUnlisted(checkpoint)) reasons.set(checkpoint, 'just written, or behind a link')
    if (reasons.has(checkpoint)) continue
    if (checkpoint.location === recoveryPoint) reasons.set(checkpoint, 'the one that its engine would recover from')
    if (mayGo?.has(checkpoint.location) === false) reasons.set(checkpoint, 'not in the plan that was approved')
  }
  requireSurvivor(root, candidates, reasons)

  const kept = checkpoints.filter((checkpoint) => reasons.has(checkpoint))
  const removed = checkpoints.filter((checkpoint) => !reasons.has(checkpoint))
  const needed = neededPaths(root, [...kept, ...gone])
  const names = await sparedNames(rules, [...kept, ...gone], removed, listing)
  for (const [path, {name}] of entries) if (names.has(name)) needed.add(path)
  const manifestRounds: string[][] = []
  for (const {manifests} of removed) {
    const going = manifests.filter(({path}) => entries.has(path) && !needed.has(path))
    going.forEach(({path}, round) => (manifestRounds[round] ??= []).push(path))
  }
  const manifestPaths = new Set(manifestRounds.flat())
  const top = `${root.location.localPath ?? root.location.toString()}/`
  const directories = removed.flatMap(({location}) => (location.startsWith(top) ? location.slice(top.length) : []))
  const ownerOf = (path: string): string | undefined => owners.get(directoryOf(path))
  const isInScope = scopeOf(removed, directories, ownerOf, policy)
  const approvedPaths = approved && new Set(approved.rounds.flat())
  const proven = new Set([
    ...checkpoints.flatMap(({job, status, isSavepoint}) => (status === 'complete' && !isSavepoint ? job : [])),
    ...(policy.dropJobs ?? []),
  ])
  const byUnprovenJob = groupBy(
    [...entries].filter(
      ([path]) => !needed.has(path) && !manifestPaths.has(path) && isInScope(path) && rules.isSweepable(path, removed),
    ),
    ([path]) => (proven.has(ownerOf(path)) ? undefined : ownerOf(path)),
  )
  const unneeded = byUnprovenJob.get(undefined) ?? []
  const unswept = [...byUnprovenJob].flatMap(([job, files]) => (job === undefined ? [] : {job, ...amountOf(files)}))
  const young = unneeded.filter(([, {modifiedAt}]) => isYoung(modifiedAt))
  const data = unneeded.filter(([path, {modifiedAt}]) => !isYoung(modifiedAt) && approvedPaths?.has(path) !== false)
  const rounds = [...manifestRounds.map((paths) => [...new Set(paths)]), data.map(([path]) => path).sort()]
  const nameOf = checkpointNamer(checkpoints)
  return {
    verdicts: candidates.map(({checkpoint, status}) => {
      const {location, createdAt} = checkpoint
      // The listing is older than such a one, and so may lack its files.
      const shown = isUnlisted(checkpoint) ? checkpoint.status : status
      return {id: nameOf(checkpoint), location, status: shown, createdAt, keptBecause: reasons.get(checkpoint)}
    }),
    rounds,
    directories,
    bytes: sum(rounds.flat(), (path) => entries.get(path)!.bytes),
    spared: amountOf(young),
    unswept,
    warnings: [...new Set(kept.flatMap(({warnings = []}) => warnings)), ...describeUnswept(unswept)],
  }
}

/** A lease keeps writers away, so one look is enough. */
async function surveyRoot(root: CheckpointRoot, rules: PruneRules): Promise<Survey<Checkpoint>> {
  return rules.exclude ? {found: await root.list(), gone: [], running: new Set()} : survey(() => root.list())
}

/** Neighbours come after the root, since a job that takes over a checkpoint completes its own before it drops that. */
async function sparedNames(
  rules: PruneRules,
  kept: readonly Checkpoint[],
  removed: readonly Checkpoint[],
  listing: readonly Entry[],
): Promise<Set<string>> {
  const spared = (await rules.spared?.(kept, listing)) ?? []
  const {found, gone} = await survey(async () => (await rules.neighbours?.(removed, listing)) ?? [])
  requireReadable(found)
  return new Set([...spared, ...[...found, ...gone].flatMap(({uses}) => uses)])
}

/** Holds the user to their word that a job is over, or that nothing is writing. */
function requireStopped(root: CheckpointRoot, running: Survey<Checkpoint>['running'], policy: PrunePolicy): void {
  for (const job of running) {
    const isDropped = policy.dropJobs?.some((dropped) => dropped === job)
    if (!isDropped && !(policy.minAge === 0 && isPruned(job, policy))) continue
    const whose = job === undefined ? root.location.toString() : `job ${job}`
    throw new StatectlError('IN_USE', `Nothing was deleted, since the checkpoints of ${whose} are changing`, {
      hint: isDropped ? 'Stop the job before you drop it.' : 'Stop what writes them, or leave out --min-age 0s.',
    })
  }
}

function describeUnswept(unswept: PrunePlan['unswept']): string[] {
  if (unswept.length === 0) return []
  const amount = `${plural(
    sum(unswept, ({files}) => files),
    'file',
  )} (${formatBytes(sum(unswept, ({bytes}) => bytes))})`
  return [
    `Left ${amount} of ${plural(unswept.length, 'job')} with no complete checkpoint: ${someOf(unswept.map(({job}) => job))}. ` +
      'If one has stopped for good, prune with --drop-job ID.',
  ]
}

function amountOf(files: readonly [string, Entry][]): PrunePlan['spared'] {
  return {files: files.length, bytes: sum(files, ([, {bytes}]) => bytes)}
}

function requireReadable(checkpoints: readonly Pick<Checkpoint, 'unreadable'>[]): void {
  const unreadable = checkpoints.find((checkpoint) => checkpoint.unreadable)?.unreadable
  if (!unreadable) return
  throw new StatectlError(
    unreadable.code,
    `Nothing was deleted, since a manifest cannot be read: ${unreadable.message}`,
    {
      hint: `Any file might belong to that checkpoint. ${unreadable.code === 'UNSUPPORTED' ? 'Upgrade statectl' : 'Repair its manifest'}, or delete the checkpoint yourself, and prune again.`,
      file: unreadable.file,
    },
  )
}

/** An engine's own pointer may lag behind the newest checkpoint. Where jobs are unrelated, none is the latest. */
async function recoveryPointOf(root: CheckpointRoot): Promise<string | undefined> {
  return (await root.latest?.(0).catch(ignoring('USAGE', 'REFUSED')))?.location
}

function withResolvedJobs(
  root: CheckpointRoot,
  checkpoints: readonly Pick<Checkpoint, 'job'>[],
  policy: PrunePolicy,
): PrunePolicy {
  const resolve = (job: string): string => resolveJob(root, checkpoints, job)
  return {
    ...policy,
    job: policy.job === undefined ? undefined : resolve(policy.job),
    dropJobs: policy.dropJobs?.map(resolve),
  }
}

function requireSurvivor(root: CheckpointRoot, candidates: readonly Candidate[], kept: Map<Checkpoint, string>): void {
  const whole = candidates.filter(({status}) => status === 'complete')
  if (whole.length === 0 || whole.some(({checkpoint}) => kept.has(checkpoint))) return
  throw refused(
    `That would remove the last complete checkpoint of ${root.location.toString()}`,
    'If other jobs live beside this one, prune the directory that holds them all.',
  )
}

function neededPaths(root: CheckpointRoot, kept: readonly Checkpoint[]): Set<string> {
  const needed = new Set<string>()
  const inside = new Set<string>()
  for (const {manifests, files} of kept) {
    for (const {path} of manifests) inside.add(path)
    for (const {path, outside} of files) if (!outside) inside.add(path)
  }
  const {localPath, path: rootPath} = root.location
  for (const path of inside) {
    needed.add(path)
    // A needed path may be a link to a file that the listing knows by another name.
    const real = localPath === undefined ? undefined : locateLocal(`${localPath}/${path}`)
    if (real?.path.startsWith(`${rootPath}/`)) needed.add(root.location.relative(real))
  }
  return needed
}

/** A prune that is narrowed to some jobs leaves the stray files of the others, which may be running. */
function scopeOf(
  removed: readonly Checkpoint[],
  directories: readonly string[],
  ownerOf: (path: string) => string | undefined,
  policy: PrunePolicy,
): (path: string) => boolean {
  const going = new Set([...directories, ...removed.flatMap(({files}) => files.map(({path}) => path))])
  return (path) => isPruned(ownerOf(path), policy) || going.has(path) || going.has(directoryOf(path))
}

function isPruned(owner: string | undefined, {job, dropJobs = [], keepLast, keepWithin}: PrunePolicy): boolean {
  const hasRule = keepLast !== undefined || keepWithin !== undefined
  return (hasRule && (job === undefined || job === owner)) || dropJobs.some((dropped) => dropped === owner)
}

function directoryOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0))
}
