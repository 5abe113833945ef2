import {existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync, statSync, writeFileSync} from 'node:fs'
import {basename, dirname, join, resolve, sep} from 'node:path'
import type {FileBackendOptions} from '../../../../backends/backend.js'
import {
  FILE_BACKENDS,
  fileBackendNamed,
  isFileBackendName,
  type FileBackend,
  type FileBackendName,
} from '../../../../backends/file-backends.js'
import {localPathIn} from '../../../../backends/storage/locate.js'
import {damaged, notFound, refused, StatectlError, unsupported} from '../../../model/errors.js'
import {isJsonObject} from '../../../model/json.js'
import {commandLine} from '../../../model/shell.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import {publishNew} from '../../../rewrite/journal/exchange.js'
import {makeOwnedDirectory} from '../../../system/durable.js'
import {tryLockFile, type FileLock} from '../../../system/locks.js'
import {giveToOwnerOf} from '../../../system/permissions.js'
import {CATALOG_SPACE, checkFormatVersion, FORMAT_VERSION, readCatalog, type Catalog} from './format/catalog.js'
import {DATA_DIRECTORY, FORMAT_FILE} from './names.js'

const LOCK_FILE = 'writer.lock'
const STRAY_NAMES = [WORK_DIRECTORY, 'lost+found', '.DS_Store', '.gitkeep']

export interface OpenData {
  readonly backend: FileBackend
  readonly catalog: Catalog
}

/** The directory of the location that an address means, also when it names the data inside. */
export function rootOf(address: string): string {
  const local = localPathIn(address)
  if (local === undefined) {
    throw unsupported(address, 'writing a store anywhere but on a local disk', 'Write it locally, then checkpoint it.')
  }
  const path = resolve(local)
  const data = [path, dirname(path)].find((at) => basename(at) === DATA_DIRECTORY && existsSync(join(at, FORMAT_FILE)))
  return data === undefined ? path : dirname(data)
}

export function holdsStores(root: string): boolean {
  return existsSync(join(root, DATA_DIRECTORY))
}

/**
 * Where a file system cannot exchange two directories, a rewrite that is cut may leave the data in the work directory.
 * Returns its path from the root.
 */
export function displacedData(root: string): string | undefined {
  const work = join(root, WORK_DIRECTORY)
  if (holdsStores(root) || !existsSync(work)) return undefined
  const paths = readdirSync(work, {recursive: true, encoding: 'utf8'})
  const format = paths.find((path) => path.split(sep).slice(2).join('/') === `old/${FORMAT_FILE}`)
  return format && [WORK_DIRECTORY, ...dirname(format).split(sep)].join('/')
}

/** Keeps an empty location from being made where the data is only away. */
export function requireWhole(root: string): void {
  if (displacedData(root) === undefined) return
  throw refused(`A rewrite of ${root} was cut short`, `Run that command again, or: ${commandLine('compact', root)}`)
}

export function requireBackend({root, dataDirectory}: WriterLock, wanted: string | undefined): void {
  const actual = backendOf(dataDirectory)
  if (wanted === undefined || fileBackendNamed(wanted) === actual) return
  throw refused(
    `${root} is on the ${actual} backend, not ${wanted}`,
    `To change backend: ${commandLine('migrate', root, '--to', 'NEW', '--backend', wanted)}`,
  )
}

export function parseFormat(text: string, address: string): FileBackendName {
  let format: unknown
  try {
    format = JSON.parse(text)
  } catch (error) {
    throw damaged(address, 'it is not JSON', error)
  }
  if (!isJsonObject(format)) throw damaged(address, 'it records no format version')
  checkFormatVersion(format.version, address)
  if (isFileBackendName(format.backend)) return format.backend
  throw unsupported(address, `the backend ${JSON.stringify(format.backend)}`, 'Upgrade statectl.')
}

export function backendOf(dataDirectory: string): FileBackendName {
  const file = join(dataDirectory, FORMAT_FILE)
  if (!existsSync(file)) throw damaged(file, 'the file is missing')
  return parseFormat(readFileSync(file, 'utf8'), file)
}

