import {damaged, StatectlError} from '../../../model/errors.js'
import {bufferReader, checkRange} from '../../../model/file-reader.js'
import type {Location} from '../../../model/location.js'
import {type FileReader, SMALL_FILE_BYTES} from '../../../model/storage.js'
import {blame} from '../binary/input.js'
import {type FileStream, sizeOf, type Stream} from '../metadata/model.js'
import {missing, openNeeded, withFile} from '../../../model/file-access.js'
import type {Placement} from '../root/placement.js'

const MOST_PREFETCHED = {files: 96, segments: 512}

/** Opens the streams that one `_metadata` names, each as a file of its own. */
export class Streams {
  private readonly fetched = new Set<Stream>()

  constructor(
    readonly metadata: Location,
    readonly placement: Placement,
  ) {}

  get isRemote(): boolean {
    return this.metadata.storage.remote
  }

  addressOf(stream: Stream): string {
    return stream.kind === 'inline'
      ? this.metadata.toString()
      : (this.placement.locate(stream)?.toString() ?? stream.path)
  }

  async open(stream: Stream): Promise<FileReader> {
    if (stream.kind === 'inline') return bufferReader(this.addressOf(stream), stream.data)
    const location = this.placement.locate(stream)
    if (!location) throw outOfReach(stream.path, this.metadata)
    return openRange(location, stream)
  }

  /** Starts to fetch the first of the small files side by side. Whoever then reads one meets its failure, if any. */
  prefetch(streams: readonly Stream[]): void {
    if (!this.metadata.storage.retain) return
    const paths = new Set<string>()
    let segments = 0
    for (const stream of streams) {
      if (stream.kind !== 'file' || sizeOf(stream) > SMALL_FILE_BYTES || this.fetched.has(stream)) continue
      if (paths.add(stream.path).size > MOST_PREFETCHED.files || ++segments > MOST_PREFETCHED.segments) return
      this.fetched.add(stream)
      this.use(stream, (file) => file.read(0, Math.min(file.bytes, sizeOf(stream)))).catch(() => {})
    }
  }

  /** For a file that each of several states will read through. */
  retain(stream: Stream): void {
    const location = stream.kind === 'file' ? this.placement.locate(stream) : undefined
    location?.storage.retain?.(location.path)
  }

  use<T>(stream: Stream, work: (file: FileReader) => Promise<T>): Promise<T> {
    return withFile(this.open(stream), work).catch((error) => {
      throw blame(this.addressOf(stream), error)
    })
  }

  async *reading<T>(stream: Stream, read: (file: FileReader) => AsyncIterable<T>): AsyncGenerator<T> {
    const file = await this.open(stream)
    try {
      yield* read(file)
    } catch (error) {
      throw blame(file.address, error)
    } finally {
      await file.close()
    }
  }
}

/** A whole file of the recorded size, or a segment of a merged one. */
export async function openRange(location: Location, range: Pick<FileStream, 'start' | 'bytes'>): Promise<FileReader> {
  const isSegment = range.start !== undefined
  const file = await openNeeded(location, isSegment ? undefined : range.bytes)
  const {start = 0, bytes = file.bytes} = range
  if (isSegment ? start + bytes > file.bytes : bytes !== file.bytes) {
    await file.close()
    throw damaged(location, `holds ${file.bytes} bytes, not ${isSegment ? 'at least ' : ''}${start + bytes}`)
  }
  return {
    address: file.address,
    bytes,
    async read(offset, length) {
      checkRange({address: file.address, bytes}, offset, length)
      return file.read(start + offset, length).catch((error) => missing(location, error))
    },
    close: () => file.close(),
  }
}

function outOfReach(path: string, metadata: Location): StatectlError {
  return new StatectlError('DAMAGED', `${path} is not beside ${metadata.toString()}, which needs it`, {
    hint: 'Copy the whole directory of the job, and of every job that it was restored from, side by side.',
    file: path,
  })
}
