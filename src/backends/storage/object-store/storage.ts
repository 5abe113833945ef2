import {compareText, mapConcurrently} from '../../../lib/model/collections.js'
import {StatectlError} from '../../../lib/model/errors.js'
import {staysInside} from '../../../lib/model/location.js'
import {
  type ArchiveState,
  type Entry,
  type FileReader,
  type Storage,
  type Visit,
  type WriteOptions,
} from '../../../lib/model/storage.js'
import {headObject, ObjectFile, readObject} from './download.js'
import type {Bucket, Work} from './requester.js'
import type {ObjectInfo, Page, PageQuery} from './service.js'
import {writeObject} from './upload.js'

/** Hadoop's writers stand in for a directory with an empty object of such a name. */
const MARKER_SUFFIX = /(\/|_\$folder\$)$/
const KEYS_PER_DELETE = 1000

/** One bucket as a tree of files. A directory exists while any key lies below it. */
export class ObjectStorage implements Storage {
  readonly remote = true
  /** The marker objects that walks have met, by the directory that each stands for. */
  private readonly markers = new Map<string, string[]>()

  constructor(private readonly bucket: Bucket) {}

  address(path: string): string {
    return this.bucket.address(path)
  }

  async visit(): Promise<Visit> {
    return new (await import('./visit.js')).BucketVisit(this.bucket)
  }

  async stat(path: string): Promise<Entry | undefined> {
    const [below, head] = await Promise.allSettled([this.hasKeysBelow(path), path === '' ? undefined : this.head(path)])
    if (below.status === 'fulfilled' && (path === '' || below.value)) return directoryEntry(path)
    if (head.status === 'fulfilled' && head.value) return {...directoryEntry(path), isDirectory: false, ...head.value}
    // The listing's error comes first, since the reply to a HEAD has no body to say what is wrong.
    for (const result of [below, head]) if (result.status === 'rejected') throw result.reason
    return undefined
  }

  async list(path: string): Promise<Entry[]> {
    const entries = new Map<string, Entry>()
    for await (const page of this.pages(path, '/')) {
      for (const entry of filesOf(page)) if (!entries.has(entry.path)) entries.set(entry.path, entry)
      for (const prefix of page.prefixes) {
        const directory = prefix.replace(/\/$/, '')
        if (directory !== path && staysInside(directory)) entries.set(directory, directoryEntry(directory))
      }
    }
    return [...entries.values()].sort((a, b) => compareText(a.name, b.name))
  }

  async *walk(path: string): AsyncGenerator<Entry> {
    for await (const page of this.pages(path)) {
      for (const {path: key, bytes} of page.objects) {
        if (bytes || !MARKER_SUFFIX.test(key)) continue
        const directory = key.replace(MARKER_SUFFIX, '')
        this.markers.set(directory, [...new Set(this.markers.get(directory)).add(key)])
      }
      yield* filesOf(page)
    }
  }

  async open(path: string, bytes?: number): Promise<FileReader> {
    const size = bytes ?? (await this.head(path))?.bytes
    if (size !== undefined) return new ObjectFile(this.bucket, path, size)
    throw new StatectlError('NOT_FOUND', `${this.address(path)} does not exist`, {file: this.address(path)})
  }

  read(path: string): Promise<Buffer> {
    return readObject(this.bucket, path)
  }

  archiveState(path: string): Promise<ArchiveState | undefined> {
    return this.bucket.request('read', path, async (service, attempt) => service.archiveState?.(attempt))
  }

  write(path: string, data: Buffer | AsyncIterable<Buffer>, options?: WriteOptions): Promise<void> {
    return writeObject(this.bucket, path, data, options?.ifAbsent)
  }

  async delete(paths: readonly string[]): Promise<void> {
    for (let start = 0; start < paths.length; start += KEYS_PER_DELETE) {
      let left = paths.slice(start, start + KEYS_PER_DELETE)
      const deleteLeft: Work<void> = async (service, attempt) => {
        const failed = await service.delete(attempt, left)
        const lasting = failed.find(({refusal}) => refusal.reason !== 'passing')
        if (lasting) {
          const message = `Cannot delete ${this.address(lasting.key)}: ${lasting.refusal.name} (${lasting.refusal.message})`
          throw new StatectlError('IO', message, {hint: 'Check the permission to delete, and any lock on the object.'})
        }
        left = failed.map(({key}) => key)
        if (failed.length > 0) throw new Error(failed[0].refusal.name)
      }
      await this.bucket.request('delete', left[0], deleteLeft, {effort: 1 + left.length / 200})
    }
  }

  /** A marker that stayed would make a directory that was emptied look like an unfinished checkpoint. */
  async deleteEmptyDirectories(paths: readonly string[]): Promise<void> {
    const marked = paths.filter((path) => this.markers.has(path))
    const unused = await mapConcurrently(marked, 8, async (path) => {
      const page = await this.page({prefix: prefixOf(path), limit: 20})
      return page.hasMore || filesOf(page).length > 0 ? [] : (this.markers.get(path) ?? [])
    })
    await this.delete(unused.flat())
  }

  /** A page may be empty and yet not the last, as where a versioned bucket has many deleted keys. */
  private async hasKeysBelow(path: string): Promise<boolean> {
    const {objects, hasMore} = await this.page({prefix: prefixOf(path), limit: 1})
    if (objects.length > 0 || !hasMore) return objects.length > 0
    for await (const page of this.pages(path)) if (page.objects.length > 0) return true
    return false
  }

  private async *pages(path: string, delimiter?: string): AsyncGenerator<Page> {
    for (let token: string | undefined; ;) {
      const page = await this.page({prefix: prefixOf(path), delimiter, token})
      yield page
      if (!page.hasMore) return
      if (!page.token || page.token === token) {
        throw new StatectlError('IO', `Cannot list ${this.address(path)}: the server gave no way to the next page`)
      }
      token = page.token
    }
  }

  protected page(query: PageQuery): Promise<Page> {
    return this.bucket.request('list', query.prefix.slice(0, -1), (service, attempt) => service.list(attempt, query))
  }

  protected head(path: string): Promise<ObjectInfo | undefined> {
    return headObject(this.bucket, path)
  }
}

function prefixOf(path: string): string {
  return path === '' ? '' : `${path}/`
}

function directoryEntry(path: string): Entry {
  return {path, name: path.slice(path.lastIndexOf('/') + 1), isDirectory: true, bytes: 0, modifiedAt: 0}
}

/** Without markers, and without keys such as `a//b` that no path can name. */
function filesOf({objects}: Page): Entry[] {
  return objects
    .filter(({path, bytes}) => staysInside(path) && !(bytes === 0 && MARKER_SUFFIX.test(path)))
    .map((object) => ({...directoryEntry(object.path), isDirectory: false, ...object}))
}
