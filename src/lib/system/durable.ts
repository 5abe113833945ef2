import {closeSync, existsSync, fsyncSync, lstatSync, mkdirSync, openSync} from 'node:fs'
import {link, open, rename, rm, type FileHandle} from 'node:fs/promises'
import {basename, dirname, join} from 'node:path'
import {mapConcurrently} from '../model/collections.js'
import {hasCode, namingFile} from '../model/errors.js'
import {treeEntries} from './local-tree.js'
import {giveToOwnerOf, keepPermissions} from './permissions.js'

/** Makes a file's bytes, or a directory's names, survive a power cut. */
export async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r')
  try {
    await handle.sync().catch(namingFile(path))
  } finally {
    await handle.close()
  }
}

export function syncPathNow(path: string): void {
  const descriptor = openSync(path, 'r')
  try {
    fsyncSync(descriptor)
  } catch (error) {
    namingFile(path)(error)
  } finally {
    closeSync(descriptor)
  }
}

/** Returns the directories that it made, the deepest first. */
export function makeDirectoryDurably(path: string): string[] {
  // The asynchronous call reports ENOENT whatever the cause.
  const firstMade = mkdirSync(path, {recursive: true})
  const made: string[] = []
  for (let each = path; each.length >= (firstMade?.length ?? Infinity); each = dirname(each)) made.push(each)
  for (const each of made) syncPathNow(dirname(each))
  return made
}

/** For a directory that is added to the state in `top`. */
export function makeOwnedDirectory(path: string, top: string): string[] {
  const made = makeDirectoryDurably(path)
  if (made.length > 0) giveToOwnerOf(top, made.at(-1)!)
  return made
}

/** Whether a name is that of a file which `writeFileDurably` has not finished. */
export function isTemporaryName(name: string): boolean {
  return /^\..*\.tmp-[0-9a-z]+$/.test(name)
}

export async function syncTree(top: string): Promise<void> {
  const entries = treeEntries(top).filter(({stats}) => !stats.isSymbolicLink())
  await mapConcurrently(entries, 8, ({path}) => syncPath(join(top, path)))
}

/**
 * The file appears whole or not at all, with the permissions of the one that it replaces.
 * With `ifAbsent`, an existing one fails the call with EEXIST.
 */
export async function writeFileDurably(
  path: string,
  data: Buffer | string | AsyncIterable<Buffer>,
  {ifAbsent = false} = {},
): Promise<void> {
  const directory = dirname(path)
  makeDirectoryDurably(directory)
  const temporary = join(directory, `.${basename(path).slice(0, 100)}.tmp-${Math.random().toString(36).slice(2)}`)
  const old = lstatSync(path, {throwIfNoEntry: false})
  const handle = await open(temporary, 'wx', old?.isFile() ? 0o600 : 0o666)
  try {
    if (old?.isFile()) await keepPermissions(temporary, old, path)
    if (typeof data === 'string' || Buffer.isBuffer(data)) await handle.writeFile(data)
    else await writeChunks(handle, data)
    await handle.sync()
    await (ifAbsent ? linkOrRename(temporary, path) : rename(temporary, path))
  } catch (error) {
    namingFile(path)(error)
  } finally {
    await handle.close()
    await rm(temporary, {force: true})
  }
  await syncPath(directory)
}

/** FAT, SMB and many FUSE mounts have no hard links, so there a look must do. */
async function linkOrRename(from: string, to: string): Promise<void> {
  try {
    await link(from, to)
  } catch (error) {
    if (!hasCode(error, 'EPERM', 'ENOTSUP', 'ENOSYS') || existsSync(to)) throw error
    await rename(from, to)
  }
}

/** Writes each chunk while the next is made. It writes a copy, since the source may use its buffer again. */
async function writeChunks(handle: FileHandle, chunks: AsyncIterable<Buffer>): Promise<void> {
  let copy = Buffer.alloc(0)
  let writing = Promise.resolve()
  for await (const chunk of chunks) {
    await writing
    if (copy.length < chunk.length) copy = Buffer.allocUnsafeSlow(chunk.length)
    writing = handle.writeFile(copy.subarray(0, chunk.copy(copy)))
    // A failure is thrown where the write is awaited, which the source may delay or prevent.
    writing.catch(() => {})
  }
  await writing
}
