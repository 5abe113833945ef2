import {
  jobsOf,
  latestComplete,
  unfinishedParts,
  unreadableParts,
  withWarnings,
} from '../../../model/checkpoint-listing.js'
import type {Checkpoint, CheckpointRoot, FileProblem, PruneRules} from '../../../model/checkpoint.js'
import {compareText, groupBy, mapConcurrently} from '../../../model/collections.js'
import {notFound} from '../../../model/errors.js'
import {filesUnder, readIfPresent, READS_AT_ONCE} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import type {Entry} from '../../../model/storage.js'
import {parseManifest, type Manifest} from './manifest.js'
import {surveyStateFile} from './state-file.js'
import {namespaceTables} from './tables.js'

const OWN_FILE = /^((?:checkpoints|savepoints)\/[^/]+)\/(?:manifest\.json|manifests\/[^/.][^/]*\.json|state-\d+\.json)$/
const UNFINISHED_WRITE = /^(?:checkpoints|savepoints)\/[^/]+\/(?:manifests\/)?\.[^/]+\.json\.tmp-\d+$/
const LOCAL_ID = /^local-(.+)-(\d{12,15})-(\d+)$/
const DISTRIBUTED_ID = /^(?:checkpoint|savepoint)-(?:(.+)-)?\d+-(\d{12,15})$/

/** The files below `checkpoints/<id>` or `savepoints/<id>`, by their path from the root. */
type Files = readonly (readonly [string, Entry])[]

/** The checkpoints and savepoints of ArkFlow jobs. A valid manifest marks one as complete. */
export class JobRoot implements CheckpointRoot {
  readonly engine = 'arkflow'
  readonly pruning: PruneRules = {isSweepable: (path) => OWN_FILE.test(path) || UNFINISHED_WRITE.test(path)}

  constructor(
    readonly location: Location,
    private readonly job?: string,
    readonly pointedAt?: string,
  ) {}

  async list(): Promise<Checkpoint[]> {
    const files = [...(await filesUnder(this.location, ['checkpoints', 'savepoints']))]
    const own = files.filter(([path]) => OWN_FILE.test(path)).sort(([a], [b]) => compareText(a, b))
    const directories = groupBy(own, ([path]) => OWN_FILE.exec(path)![1])
    const hasManifest = (directory: string): boolean => directories.get(directory)?.some(isManifest) ?? false
    const loaded = await mapConcurrently([...directories], READS_AT_ONCE, async ([directory, inside]) => {
      const [kind, name] = directory.split('/')
      // A savepoint keeps its snapshots under checkpoints/<id>, which then has no manifest of its own.
      if (kind === 'checkpoints' && !hasManifest(directory) && directories.has(`savepoints/${name}`)) return []
      const isShadowed = kind === 'savepoints' && hasManifest(`checkpoints/${name}`)
      const snapshots = kind === 'savepoints' && !isShadowed ? (directories.get(`checkpoints/${name}`) ?? []) : []
      return this.load(isShadowed ? directory : name, directory, [...inside, ...snapshots])
    })
    const all = loaded.flat()
    const needed = new Set(all.flatMap((one) => (one.status === 'complete' ? one.files.map(({path}) => path) : [])))
    const isBorrowed = (one: Checkpoint): boolean =>
      one.manifests.length === 0 && one.files.every(({path}) => needed.has(path))
    return all.filter((checkpoint) => !isBorrowed(checkpoint)).sort(compareAge)
  }

  async latest(back: number): Promise<Checkpoint | undefined> {
    const all = await this.list()
    const chosen = this.chosenJobs(jobsOf(all))
    const found = latestComplete(
      all.filter(({job}) => job === undefined || chosen.includes(job)),
      back,
    )
    const warning = `The root holds the jobs ${chosen.join(', ')}. This checkpoint is of ${found?.job}; --job picks another.`
    return found && withWarnings(found, chosen.length > 1 ? [warning] : [])
  }

  /** All of them, or those that `--job` names or begins. */
  private chosenJobs(jobs: readonly string[]): readonly string[] {
    const {job: wanted, location} = this
    if (wanted === undefined) return jobs
    const chosen = jobs.includes(wanted) ? [wanted] : jobs.filter((job) => job.startsWith(wanted))
    if (chosen.length > 0) return chosen
    throw notFound(`${location.toString()} has no job "${wanted}"`, `Its jobs: ${jobs.join(', ')}.`)
  }

  private async load(id: string, directory: string, files: Files): Promise<Checkpoint[]> {
    const location = `${this.location.toString()}@${id}`
    const [, job, time] = LOCAL_ID.exec(directory.split('/')[1]) ?? DISTRIBUTED_ID.exec(directory.split('/')[1]) ?? []
    const nodeManifests = files.filter(([path]) => path.startsWith(`${directory}/manifests/`))
    const main = files.find(isManifest)
    const isSavepoint = directory.startsWith('savepoints/')
    const identity = {
      id,
      location,
      job,
      isSavepoint,
      type: isSavepoint ? 'savepoint' : 'checkpoint',
      // Copying a root loses the modification times by which the engine orders it.
      createdAt: time === undefined ? (main ?? files[0])[1].modifiedAt || null : Number(time),
      manifests: [...(main ? [main] : []), ...nodeManifests].map(([path, {bytes}]) => ({path, bytes})),
    }
    if (!main) {
      const written = files.filter((file) => !nodeManifests.includes(file)).map(([path, {bytes}]) => ({path, bytes}))
      return [
        {...identity, ...unfinishedParts(location, 'was never completed: it has no manifest.json'), files: written},
      ]
    }
    try {
      const bytes = await readIfPresent(this.location.child(main[0]))
      if (!bytes) return []
      const manifest = parseManifest(this.location.child(main[0]), bytes)
      return [{...identity, ...this.contents(manifest, location), checkContents: () => this.checkNodes(nodeManifests)}]
    } catch (error) {
      return [{...identity, ...unreadableParts(error)}]
    }
  }

  private contents(manifest: Manifest, location: string): Pick<Checkpoint, 'status' | 'job' | 'files' | 'open'> {
    const {job, offsets, facts} = manifest
    const files = manifest.snapshots.map((expected) => ({location: this.location.child(expected.path), expected}))
    return {
      status: 'complete',
      job,
      files: files.map(({location: file, expected}) => ({
        path: expected.path,
        bytes: expected.bytes,
        check: () => surveyStateFile(file, expected),
      })),
      open: async ({memo}) => ({
        engine: 'arkflow',
        location,
        tables: await namespaceTables(files, memo),
        offsets,
        facts,
      }),
    }
  }

  /** Each node's part of a distributed round has a checksum of its own. */
  private async checkNodes(manifests: Files): Promise<FileProblem[]> {
    for (const [path] of manifests) parseManifest(this.location.child(path), await this.location.child(path).read())
    return []
  }
}

function isManifest([path]: Files[number]): boolean {
  return /^[^/]+\/[^/]+\/manifest\.json$/.test(path)
}

/** A local run may take two checkpoints in one millisecond, and numbers them. */
function compareAge(a: Checkpoint, b: Checkpoint): number {
  return (a.createdAt ?? 0) - (b.createdAt ?? 0) || a.id.length - b.id.length || compareText(a.id, b.id)
}
