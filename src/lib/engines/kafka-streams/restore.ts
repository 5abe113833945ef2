import {existsSync, mkdirSync, readdirSync, rmSync, statSync} from 'node:fs'
import {mkdir, rmdir} from 'node:fs/promises'
import {dirname, join} from 'node:path'
import {locateLocal} from '../../../backends/storage/locate.js'
import {
  needsForce,
  type CheckpointContents,
  type RestorableFile,
  type RestoredUnit,
  type RestoreRequest,
} from '../../model/capabilities/restore.js'
import {groupBy, mapConcurrently} from '../../model/collections.js'
import type {Context, Progress} from '../../model/context.js'
import {refused, StatectlError} from '../../model/errors.js'
import {sum} from '../../model/quantities.js'
import {WORK_DIRECTORY} from '../../model/storage.js'
import type {TableId} from '../../model/table.js'
import {recover} from '../../replace/recover.js'
import {replace, type Replacement} from '../../replace/replace.js'
import type {Job} from '../../replace/workspace.js'
import {makeDirectoryDurably} from '../../system/durable.js'
import {nearestExisting} from '../../system/free-space.js'
import {treeEntries} from '../../system/local-tree.js'
import {giveToOwnerOf} from '../../system/permissions.js'
import {isLocked, tryLockFile, type FileLock} from '../../system/locks.js'
import {discover, PROCESS_FILE} from './layout.js'

const TASK_PATH = /^[^/]+\/(?:__[^/]+__\/)?(?:global|\d+_(\d+))(?=\/)/
const TASK_OR_TOPOLOGY = /^(global|\d+_\d+|__.+__)$/
const NOT_STATE = ['.lock', PROCESS_FILE, '.DS_Store', 'lost+found']

/** An application, or one task where only part of an application is restored. */
interface Unit extends RestoredUnit {
  readonly application: string
  readonly files: readonly RestorableFile[]
}

export async function restore(
  contents: CheckpointContents,
  request: RestoreRequest,
  context: Context,
): Promise<RestoredUnit[]> {
  const {destination: top, dryRun} = request
  if (request.backend !== undefined) {
    throw refused(
      'Kafka Streams files come back as they were, so --backend does not apply',
      'To copy the records into a store: statectl migrate ROOT@ID --to DEST --backend NAME',
    )
  }
  await requireStateDirectory(top)
  const groups = groupFiles(contents, request)
  const applications = [...new Set([...groups.keys()].map((name) => name.split('/')[0]))]
  const jobOf = (subject: string): Job => ({top, operation: 'restore', subject})
  const locks = dryRun ? [] : [await lockRestores(top)]
  try {
    for (const application of applications) {
      locks.push(...lockApplication(join(top, application), dryRun))
      if (!dryRun) await recover(jobOf(application))
    }
    const units = [...groups].map(([name, files]) => unitOf(name, files, request, context))
    const progress = context.progress(
      'Restoring',
      'bytes',
      sum(units, ({bytes}) => bytes),
    )
    for (const [application, ofApplication] of dryRun ? [] : groupBy(units, (unit) => unit.application)) {
      const replacements = ofApplication.map((unit) => replacementOf(unit, top, progress, context))
      if (contents.isPartial) for (const {path} of ofApplication) await makeOwnedDirectory(dirname(path), top)
      await replace(jobOf(application), replacements, {keepOld: false}, context)
    }
    progress.finish()
    return units.map(({name, path, bytes, replaced}) => ({name, path, bytes, replaced}))
  } finally {
    for (const lock of locks) lock.release()
    if (!dryRun) await rmdir(join(top, WORK_DIRECTORY)).catch(() => {})
  }
}

async function requireStateDirectory(destination: string): Promise<void> {
  const location = locateLocal(destination)
  const entry = await location.stat()
  const layout = entry && (await discover({location, entry, children: await location.list()}))
  if (!layout || layout.top.path === location.path) return
  throw refused(
    `${destination} is inside a state.dir, and the applications go at its top`,
    `Restore to ${layout.top.toString()}.`,
  )
}

