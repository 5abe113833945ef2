import {constants, createWriteStream, statSync} from 'node:fs'
import {chmod, copyFile} from 'node:fs/promises'
import {join} from 'node:path'
import {pipeline} from 'node:stream/promises'
import type Sqlite from 'better-sqlite3'
import {
  damaged,
  hasCode,
  ignoring,
  messageOf,
  namingFile,
  StatectlError,
  unless,
  unsupported,
} from '../../../model/errors.js'
import {readStart} from '../../../model/file-access.js'
import {readChunks} from '../../../model/file-reader.js'
import {Location} from '../../../model/location.js'
import {sqlite} from '../../../system/sqlite.js'
import {temporaryDirectory} from '../../../system/temporary.js'

const COPY_ATTEMPTS = 3
/** Holds the salts, which change whenever the log starts again. */
const WAL_HEADER_BYTES = 32
/** 1 for a rollback journal, 2 for WAL. SQLite says of any other that the file is no database. */
const READ_VERSION_AT = 19

export interface Connection {
  readonly database: Sqlite.Database
  readonly address: string
  /** Throws IN_USE if what has been read may not be one consistent state. */
  requireUnchanged(): void
  close(): void
}

/**
 * An ordinary read-only connection blocks writers in rollback mode, and leaves `-wal` and `-shm` files in WAL mode.
 * So a file that is whole by itself is read in place as immutable, and one that needs its log is copied with it.
 */
export async function connect(file: Location): Promise<Connection> {
  const version = (await headOf(file))[READ_VERSION_AT]
  if (version > 2) throw unsupported(file, `version ${version} of the SQLite file format`)
  const path = file.localPath
  const before = path === undefined ? undefined : stamp(path)
  if (path !== undefined && !(await pendingLog(file))) {
    const connection = inPlace(file, path, before)
    if (connection) return connection
  }
  for (let attempt = 0; attempt < COPY_ATTEMPTS; attempt++) {
    const connection = await fromCopy(file)
    if (connection) return connection
  }
  // The writer is too busy to copy from. The side files are its own, and a reader in WAL mode does not block it.
  if (path !== undefined && (await sibling(file, '-shm').stat())) return open(file, path, true)
  throw changed(file.toString())
}

/** Sorts SQLite's failures into ours. */
export function sqliteFailure(address: string, error: unknown): unknown {
  const code = error instanceof Error && 'code' in error ? String(error.code) : ''
  const message = `${address}: ${messageOf(error)}`
  if (!code.startsWith('SQLITE_')) return error
  // SQLite calls a file corrupt whose schema has the syntax of a later release.
  if (/malformed database schema.*(syntax error|unknown table option)/s.test(message)) {
    return unsupported(address, `a schema that this SQLite cannot parse (${messageOf(error)})`)
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) return damaged(address, messageOf(error), error)
  if (/^SQLITE_(BUSY|LOCKED)/.test(code)) return changed(address)
  return new StatectlError(/^SQLITE_(IOERR|CANTOPEN|FULL)/.test(code) ? 'IO' : 'UNSUPPORTED', message, {cause: error})
}

function inPlace(file: Location, path: string, before: string | undefined): Connection | undefined {
  const requireUnchanged = (): void => {
    if (stamp(path) !== before) throw changed(file.toString())
  }
  // URIs are off where something else in the process loaded SQLite first.
  return unless(['IO'], () => ({...open(file, `file:${encodeURIComponent(path)}?immutable=1`, true), requireUnchanged}))
}

/** Undefined when a writer spoiled the copy. */
async function fromCopy(file: Location): Promise<Connection | undefined> {
  const directory = temporaryDirectory()
  const copy = join(directory.path, 'copy.sqlite')
  try {
    const before = await generation(file)
    await copyTo(file, copy)
    // The log goes second: it then covers every page that a checkpoint wrote during the first copy.
    const suffix = await pendingLog(file)
    if (suffix) await copyTo(sibling(file, suffix), copy + suffix)
    if (before === (await generation(file))) {
      const connection = open(file, copy, false)
      const close = (): void => {
        connection.close()
        directory.remove()
      }
      return {...connection, close}
    }
  } catch (error) {
    if (!hasCode(error, 'ENOENT', 'NOT_FOUND')) {
      directory.remove()
      throw error
    }
  }
  directory.remove()
  return undefined
}

function open(file: Location, path: string, readonly: boolean): Connection {
  const address = file.toString()
  try {
    const database = new (sqlite())(path, {readonly, fileMustExist: true})
    // One transaction, so that all tables are of the same moment.
    database.exec('PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; BEGIN')
    return {database, address, requireUnchanged() {}, close: () => void database.close()}
  } catch (error) {
    throw sqliteFailure(address, error)
  }
}

/** The suffix of the side file that holds commits, or the undoing of an unfinished one. */
async function pendingLog(file: Location): Promise<string | undefined> {
  for (const suffix of ['-wal', '-journal']) if ((await headOf(sibling(file, suffix))).some(Boolean)) return suffix
  return undefined
}

/** Stays the same for as long as a copy of the file, followed by a copy of its log, is consistent. */
async function generation(file: Location): Promise<string> {
  const log = await headOf(sibling(file, '-wal'))
  if (log.length > 0) return log.toString('hex')
  const entry = await file.stat()
  return `${entry?.bytes} ${entry?.modifiedAt} ${(await headOf(file)).toString('hex')}`
}

async function headOf(file: Location): Promise<Buffer> {
  return (await readStart(file, WAL_HEADER_BYTES).catch(ignoring('ENOENT', 'NOT_FOUND'))) ?? Buffer.alloc(0)
}

async function copyTo(file: Location, target: string): Promise<void> {
  if (file.localPath === undefined)
    return pipeline(readChunks(await file.open()), createWriteStream(target)).catch(namingFile(target))
  await copyFile(file.localPath, target, constants.COPYFILE_FICLONE)
  await chmod(target, 0o600)
}

function sibling(file: Location, suffix: string): Location {
  return new Location(file.storage, file.path + suffix)
}

function stamp(path: string): string {
  const stats = statSync(path, {bigint: true, throwIfNoEntry: false})
  return `${stats?.size} ${stats?.mtimeNs}`
}

function changed(address: string): StatectlError {
  const hint = 'Try again, or read a copy made with: sqlite3 FILE ".backup COPY"'
  return new StatectlError('IN_USE', `${address} changed while it was being read`, {hint})
}
