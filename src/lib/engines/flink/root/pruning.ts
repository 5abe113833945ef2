import type {Checkpoint, Neighbour, PruneRules} from '../../../model/checkpoint.js'
import {refused} from '../../../model/errors.js'
import {readIfPresent} from '../../../model/file-access.js'
import {Location} from '../../../model/location.js'
import type {Entry} from '../../../model/storage.js'
import {CHECKPOINT_DIRECTORY, DATA_FILE, METADATA} from '../names.js'
import {isMetadata} from '../recognise.js'
import {absoluteAddress, lastName, pathBelow, splitRecorded} from './addresses.js'
import type {Catalog, Survey} from './catalog.js'
import {discover, type SnapshotDirectory} from './discover.js'
import {jobNamer, type JobSnapshot} from './jobs.js'
import {areApart, disagreement, hasOwnOperators, mayShareId} from './lineage.js'
import {asNeighbour, neighboursBelow, neighboursBeside} from './neighbours.js'

const HIGH_AVAILABILITY_FILE = /^completedCheckpoint[0-9a-f]+$/

/**
 * Flink gives every data file a random name of its own, so a name that any kept snapshot uses is spared wherever
 * it is. What is deleted then does not depend on how recorded paths were mapped, or on their resolving at all.
 */
export class FlinkPruning implements PruneRules {
  private listed: Survey = {snapshots: [], jobDirectories: [], links: []}
  private byAddress = new Map<string, JobSnapshot>()
  private scope: {removed: readonly Checkpoint[]; directories: Set<string>; files: Set<string>} | undefined

  constructor(
    private readonly catalog: Catalog,
    private readonly byTime = false,
  ) {}

  /** Takes what the root's last listing found. */
  chooseAmong(survey: Survey): void {
    this.listed = survey
    this.byAddress = new Map(survey.snapshots.map((snapshot) => [absoluteAddress(snapshot.location), snapshot]))
  }

  /** `taskowned/`, `dstl/` and the folders below `shared/` hold files of running tasks that nothing names yet. */
  isSweepable(path: string, removed: readonly Checkpoint[]): boolean {
    if (this.scope?.removed !== removed) this.scope = {removed, ...this.sweepScope(removed)}
    const file = this.catalog.root.child(path)
    const isFlinks = DATA_FILE.test(file.name) || this.scope.files.has(path)
    return isFlinks && this.scope.directories.has(file.parent?.path ?? '')
  }

  owners(): Map<string, string> {
    const {root} = this.catalog
    const {snapshots, jobDirectories} = this.listed
    const nameOf = jobNamer(root, jobDirectories)
    return new Map([
      ...jobDirectories.map((job) => [root.relative(job.child('shared')), nameOf(job)] as const),
      ...snapshots.flatMap(({location, job, isSavepoint}) =>
        job === undefined || isSavepoint ? [] : [[root.relative(location), job] as const],
      ),
    ])
  }

  async spared(kept: readonly Checkpoint[], files: readonly Entry[]): Promise<string[]> {
    const {root} = this.catalog
    const keptAddresses = new Set(kept.map(({location}) => location))
    const removed = [...this.byAddress].flatMap(([address, snapshot]) => (keptAddresses.has(address) ? [] : snapshot))
    requireInReach(root, kept)
    await requireUnretained(root, files, removed)
    return kept.flatMap((checkpoint) => [
      ...checkpoint.files.map(({path}) => lastName(path)),
      ...(this.byAddress.get(checkpoint.location)?.trailer?.names ?? []),
    ])
  }

  async neighbours(removed: readonly Checkpoint[], files: readonly Entry[]): Promise<Neighbour[]> {
    const {catalog} = this
    const {jobDirectories, links} = this.listed
    const mayBeUsedBeside =
      jobDirectories.some(({path}) => path === catalog.root.path) ||
      // Flink 1.15 writes native savepoints, but does not record their type.
      removed.some(({isSavepoint, type}) => isSavepoint && type !== 'savepoint-canonical')
    return [
      ...(await this.unlisted(files)),
      ...(await Promise.all(links.map((link) => neighboursBelow(catalog, link)))).flat(),
      ...(mayBeUsedBeside ? await neighboursBeside(catalog) : []),
    ]
  }