/** `checksAll` costs a pass over the file, where the backend would crash on a damaged one. */
export function openData(dataDirectory: string, options: FileBackendOptions, {checksAll = false} = {}): OpenData {
  const type = FILE_BACKENDS[backendOf(dataDirectory)]
  const file = join(dataDirectory, type.file)
  if (!existsSync(file)) throw damaged(file, 'the file is missing')
  if (statSync(file).size === 0) throw damaged(file, 'the file is empty')
  const backend = type.open(file, options)
  try {
    if (options.mode === 'write') giveToOwnerOf(dataDirectory, join(dataDirectory, type.readerFile))
    if (checksAll) backend.checkAll?.()
    backend.check?.(CATALOG_SPACE)
    const catalog = readCatalog(backend, file)
    if (!catalog) throw damaged(file, 'it has no list of stores')
    return {backend, catalog}
  } catch (error) {
    backend.close()
    throw error
  }
}

/** Starts a data directory that nobody reads yet. The caller writes the catalog's header. */
export function buildData(dataDirectory: string, name: FileBackendName): FileBackend {
  mkdirSync(dataDirectory, {recursive: true})
  const format = {format: 'statectl-store', version: FORMAT_VERSION, backend: name}
  writeFileSync(join(dataDirectory, FORMAT_FILE), `${JSON.stringify(format)}\n`)
  return FILE_BACKENDS[name].open(join(dataDirectory, FILE_BACKENDS[name].file), {mode: 'build'})
}

/** The one writer's hold on a location, which ends with its process at the latest. */
export class WriterLock {
  readonly dataDirectory: string
  /** Where a new location's data is built, until `publish` moves it into place. */
  readonly draftDirectory: string
  readonly workDirectory: string
  private readonly madeDirectories: readonly string[]
  private lock: FileLock | undefined

  /**
   * Refuses a path that holds anything but our stores. With `create`, one that is missing or empty will do.
   * `recovers` promises to finish a rewrite that was cut.
   */
  constructor(
    readonly root: string,
    {create, recovers = false}: {create: boolean; recovers?: boolean},
  ) {
    if (!holdsStores(root) && !(recovers && displacedData(root))) requireVacant(root, create)
    this.dataDirectory = join(root, DATA_DIRECTORY)
    this.workDirectory = join(root, WORK_DIRECTORY)
    this.draftDirectory = join(this.workDirectory, 'draft')
    this.madeDirectories = makeOwnedDirectory(this.workDirectory, root)
    this.lock = lockFile(join(this.workDirectory, LOCK_FILE), root)
    rmSync(this.draftDirectory, {recursive: true, force: true})
    giveToOwnerOf(root, join(this.workDirectory, LOCK_FILE))
  }

  get isNew(): boolean {
    return !holdsStores(this.root)
  }

  publish(): void {
    publishNew(this.draftDirectory, this.dataDirectory)
  }

  /** Leaves nothing behind of a location that was never published. */
  release(): void {
    if (!this.lock) return
    try {
      if (!this.isNew) return
      rmSync(this.draftDirectory, {recursive: true, force: true})
      rmSync(join(this.workDirectory, LOCK_FILE), {force: true})
      for (const made of [this.workDirectory, ...this.madeDirectories]) {
        if (existsSync(made) && readdirSync(made).length === 0) rmdirSync(made)
      }
    } finally {
      this.lock.release()
      this.lock = undefined
    }
  }
}

export function requireVacant(root: string, create: boolean): void {
  const stats = statSync(root, {throwIfNoEntry: false})
  if (stats && (!stats.isDirectory() || readdirSync(root).some((name) => !STRAY_NAMES.includes(name)))) {
    throw refused(
      `${root} holds files that are not a statectl store, and statectl writes only to its own`,
      `Name a new directory. To copy records into a statectl store, which no other engine reads: ${commandLine('migrate', root, '--to', 'NEW', '--backend', 'sqlite')}`,
    )
  }
  requireWhole(root)
  if (!create) throw notFound(`${root} holds no store`, `Make one: ${commandLine('create', root, '--store', 'NAME')}`)
}

function lockFile(path: string, root: string): FileLock {
  const lock = tryLockFile(path)
  // The last holder deletes the file when it gives up a location that it never published.
  if (lock && existsSync(path)) return lock
  lock?.release()
  throw new StatectlError('IN_USE', `${root} is open for writing elsewhere`, {
    hint: 'Stop the program that is writing it, and try again. Reading works meanwhile.',
    file: root,
  })
}
