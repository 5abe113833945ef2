import {closeSync, fstatSync, openSync, read, readdirSync, readSync, statSync, type Stats} from 'node:fs'
import {readFile, rmdir, unlink} from 'node:fs/promises'
import {basename, dirname, isAbsolute, relative, sep} from 'node:path'
import {promisify} from 'node:util'
import {compareText, mapConcurrently} from '../../lib/model/collections.js'
import {damaged, hasCode, StatectlError, systemFailure, tooLongToRead, toStatectlError} from '../../lib/model/errors.js'
import {checkRange} from '../../lib/model/file-reader.js'
import type {Entry, FileReader, Storage, WriteOptions} from '../../lib/model/storage.js'
import {syncPath, writeFileDurably} from '../../lib/system/durable.js'

const readAsync = promisify(read)

// A trip through the thread pool costs more than a small read or a stat, so those are synchronous.
const SMALL_READ_BYTES = 128 << 10

/** The local file system, rooted at `/`. */
export class DirectoryStorage implements Storage {
  readonly remote = false

  /** With a working directory, paths below it are shown relative to it. */
  constructor(private readonly workingDirectory?: string) {}

  localPath(path: string): string {
    return `/${path}`
  }

  address(path: string): string {
    const absolute = this.localPath(path)
    if (this.workingDirectory === undefined) return absolute
    const shown = relative(this.workingDirectory, absolute)
    return shown.split(sep)[0] === '..' || isAbsolute(shown) ? absolute : shown || '.'
  }

  async stat(path: string): Promise<Entry | undefined> {
    return this.entry(path)
  }

  async list(path: string): Promise<Entry[]> {
    return this.children(path).map(({entry}) => entry)
  }

  async *walk(path: string): AsyncGenerator<Entry> {
    for (const pending = [path]; pending.length > 0;) {
      for (const {entry, isLink} of this.children(pending.pop()!)) {
        if (!entry.isDirectory) yield entry
        else if (!isLink && entry.name !== 'lost+found') pending.push(entry.path)
      }
    }
  }

  async open(path: string): Promise<FileReader> {
    const address = this.address(path)
    try {
      return new LocalFile(address, openSync(this.localPath(path), 'r'))
    } catch (error) {
      throw fileError(address, error)
    }
  }

  async read(path: string): Promise<Buffer> {
    try {
      return await readFile(this.localPath(path))
    } catch (error) {
      throw fileError(this.address(path), error)
    }
  }

  async write(path: string, data: Buffer | AsyncIterable<Buffer>, options?: WriteOptions): Promise<void> {
    try {
      await writeFileDurably(this.localPath(path), data, options)
    } catch (error) {
      const exists = hasCode(error, 'EEXIST') && (error as NodeJS.ErrnoException).syscall === 'link'
      if (exists) throw new StatectlError('IN_USE', `${this.address(path)} already exists`)
      throw error instanceof Error && 'syscall' in error ? systemFailure('write', this.address(path), error) : error
    }
  }

  async delete(paths: readonly string[]): Promise<void> {
    const files = paths.map((path) => this.localPath(path))
    try {
      await mapConcurrently(files, 8, (file) => unlink(file).catch(ignoreAbsence))
      for (const directory of new Set(files.map((file) => dirname(file))))
        await syncPath(directory).catch(ignoreAbsence)
    } catch (error) {
      throw toStatectlError(error)
    }
  }

  async deleteEmptyDirectories(paths: readonly string[]): Promise<void> {
    for (const path of paths) await rmdir(this.localPath(path)).catch(() => {})
  }

  /** Undefined for what is absent, and for sockets and pipes, which would block a read. */
  private entry(path: string): Entry | undefined {
    let stats: Stats | undefined
    try {
      stats = statSync(this.localPath(path), {throwIfNoEntry: false})
    } catch (error) {
      ignoreAbsence(error)
    }
    if (!stats || !(stats.isDirectory() || stats.isFile())) return undefined
    const isDirectory = stats.isDirectory()
    const modifiedAt = Math.floor(stats.mtimeMs)
    return {path, name: basename(path), isDirectory, bytes: isDirectory ? 0 : stats.size, modifiedAt}
  }

  private children(path: string): {entry: Entry; isLink: boolean}[] {
    try {
      return readdirSync(this.localPath(path), {withFileTypes: true})
        .sort((a, b) => compareText(a.name, b.name))
        .flatMap((child) => {
          const entry = this.entry(path === '' ? child.name : `${path}/${child.name}`)
          return entry ? {entry, isLink: child.isSymbolicLink()} : []
        })
    } catch (error) {
      // Only root may look into the lost+found of a mount point.
      if (basename(path) !== 'lost+found') ignoreAbsence(error)
      return []
    }
  }
}

class LocalFile implements FileReader {
  readonly bytes: number
  private readonly reading = new Set<Promise<unknown>>()
  private closed = false

  constructor(
    readonly address: string,
    private readonly descriptor: number,
  ) {
    this.bytes = fstatSync(descriptor).size
  }

  async read(offset: number, length: number): Promise<Buffer> {
    checkRange(this, offset, length)
    const data = Buffer.allocUnsafe(length)
    for (let filled = 0; filled < length;) {
      const count = await this.readSome(data, filled, offset + filled)
      if (count === 0) throw damaged(this.address, `was cut to ${offset + filled} bytes while being read`)
      filled += count
    }
    return data
  }

  /** Waits for reads under way: their descriptor's number could otherwise go to another file. */
  async close(): Promise<void> {
    if (this.closed) return
    this.closed = true
    await Promise.allSettled(this.reading)
    closeSync(this.descriptor)
  }

  private async readSome(data: Buffer, start: number, position: number): Promise<number> {
    if (this.closed) throw new Error(`${this.address} was read after it was closed`)
    const length = Math.min(data.length - start, 1 << 30)
    try {
      if (length <= SMALL_READ_BYTES) return readSync(this.descriptor, data, start, length, position)
      const request = readAsync(this.descriptor, data, start, length, position)
      this.reading.add(request)
      return (await request.finally(() => this.reading.delete(request))).bytesRead
    } catch (error) {
      throw fileError(this.address, error)
    }
  }
}

function ignoreAbsence(error: unknown): void {
  if (!hasCode(error, 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG')) throw toStatectlError(error)
}

function fileError(address: string, cause: unknown): StatectlError {
  if (hasCode(cause, 'ENOENT', 'ENOTDIR')) {
    return new StatectlError('NOT_FOUND', `${address} does not exist`, {file: address, cause})
  }
  if (hasCode(cause, 'EISDIR')) return damaged(address, 'is a directory, where a file should be', cause)
  if (hasCode(cause, 'ERR_FS_FILE_TOO_LARGE')) return tooLongToRead(address)
  return systemFailure('read', address, cause)
}
