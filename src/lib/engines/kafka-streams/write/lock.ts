import {existsSync, rmSync} from 'node:fs'
import {rmdir} from 'node:fs/promises'
import {dirname, join} from 'node:path'
import {StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import type {HoldContext} from '../../../model/writer.js'
import {makeOwnedDirectory} from '../../../system/durable.js'
import {statsOf} from '../../../system/local-tree.js'
import {isLocked, tryLockFile} from '../../../system/locks.js'
import {giveToOwnerOf} from '../../../system/permissions.js'
import {layoutAt} from '../layout.js'
import {listStores} from '../store-directories.js'

const LOCK_FILE = '.lock'

/** Keeps Kafka Streams from starting. A `shared` lock is for work that only reads, and changes no file. */
export async function lockApplication(application: Location, shared: boolean, context: HoldContext): Promise<void> {
  const path = application.localPath
  if (path === undefined) return
  const file = join(path, LOCK_FILE)
  const isNew = !statsOf(file)
  // No lock file is left in a directory that is not an application's.
  if (!isNew || (!shared && (await layoutAt(application)))) {
    const lock = tryLockFile(file, {shared})
    if (!lock) throw inUse(`The application ${application.name} is running, or another statectl is at work on it`)
    context.onRelease(() => lock.release())
    if (isNew) giveToOwnerOf(path, file)
  }
  // Releases before 2.8, and tools such as ldb, lock only the database.
  for (const {location} of (await layoutAt(application))?.tasks ?? []) {
    const {stores} = await listStores(location, await location.list())
    const open = stores
      .flatMap(({databases}) => databases)
      .find((database) => isLocked(join(database.location.localPath!, 'LOCK')))
    if (open) throw inUse(`${open.location.toString()} is open in another process`)
  }
}

/** An application that is not there yet has no lock of its own to keep a second statectl away. Returns whether it made `top`. */
export function lockDestination(top: string, context: HoldContext): boolean {
  const file = join(top, WORK_DIRECTORY, 'restore.lock')
  const made = makeOwnedDirectory(dirname(file), top)
  const lock = tryLockFile(file)
  if (!lock || !existsSync(file)) {
    lock?.release()
    throw new StatectlError('IN_USE', `Another statectl is writing into ${top}`, {hint: 'Wait for it to end.'})
  }
  context.onRelease(async () => {
    rmSync(file, {force: true})
    lock.release()
    for (const directory of new Set([dirname(file), ...made])) await rmdir(directory).catch(() => {})
  })
  return made.includes(top)
}

function inUse(message: string): StatectlError {
  return new StatectlError('IN_USE', message, {hint: 'Stop it cleanly, and try again.'})
}
