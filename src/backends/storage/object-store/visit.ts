import {checkRange} from '../../../lib/model/file-reader.js'
import {type FileReader, SMALL_FILE_BYTES, type Visit, type WriteOptions} from '../../../lib/model/storage.js'
import {RangeCache, type CachedFile} from './range-cache.js'
import type {ObjectInfo, Page, PageQuery} from './service.js'
import {ObjectStorage} from './storage.js'
import {withFile} from '../../../lib/model/file-access.js'

interface KnownFile extends CachedFile {
  readonly bytes: number
  /** It has been read in one piece, so its size is known to be true. */
  isWhole?: boolean
  /** One for all readers, so that they all get the same version of the object. */
  reader?: Promise<FileReader>
}

/** A bucket as one command sees it, which asks for nothing twice. */
export class BucketVisit extends ObjectStorage implements Visit {
  private readonly cache = new RangeCache()
  private readonly files = new Map<string, KnownFile>()
  /** How each object that may be read was last listed. */
  private readonly listed = new Map<string, ObjectInfo>()
  /** Absent once the opening is over. */
  private answers: Map<string, Promise<unknown>> | undefined = new Map()
  /** All that lies below the first directory looked at, if one page holds it. */
  private tree: {readonly prefix: string; readonly objects: ReadonlyMap<string, ObjectInfo>} | undefined
  private hasSurveyed = false

  settle(): void {
    this.answers = this.tree = undefined
  }

  close(): void {
    this.files.clear()
    this.cache.close()
  }

  retain(path: string): void {
    const file = this.files.get(path)
    if (file) file.isRetained = true
  }

  override async open(path: string, size?: number): Promise<FileReader> {
    const {address, bytes} = await super.open(path, size ?? this.listed.get(path)?.bytes)
    const known = (): KnownFile => this.known(path, bytes)
    known()
    const read = async (offset: number, length: number): Promise<Buffer> => {
      checkRange({address, bytes}, offset, length)
      const file = known()
      const fetch = async (start: number, count: number): Promise<Buffer> =>
        (await (file.reader ??= super.open(path, bytes)))
          .read(start, count)
          .catch((error: unknown) => this.doubt(path, error))
      if (bytes > SMALL_FILE_BYTES || length === 0) return this.cache.read(file, offset, offset + length, fetch)
      return (await this.cache.read(file, 0, bytes, fetch)).subarray(offset, offset + length)
    }
    return {address, bytes, read, async close() {}}
  }

  override async read(path: string): Promise<Buffer> {
    const file = this.files.get(path)
    // A size that only a manifest claims may be wrong. Where the tree lacks the file, opening it says so.
    const isSized = file?.isWhole || (this.isInTree(path) && (file || !this.tree?.objects.has(path)))
    if (isSized)
      return withFile(this.open(path, file?.isWhole ? file.bytes : undefined), (all) => all.read(0, all.bytes))
    const data = await super.read(path).catch((error: unknown) => this.doubt(path, error))
    const whole = this.known(path, data.length)
    whole.isWhole = true
    this.cache.add(whole, data)
    return data
  }

  override write(path: string, data: Buffer | AsyncIterable<Buffer>, options?: WriteOptions): Promise<void> {
    this.settle()
    this.forget(path)
    return super.write(path, data, options)
  }

  override delete(paths: readonly string[]): Promise<void> {
    this.settle()
    for (const path of paths) this.forget(path)
    return super.delete(paths)
  }

  protected override async head(path: string): Promise<ObjectInfo | undefined> {
    if (this.isInTree(path)) return this.tree?.objects.get(path)
    const info = await this.once(`head ${path}`, () => super.head(path))
    if (info) this.notice(info, true)
    else this.forget(path)
    return info
  }

  protected override async page(query: PageQuery): Promise<Page> {
    if (this.tree && this.isInTree(query.prefix) && !query.token) return pageOf(this.tree.objects, query)
    const isSurvey = this.answers !== undefined && !this.hasSurveyed && query.limit === 1
    const asked = isSurvey ? {prefix: query.prefix} : query
    const page = await this.once(JSON.stringify(asked), () => super.page(asked))
    for (const object of page.objects) this.notice(object)
    if (isSurvey && page.objects.length > 0) {
      this.hasSurveyed = true
      const objects = new Map(page.objects.map((object) => [object.path, object]))
      if (!page.hasMore && this.answers) this.tree = {prefix: query.prefix, objects}
    }
    return page
  }

  private isInTree(path: string): boolean {
    return this.tree !== undefined && path.startsWith(this.tree.prefix)
  }

  private once<T>(question: string, ask: () => Promise<T>): Promise<T> {
    const answer = (this.answers?.get(question) as Promise<T> | undefined) ?? ask()
    this.answers?.set(question, answer)
    return answer
  }

  private known(path: string, bytes: number): KnownFile {
    const before = this.files.get(path)
    const file = before?.bytes === bytes ? before : {bytes, extents: [], isRetained: false}
    this.files.set(path, file)
    return file
  }

  /** A file that is listed otherwise than before has been replaced. A HEAD gives only whole seconds. */
  private notice(info: ObjectInfo, isOfInterest = this.answers !== undefined || this.files.has(info.path)): void {
    const stamp = ({bytes, modifiedAt}: ObjectInfo): string => `${bytes} ${Math.floor(modifiedAt / 1000)}`
    const before = this.listed.get(info.path)
    if (before && stamp(before) !== stamp(info)) this.forget(info.path)
    if (before || isOfInterest) this.listed.set(info.path, info)
  }

  private forget(path: string): void {
    this.files.delete(path)
    this.listed.delete(path)
  }

  /** A listed file that cannot be read may have gone since, so whoever looks again must see the bucket as it is now. */
  private doubt(path: string, error: unknown): never {
    if (this.listed.has(path)) this.settle()
    throw error
  }
}

function pageOf(objects: ReadonlyMap<string, ObjectInfo>, {prefix, delimiter}: PageQuery): Page {
  const below = [...objects.values()].filter(({path}) => path.startsWith(prefix))
  const endOfDirectory = ({path}: ObjectInfo): number => (delimiter ? path.indexOf(delimiter, prefix.length) + 1 : 0)
  const directories = below.filter(endOfDirectory).map((object) => object.path.slice(0, endOfDirectory(object)))
  return {
    objects: below.filter((object) => !endOfDirectory(object)),
    prefixes: [...new Set(directories)],
    hasMore: false,
  }
}
