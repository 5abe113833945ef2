import {existsSync, readdirSync, statSync} from 'node:fs'
import {mkdir} from 'node:fs/promises'
import {join} from 'node:path'
import type {CarriedFile, Fill} from '../../../model/change.js'
import {groupBy} from '../../../model/collections.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {Unit} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import type {TableId} from '../../../model/table.js'
import type {Hold, HoldContext, Job, Part} from '../../../model/writer.js'
import {recover, type Placed} from '../../../rewrite/journal/recover.js'
import {jobsAt, unfinishedError} from '../../../rewrite/journal/status.js'
import {isInPlace, originOf, requireForce} from '../../../rewrite/fill.js'
import {layoutAt, PROCESS_FILE} from '../layout.js'
import {applicationsIn} from './jobs.js'
import {lockApplication, lockDestination} from './lock.js'

const TASK_PATH = /^[^/]+\/(?:__[^/]+__\/)?(?:global|\d+_(\d+))(?=\/)/
const TASK_OR_TOPOLOGY = /^(global|\d+_\d+|__.+__)$/
const NOT_STATE = ['.lock', PROCESS_FILE, '.DS_Store', 'lost+found']

/** Each application, or each task where only part of an application is restored, appears whole or not at all. */
export async function holdDestination(at: Location, fill: Fill, context: HoldContext): Promise<Hold> {
  const top = at.localPath!
  if (fill.backend !== undefined) {
    throw refused(
      'Kafka Streams files come back as they were, so --backend does not apply',
      'To copy the records into a store: statectl migrate ROOT@ID --to DEST --backend NAME',
    )
  }
  const stateDir = (await layoutAt(at))?.top ?? at
  if (stateDir.path !== at.path)
    throw refused(
      `${top} is inside a state.dir, and the applications go at its top`,
      `Restore to ${stateDir.toString()}.`,
    )
  const groups = groupFiles(fill)
  const applications = [...new Set([...groups.keys()].map((name) => name.split('/')[0]))]
  if (!fill.dryRun) lockDestination(top, context)
  for (const application of applications) await lockApplication(at.child(application), fill.dryRun, context)
  const job: Job = {top, operation: 'restore', subject: applications.join(', ')}
  const completed = fill.dryRun ? [] : await recoverRestores(at, applications)
  return {
    async plan() {
      const units: Unit[] = []
      const parts: Part[] = []
      let bytesNeeded = 0
      for (const [name, files] of groups) {
        const path = join(top, name)
        const isDone = isInPlace(path, fill, completed)
        const bytesAfter = sum(files, ({bytes}) => bytes)
        units.push({name, path, bytesAfter, replaced: !isDone && holdsState(name, path, files, fill, context)})
        if (isDone) continue
        bytesNeeded += bytesAfter
        const build: Part['build'] = async (directory, copier) => {
          await mkdir(directory, {mode: 0o770})
          await copier.files(files, (file) => join(directory, file.path.slice(name.length + 1)))
        }
        parts.push({target: path, details: originOf(fill), build})
      }
      return {job, parts, bytesNeeded, conclude: () => ({units})}
    },
  }
}

/** A cut restore that has begun to move other applications too can be finished only with their locks. */
async function recoverRestores(at: Location, held: readonly string[]): Promise<Placed[]> {
  const completed: Placed[] = []
  for (const {journal} of await jobsAt(at)) {
    const applications = journal?.operation === 'restore' ? applicationsIn(journal) : []
    if (!journal || !applications.some((name) => held.includes(name))) continue
    if (journal.items.length > 0 && !applications.every((name) => held.includes(name))) throw unfinishedError(journal)
    completed.push(...(await recover({top: at.localPath!, operation: 'restore', subject: journal.subject})).completed)
  }
  return completed
}

/** The files of each unit, by its path from the `state.dir`. */
function groupFiles({files = [], tables, isPartial, application}: Fill): Map<string, CarriedFile[]> {
  const wanted = files.filter(({path}) => {
    const [first, second] = path.split('/')
    return (
      second !== undefined && second !== PROCESS_FILE && first !== WORK_DIRECTORY && (application ?? first) === first
    )
  })
  if (!isPartial) return groupBy(wanted, ({path}) => path.split('/')[0])
  const tasks = groupBy(wanted, ({path}) => TASK_PATH.exec(path)?.[0] ?? '')
  return new Map(
    [...tasks].filter(([task, inside]) => task !== '' && tables.some((table) => holds(task, inside, table))),
  )
}

function holds(task: string, files: readonly CarriedFile[], {application, store, partition}: TableId): boolean {
  const number = TASK_PATH.exec(`${task}/`)?.[1]
  if (task.split('/')[0] !== application || (number === undefined ? null : Number(number)) !== partition) return false
  return files.some(({path}) => path.startsWith(`${task}/${store}/`) || path.startsWith(`${task}/rocksdb/${store}/`))
}

/** Refuses where the restore may not replace what is there. */
function holdsState(name: string, path: string, files: readonly CarriedFile[], fill: Fill, context: Context): boolean {
  if (fill.sourcePath !== undefined && `${fill.sourcePath}/`.startsWith(`${path}/`))
    throw refused(`The checkpoints are inside ${path}, which the restore would replace`, 'Move them elsewhere first.')
  const isFile = statSync(path, {throwIfNoEntry: false})?.isDirectory() === false
  const present = existsSync(path) && !isFile ? readdirSync(path).filter((child) => !NOT_STATE.includes(child)) : []
  if (isFile || (!name.includes('/') && present.length > 0 && !present.some((child) => TASK_OR_TOPOLOGY.test(child))))
    throw refused(`${path} is in the way, and is not the directory of an application`, 'Move it, or restore elsewhere.')
  const lost = present.filter((child) => !files.some((file) => `${file.path}/`.startsWith(`${name}/${child}/`)))
  if (present.length > 0) requireForce(path, lost, fill, context)
  return present.length > 0
}