  doubt(first: Checkpoint, second: Checkpoint, isSameApplication: boolean): {reason: string; hint: string} | undefined {
    const [older, newer] = [first, second].map(({location}) => this.byAddress.get(location)!)
    const byTime = "If they are one application's and their modification times are true, add --by-time."
    if (isSameApplication) {
      if (older.location.parent?.path !== newer.location.parent?.path && areApart(older.operatorIds, newer.operatorIds))
        return {reason: 'they share neither a directory nor an operator', hint: "Prune one application's directory."}
      const isInOrder = this.byTime || older.checkpointId! < newer.checkpointId!
      return isInOrder ? undefined : {reason: 'the later one does not have the higher id', hint: byTime}
    }
    const differences = [hasOwnOperators(older, newer), hasOwnOperators(newer, older)].filter(Boolean).length
    if (differences > (mayShareId(older) ? 0 : 1)) {
      const hint = older.isSavepoint
        ? "If all the savepoints are one application's, add --same-application."
        : 'Delete the _metadata of the run that is over, and prune again.'
      return {reason: 'their operators differ', hint}
    }
    const reason = this.byTime ? undefined : disagreement(older, newer)
    return reason === undefined ? undefined : {reason, hint: byTime}
  }

  private sweepScope(removed: readonly Checkpoint[]): {directories: Set<string>; files: Set<string>} {
    const gone = new Set(removed.map(({location}) => location))
    const {snapshots, jobDirectories} = this.listed
    const directories = [
      ...jobDirectories.map((job) => job.child('shared')),
      ...snapshots.flatMap(({location, isSavepoint, metadata}) =>
        gone.has(absoluteAddress(location)) || (metadata && !isSavepoint) ? location : [],
      ),
    ]
    return {
      directories: new Set(directories.map(({path}) => path)),
      files: new Set(removed.flatMap(({files}) => files.map(({path}) => path))),
    }
  }

  /** Snapshots in places where none is looked for, such as inside another. They stay, and so do their files. */
  private async unlisted(files: readonly Entry[]): Promise<Neighbour[]> {
    const {catalog} = this
    const listedJobs = new Set(this.listed.jobDirectories.map(({path}) => path))
    const found: SnapshotDirectory[] = []
    const jobs = new Map<string, Location>()
    for (const metadata of files.filter(({name}) => name === METADATA)) {
      const file = new Location(catalog.root.storage, metadata.path)
      const {parent: location} = file
      // A running job has other checkpoints by now than the listing shows.
      const job = location && CHECKPOINT_DIRECTORY.test(location.name) ? location.parent : undefined
      if (!location || this.byAddress.has(absoluteAddress(location)) || (job && listedJobs.has(job.path))) continue
      if (job) jobs.set(job.path, job)
      else if (await isMetadata(file, metadata)) found.push({location, metadata, modifiedAt: metadata.modifiedAt})
    }
    const summaries = await catalog.summarise(found)
    for (const job of jobs.values())
      summaries.push(...(await catalog.summariseBelow(job, (await discover(job, 1)).snapshots)))
    return summaries.map(asNeighbour)
  }
}

/** Files outside the root are expected of a changelog, and of a job that was restored from one beside the root. */
function requireInReach(root: Location, kept: readonly Checkpoint[]): void {
  for (const {location, files} of kept) {
    const stray = files.find(({path, outside}) => {
      if (!outside) return false
      const {home, inHome} = splitRecorded(path)
      const fromParent = root.parent && outside.location && pathBelow(root.parent, outside.location)
      return !inHome.startsWith('dstl/') && fromParent !== `${lastName(home)}/${inHome}`
    })
    if (stray) {
      throw refused(
        `Nothing was deleted, since ${location} needs ${stray.path}, which is outside ${root.toString()}`,
        'Prune a directory that holds both. With entropy in its path, a root cannot be pruned.',
      )
    }
  }
}

/** The high-availability store lists the checkpoints that a failover uses. It can be seen only if it is in the root. */
async function requireUnretained(
  root: Location,
  files: readonly Entry[],
  removed: readonly JobSnapshot[],
): Promise<void> {
  const pointers = removed
    .filter(({location}) => CHECKPOINT_DIRECTORY.test(location.name))
    .map(({location}) => ({location, end: `${location.parent?.name}/${location.name}`}))
  for (const {path} of pointers.length > 0 ? files.filter(({name}) => HIGH_AVAILABILITY_FILE.test(name)) : []) {
    const file = new Location(root.storage, path)
    const named = new Set((await readIfPresent(file))?.toString('latin1').match(/[^/]+\/chk-\d+/g))
    const retained = pointers.find(({end}) => named.has(end))
    if (retained) {
      throw refused(
        `Nothing was deleted, since ${file.toString()} retains ${absoluteAddress(retained.location)} for failover`,
        'Keep as many checkpoints as the job retains, or remove the high-availability data of a job that is over.',
      )
    }
  }
}
