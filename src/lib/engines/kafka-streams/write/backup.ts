import type {Backup} from '../../../model/change.js'
import {collect, compareText, groupBy, mapConcurrently} from '../../../model/collections.js'
import {refused, StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY, type Entry} from '../../../model/storage.js'
import {tableName, type TableId} from '../../../model/table.js'
import type {HeldSource, Hold, HoldContext, SourceFile} from '../../../model/writer.js'
import {layoutAt, PROCESS_FILE, type Layout} from '../layout.js'
import {tablesOf} from '../snapshot.js'
import {openTask, type Task} from '../task.js'
import {rowsPastCheckpoint, segmentsBehind, UNCOMMITTED_ROWS} from '../unclean.js'
import {entriesBelow} from './files.js'
import {requireNoneUnfinished} from './jobs.js'
import {lockApplication} from './lock.js'

/** Whole tasks are taken, since the stores of one task share its offsets file and are wiped together. */
export async function holdSource(at: Location, layout: Layout, backup: Backup, context: HoldContext): Promise<Hold> {
  const wanted = backup.tables
  if (layout.unreadable.length > 0) throw layout.unreadable[0]
  if (layout.tasks.some(({application}) => !application?.name)) {
    const hint = 'Put it in APPLICATION/TASK, such as shop/0_1.'
    throw refused(`${at.toString()} is not inside the directory of an application`, hint)
  }
  const applications = layout.applications.filter(
    ({name}) => wanted.length === 0 || wanted.some(({application}) => application === name),
  )
  for (const application of applications) await lockApplication(application, true, context)
  // Part of the state may be away in the work directory, which a checkpoint leaves out.
  for (const application of applications) await requireNoneUnfinished(application)
  const {tasks, ...held} = await gather(at, applications, wanted)
  return {source: {...held, tables: tablesOf(tasks)}}
}

async function gather(
  location: Location,
  applications: readonly Location[],
  wanted: readonly TableId[],
): Promise<Omit<HeldSource, 'tables'> & {tasks: Task[]}> {
  // Looked at afresh, now that nothing can change it.
  const layout = await layoutAt(location)
  const directories = (layout?.tasks ?? []).filter((task) =>
    applications.some(({path}) => path === task.application?.path),
  )
  const all = await mapConcurrently(directories, 12, (directory) => openTask(directory))
  const names = new Set(wanted.map(tableName))
  const isWanted = ({stores}: Task): boolean => stores.some(({id}) => names.has(tableName(id)))
  const isPartial =
    applications.some(({path}) => location.path.startsWith(`${path}/`)) ||
    all.some((task) => task.stores.length > 0 && !isWanted(task))
  const tasks = isPartial ? all.filter(isWanted) : all

  const places = isPartial
    ? tasks.map(({directory}) => ({place: directory.location, application: directory.application!}))
    : applications.map((application) => ({place: application, application}))
  const listAll = async (): Promise<(SourceFile & Entry)[]> =>
    (await mapConcurrently(places, 4, ({place, application}) => filesAt(place, application))).flat()
  const files = await listAll()
  const damage = tasks.flatMap(({stores}) => stores).find(({error}) => error && error.code !== 'UNSUPPORTED')?.error
  if (damage) throw damage

  const stampOf = (listed: readonly Entry[]): string =>
    listed.map((file) => `${file.path} ${file.bytes} ${file.modifiedAt}`).join()
  // No lock reaches a writer on S3, nor one that starts where there is no lock file yet.
  const confirm = async (): Promise<void> => {
    if (stampOf(await listAll()) === stampOf(files)) return
    throw new StatectlError('IN_USE', `${location.toString()} changed while it was being read`, {
      hint: 'Stop what writes it.',
    })
  }
  return {tasks, files, isPartial, warnings: uncleanWarnings(tasks), confirm}
}

/** With paths from the `state.dir`, and without the process id, which two instances must never share. */
async function filesAt(place: Location, application: Location): Promise<(SourceFile & Entry)[]> {
  const entries = place.storage.remote ? await collect(place.walk()) : await entriesBelow(place)
  return entries
    .map((entry) => ({entry, below: application.relative(entry)}))
    .filter(
      ({entry, below}) => !entry.isDirectory && below !== PROCESS_FILE && !below.split('/').includes(WORK_DIRECTORY),
    )
    .map(({entry, below}) => ({...entry, path: `${application.name}/${below}`, location: application.child(below)}))
    .sort((a, b) => compareText(a.path, b.path))
}

function uncleanWarnings(tasks: readonly Task[]): string[] {
  const mend = 'Run "statectl doctor" on the source.'
  const effectOn = (task: Task): string | undefined => {
    if (rowsPastCheckpoint(task).length > 0)
      return `Rows were written after the .checkpoint. ${UNCOMMITTED_ROWS} ${mend}`
    if (task.stores.some(segmentsBehind))
      return `Segments differ in their offsets, so after a restore windows or sessions can be lost. ${mend}`
    if (!isUnclean(task)) return undefined
    return 'After a restore, Kafka Streams replays the whole changelog of such a task, and under exactly-once wipes it first.'
  }
  const unclean = tasks.flatMap((task) => {
    const [effect, {application, location}] = [effectOn(task), task.directory]
    return effect === undefined ? [] : {effect, application: application!.name, name: location.name}
  })
  return [...groupBy(unclean, ({application, effect}) => `${application} ${effect}`).values()].map((alike) => {
    const [{application, effect}, names] = [alike[0], alike.map(({name}) => name).join(', ')]
    const subject = alike.length === 1 ? `Task ${names} of ${application} was` : `Tasks ${names} of ${application} were`
    return `${subject} not closed cleanly. ${effect}`
  })
}

/** A global task may close cleanly with no offsets file, and a store that is not logged has no offset. */
function isUnclean({directory, stores, checkpoint}: Task): boolean {
  if (stores.some(({stored}) => stored?.isMarkedOpen)) return true
  if (directory.isGlobal || checkpoint?.length) return false
  return stores.some(({segments, offsets, stored}) => segments.length > 0 && offsets.length === 0 && !stored?.hasStatus)
}
