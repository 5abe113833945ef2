import type {Renaming} from '../../../model/change.js'
import {mapConcurrently} from '../../../model/collections.js'
import {notFound, refused, usage} from '../../../model/errors.js'
import {commandLine} from '../../../model/shell.js'
import type {Hold, HoldContext, Job} from '../../../model/writer.js'
import {recover} from '../../../rewrite/journal/recover.js'
import {layoutAt, type Layout} from '../layout.js'
import {openTask, type Task} from '../task.js'
import {applicationNamed, type Application} from '../write/application.js'
import {journalsOf, requireNoneUnfinished, requireNoRenameUnfinished} from '../write/jobs.js'
import {lockApplication} from '../write/lock.js'
import {planRename} from './plan.js'
import {killedTaskRefusal} from '../unclean.js'

/** The whole application is renamed, whichever part of it was pointed at. */
export async function holdInstance(layout: Layout, intent: Renaming, context: HoldContext): Promise<Hold> {
  const {broker} = intent
  if (!broker) {
    throw usage(
      'Renaming a Kafka Streams store needs its broker, since the changelog must be copied too',
      'Name it with --bootstrap-server HOST:PORT.',
    )
  }
  const application = applicationNamed(layout, chooseApplication(layout, intent))
  const job: Job = {top: application.top, operation: 'rename', subject: application.name}
  await lockApplication(application.location, intent.dryRun, context)
  await requireNoneUnfinished(application.location, 'rename')
  if (intent.dryRun) await requireNoRenameUnfinished(application.location)
  else await recover(job)
  const directories = (await layoutAt(application.location))?.tasks ?? []
  const tasks = await mapConcurrently(directories, 12, (directory) => openTask(directory))
  const instance = {job, tasks, require: requireRenamable.bind(undefined, application)}
  return {plan: (change: Renaming) => planRename({broker, application: application.name}, instance, change, context)}
}

function chooseApplication({applications, top}: Layout, {application, tables, pairs}: Renaming): string | undefined {
  const names = applications.map(({name}) => name)
  if (application !== undefined && !names.includes(application))
    throw notFound(`${top.toString()} has no application "${application}"`, `Its applications: ${names.join(', ')}.`)
  if (application !== undefined || names.length <= 1) return application ?? names[0]
  const named = tables.filter(({store}) => pairs.some(({from, to}) => from === store || to === store))
  const holders = new Set(named.map((table) => table.application))
  if (holders.size === 1) return [...holders][0]
  throw usage(`${top.toString()} holds several applications`, `Name one with --application: ${names.join(', ')}.`)
}

async function requireRenamable(
  application: Application,
  tasks: readonly Task[],
  stores: readonly string[],
): Promise<void> {
  for (const {operation, subject} of await journalsOf(application.location)) {
    const store = subject.slice(application.name.length + 1)
    if (operation !== 'migrate' || !stores.includes(store)) continue
    throw refused(
      `The migration of ${subject} still keeps the old store, which a rollback would put back under the old name`,
      `Roll back first, or drop it: ${commandLine('migrate', application.path, '--store', store, '--finish')}`,
    )
  }
  // A new .checkpoint would hide the signs.
  const killed = tasks.map(killedTaskRefusal).find(Boolean)
  if (killed) throw killed
}