/** The files of each unit, by its path from the `state.dir`. */
function groupFiles(
  {files, tables, isPartial}: CheckpointContents,
  {application}: RestoreRequest,
): Map<string, RestorableFile[]> {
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

function holds(task: string, files: readonly RestorableFile[], {application, store, partition}: TableId): boolean {
  const number = TASK_PATH.exec(`${task}/`)?.[1]
  if (task.split('/')[0] !== application || (number === undefined ? null : Number(number)) !== partition) return false
  return files.some(({path}) => path.startsWith(`${task}/${store}/`) || path.startsWith(`${task}/rocksdb/${store}/`))
}

/** An application that is not there yet has no lock of its own to keep a second restore away. */
async function lockRestores(top: string): Promise<FileLock> {
  const file = join(top, WORK_DIRECTORY, 'restore.lock')
  await makeOwnedDirectory(dirname(file), top)
  const lock = tryLockFile(file)
  if (!lock || !existsSync(file)) {
    lock?.release()
    throw new StatectlError('IN_USE', `Another restore into ${top} is running`, {hint: 'Wait for it to end.'})
  }
  return {
    release() {
      rmSync(file, {force: true})
      lock.release()
    },
  }
}

/** Creates no lock file, since one owned by another user would keep the application from starting. */
function lockApplication(directory: string, dryRun: boolean): FileLock[] {
  const file = join(directory, '.lock')
  const lock = existsSync(file) ? tryLockFile(file, {shared: dryRun}) : {release() {}}
  const hasOpenDatabase = (): boolean =>
    treeEntries(directory).some(({path}) => path.endsWith('/LOCK') && isLocked(join(directory, path)))
  if (lock && !hasOpenDatabase()) return [lock]
  lock?.release()
  throw new StatectlError('IN_USE', `${directory} is in use by a running application`, {
    hint: 'Stop it, and restore again.',
  })
}

function unitOf(name: string, files: readonly RestorableFile[], request: RestoreRequest, context: Context): Unit {
  const path = join(request.destination, name)
  const [application, task] = name.split('/')
  if (request.rootPath !== undefined && `${request.rootPath}/`.startsWith(`${path}/`)) {
    throw refused(`The checkpoints are inside ${path}, which the restore would replace`, 'Move them elsewhere first.')
  }
  const isFile = statSync(path, {throwIfNoEntry: false})?.isDirectory() === false
  const present = existsSync(path) && !isFile ? readdirSync(path).filter((child) => !NOT_STATE.includes(child)) : []
  if (isFile || (task === undefined && present.length > 0 && !present.some((child) => TASK_OR_TOPOLOGY.test(child)))) {
    throw refused(`${path} is in the way, and is not the directory of an application`, 'Move it, or restore elsewhere.')
  }
  if (present.length > 0 && !request.force) throw needsForce(path)
  const lost = present.filter((child) => !files.some((file) => `${file.path}/`.startsWith(`${name}/${child}/`)))
  if (lost.length > 0)
    context.warn(`Replacing ${path} also removes ${lost.join(', ')}, which the checkpoint does not have.`)
  return {name, application, path, files, bytes: sum(files, ({bytes}) => bytes), replaced: present.length > 0}
}

function replacementOf(
  {name, path: target, files, bytes}: Unit,
  top: string,
  progress: Progress,
  {signal}: Context,
): Replacement {
  const placeOf = (directory: string, file: RestorableFile): string => join(directory, file.path.slice(name.length + 1))
  const onWritten = (written: number): void => {
    signal.throwIfAborted()
    progress.advance(written)
  }
  return {
    target,
    bytesNeeded: bytes,
    async build(directory) {
      await mkdir(directory, {mode: 0o770})
      for (const parent of new Set(files.map((file) => dirname(placeOf(directory, file)))))
        mkdirSync(parent, {recursive: true})
      await mapConcurrently(files, 3, (file) => file.writeTo(placeOf(directory, file), onWritten))
      giveToOwnerOf(top, directory)
    },
    async verify(directory) {
      await mapConcurrently(files, 2, (file) => file.checkAt(placeOf(directory, file)))
    },
  }
}

async function makeOwnedDirectory(path: string, top: string): Promise<void> {
  const existing = nearestExisting(path)
  await makeDirectoryDurably(path)
  for (let made = path; made.length > Math.max(existing.length, top.length); made = dirname(made))
    giveToOwnerOf(top, made)
}
