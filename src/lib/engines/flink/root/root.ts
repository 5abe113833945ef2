import {resolveJob} from '../../../model/checkpoint-listing.js'
import type {Checkpoint, CheckpointRoot} from '../../../model/checkpoint.js'
import {mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions, Site} from '../../../model/engine.js'
import type {Location} from '../../../model/location.js'
import {Memo} from '../../../model/memo.js'
import {CHECKPOINT_DIRECTORY, isSnapshotName, JOB_DIRECTORY, METADATA} from '../names.js'
import {Catalog, type Survey} from './catalog.js'
import {checkpointOf, idOf} from './checkpoint.js'
import {inOrder, latestOf, type JobSnapshot} from './jobs.js'
import {Placer} from './placement.js'
import {FlinkPruning} from './pruning.js'

export async function openRoot(site: Site, options: OpenOptions): Promise<CheckpointRoot> {
  const pointed = pointedDirectory(site)
  const job = pointed && CHECKPOINT_DIRECTORY.test(pointed.name) ? pointed.parent : undefined
  // Paths are given from the job's directory, which has the shared files of a checkpoint.
  const location = job && JOB_DIRECTORY.test(job.name) ? job : (pointed ?? site.location)
  const catalog = new Catalog(location, options.memo ?? new Memo(), pointed)
  const placer = new Placer()
  const pruning = new FlinkPruning(catalog, options.byTime)
  const selected = async (survey?: Survey): Promise<readonly JobSnapshot[]> => {
    const snapshots = inOrder((survey ?? (await catalog.survey())).snapshots, options.byTime)
    return options.job === undefined ? snapshots : ofJob(location, snapshots, options.job)
  }
  const describe = (snapshot: JobSnapshot): Promise<Checkpoint> => checkpointOf(location, snapshot, placer)
  const [only] = pointed ? await selected() : []
  return {
    engine: 'flink',
    location,
    pointedAt: only && idOf(only),
    async list() {
      const survey = await catalog.survey()
      pruning.chooseAmong(survey)
      return mapConcurrently(await selected(survey), 8, describe)
    },
    async latest(back) {
      const snapshots = await selected()
      const latest = latestOf(snapshots, back, options.byTime)
      if (!latest) return undefined
      const checkpoint = await describe(latest)
      const passed = snapshots.slice(snapshots.indexOf(latest)).filter(({job}) => job === latest.job)
      const damage = passed.flatMap(({unreadable}) =>
        unreadable ? `Passed over a newer one: ${unreadable.message}` : [],
      )
      return {...checkpoint, warnings: [...(checkpoint.warnings ?? []), ...damage]}
    },
    async find(id) {
      const matches = (await selected()).filter((one) => id === idOf(one) || isQualifiedId(id, one))
      return matches.length === 1 ? describe(matches[0]) : undefined
    },
    pruning,
  }
}

function pointedDirectory({location, entry, children}: Site): Location | undefined {
  if (!entry.isDirectory) return location.parent
  const isSnapshot = isSnapshotName(location.name) || children.some((child) => child.name === METADATA)
  return isSnapshot ? location : undefined
}

/** `JOB/ID`, where the start of a job's id will do. */
function isQualifiedId(text: string, snapshot: JobSnapshot): boolean {
  const cut = text.lastIndexOf('/')
  return cut > 0 && text.slice(cut + 1) === idOf(snapshot) && isJob(snapshot.job, text.slice(0, cut))
}

/** A savepoint's job may be known by its start only, as may the one that was typed. */
function isJob(job: string | undefined, typed: string): boolean {
  if (job === undefined || typed === '') return false
  return job.startsWith(typed) || (JOB_DIRECTORY.test(typed) && job.length === 6 && typed.startsWith(job))
}

function ofJob(root: Location, snapshots: readonly JobSnapshot[], typed: string): JobSnapshot[] {
  const named = resolveJob({location: root}, snapshots, typed, (job) => isJob(job, typed), 'Leave out --job.')
  return snapshots.filter(({job}) => job === named)
}
