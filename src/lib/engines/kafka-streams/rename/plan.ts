import {type NamePair, type Renaming} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {notFound} from '../../../model/errors.js'
import type {RenamedStore} from '../../../model/outcome.js'
import type {Job, Part, Plan} from '../../../model/writer.js'
import type {Task} from '../task.js'
import {touchTasks} from '../write/jobs.js'
import {ChangelogRename} from './changelogs.js'
import {changelogTopic, type Changelogs} from './logs.js'
import {requestOf} from './request.js'
import {copyTask} from './task-copy.js'
import {changesFor} from './tasks.js'
import {someOf} from '../../../model/quantities.js'

/** An instance's files, under their lock. */
export interface Instance {
  readonly job: Job
  readonly tasks: readonly Task[]
  /** Refuses a task or store that must not be renamed as it is. */
  require(tasks: readonly Task[], stores: readonly string[]): Promise<void>
}

/** The changelogs are copied first, once for all instances. Each task directory is then exchanged whole. */
export async function planRename(
  changelogs: Changelogs,
  instance: Instance | undefined,
  change: Renaming,
  context: Context,
): Promise<Plan> {
  const {application} = changelogs
  const job = instance?.job
  const request = requestOf(change, context)
  if (request.pairs.length === 0) return {job, conclude: () => ({renamed: []})}
  const logs = await ChangelogRename.survey(changelogs, request)
  const {pairs, asides} = logs.rename
  const changes = instance ? await changesFor(instance.tasks, application, logs, request.force) : []
  const moves = changes.flatMap((each) => each.moves)
  const tasks = changes.map(({task}) => task)
  // A store of a topology may have neither files nor a changelog of its own.
  const unknown = change.pairs.find(
    ({from, to}) => from !== to && !logs.hasLog({from, to}) && !moves.some((move) => move.from === from),
  )
  if (unknown && logs.isNew && !change.topologies) {
    const topic = changelogTopic(application, unknown.from)
    throw notFound(
      `${application} has no store "${unknown.from}": there is no topic ${topic}${instance ? ', and no directory' : ''}`,
      'List its stores with: statectl ls LOCATION',
    )
  }
  await instance?.require(
    tasks,
    moves.flatMap(({from, to}) => [from, to]),
  )
  await logs.requireReady()

  const isShifted = ({from}: NamePair): boolean => pairs.some((pair) => pair.from === from)
  if (logs.isNew && asides.some(isShifted) && !asides.every(isShifted)) {
    const names = someOf(asides.filter(isShifted).map(({from}) => from))
    context.warn(`If the new version has run, ${names} holds another store's writes too, and they are copied along.`)
  }
  const wasPending = logs.isPending
  const parts = changes.map((each): Part => ({
    target: each.task.directory.location.localPath!,
    build: (path, copier) => copyTask(each, path, copier),
  }))
  const listed = new Map([...pairs, ...asides, ...moves].map(({from, to}) => [to, {from, to}]))
  const describe = ({from, to}: Pick<RenamedStore, 'from' | 'to'>): RenamedStore => {
    const hasLog = logs.hasLog({from, to})
    return {
      application,
      from,
      to,
      partitions: moves.filter((move) => move.to === to).length,
      changelog: hasLog ? (wasPending ? 'copied' : 'copied-before') : undefined,
      records: hasLog ? logs.recordsCopied({from, to}) : undefined,
      isSetAside: !pairs.some((pair) => pair.to === to) || undefined,
    }
  }
  return {
    job,
    parts,
    beforeWriting: async () => (change.dryRun ? undefined : logs.carryOut(context)),
    async conclude() {
      if (!change.dryRun) await touchTasks(tasks.map(({directory}) => directory))
      return {renamed: [...listed.values()].map(describe), nextSteps: wasPending || parts.length > 0 ? NEXT_STEPS : []}
    },
  }
}

const NEXT_STEPS = [
  'Run the same rename on the state.dir of each instance that has not had it, before that instance starts.',
  'Start the new version. Once all is well, you may delete the changelog topics of the names that no store has any more.',
]
