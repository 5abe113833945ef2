import {statfsSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {tried} from '../../../lib/model/errors.js'
import {ScratchFile} from '../../../lib/system/scratch-file.js'

/** Fetched bytes of one file: under way, in memory, or at a place in the scratch file. */
interface Extent {
  readonly file: CachedFile
  readonly start: number
  readonly end: number
  data: Promise<Buffer> | Buffer | number
}

export interface CachedFile {
  /** Ascending, and none overlaps another. */
  readonly extents: Extent[]
  /** It will be read again, so what leaves memory goes to disk. */
  isRetained: boolean
}

export type Fetch = (offset: number, length: number) => Promise<Buffer>

const MEMORY_BYTES = 32 << 20

/** Keeps fetched ranges: the latest in memory, and those of retained files on disk while that has room. */
export class RangeCache {
  /** The least recently used first. */
  private readonly inMemory = new Set<Extent>()
  private heldBytes = 0
  private scratch: ScratchFile | undefined
  private diskRoom: number | undefined

  constructor(private readonly memoryBytes = MEMORY_BYTES) {}

  /** Fetches only the parts that it lacks, side by side. The result is the caller's own. */
  async read(file: CachedFile, start: number, end: number, fetch: Fetch): Promise<Buffer> {
    const {extents} = file
    const pieces: Promise<Buffer>[] = []
    for (let at = start, index = firstEndingAfter(extents, start); at < end; index++) {
      const next = extents.at(index)
      if (!next || next.start > at)
        extents.splice(index, 0, this.begin(file, at, Math.min(next?.start ?? end, end), fetch))
      pieces.push(this.slice(extents[index], at, (at = Math.min(extents[index].end, end))))
    }
    return Buffer.concat(await Promise.all(pieces))
  }

  /** Keeps what has been fetched some other way. */
  add(file: CachedFile, data: Buffer): void {
    if (file.extents.length > 0 || data.length === 0) return
    file.extents.push({file, start: 0, end: data.length, data})
    this.hold(file.extents[0], Buffer.from(data))
  }

  /** Every file that it has been given must be forgotten too. */
  close(): void {
    this.scratch?.close()
    this.scratch = undefined
    this.diskRoom = 0
  }

  private begin(file: CachedFile, start: number, end: number, fetch: Fetch): Extent {
    const data = fetch(start, end - start)
    const extent: Extent = {file, start, end, data}
    data.then(
      (bytes) => this.hold(extent, bytes),
      () => forget(extent),
    )
    return extent
  }

  private async slice(extent: Extent, start: number, end: number): Promise<Buffer> {
    const {data} = extent
    if (typeof data === 'number') return this.scratch!.read(data + start - extent.start, end - start)
    if (this.inMemory.delete(extent)) this.inMemory.add(extent)
    return (await data).subarray(start - extent.start, end - extent.start)
  }

  private hold(extent: Extent, bytes: Buffer): void {
    extent.data = bytes
    this.inMemory.add(extent)
    this.heldBytes += bytes.length
    for (const oldest of this.inMemory) {
      if (this.heldBytes <= this.memoryBytes) break
      this.inMemory.delete(oldest)
      this.heldBytes -= oldest.end - oldest.start
      const place = oldest.file.isRetained ? this.spill(oldest.data as Buffer) : undefined
      if (place === undefined) forget(oldest)
      else oldest.data = place
    }
  }

  /** Takes at most half of the free space. With none, or no directory to write in, the range is only fetched again. */
  private spill(bytes: Buffer): number | undefined {
    this.diskRoom ??= tried(() => freeBytesIn(tmpdir()) / 2) ?? 0
    if (this.diskRoom < bytes.length) return undefined
    const place = tried(() => (this.scratch ??= new ScratchFile()).append(bytes))
    this.diskRoom = place === undefined ? 0 : this.diskRoom - bytes.length
    return place
  }
}

function freeBytesIn(directory: string): number {
  const {bavail, bsize} = statfsSync(directory)
  return bavail * bsize
}

function forget({file: {extents}, start}: Extent): void {
  extents.splice(firstEndingAfter(extents, start), 1)
}

function firstEndingAfter(extents: readonly Extent[], offset: number): number {
  let [low, high] = [0, extents.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (extents[middle].end > offset) high = middle
    else low = middle + 1
  }
  return low
}
