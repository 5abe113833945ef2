import {damaged, hasCode} from '../../../model/errors.js'
import {withFile} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import {objectPath, parseObjectName} from './layout.js'
import type {Piece} from './manifest.js'
import {
  decodeFrames,
  FRAME_BYTES,
  headerBytes,
  parseHeader,
  sha256,
  type Expected,
  type Frame,
} from './object-format.js'

// Readers of an engine's files make many small reads that lie close together.
const KEPT_READS = 64
const MOST_KEPT_FRAMES = 4

/** Reads a root's objects. No byte is returned unchecked. */
export class ObjectReader {
  private readonly headers = new Map<string, Frame[]>()
  private readonly recent = new Map<string, Buffer>()

  constructor(private readonly root: Location) {}

  /** All of a piece, checked against its SHA-256. */
  async read(piece: Piece): Promise<Buffer> {
    const expected = expectedOf(piece)
    const address = this.addressOf(piece)
    const stored = await this.fetch(piece, 0, expected.storedBytes)
    const frames = parseHeader(stored, expected, address)
    const plain = decodeFrames(stored.subarray(headerBytes(piece.bytes)), frames, address)
    if ((await sha256(plain)) !== expected.hash) throw damaged(address, 'its content does not match its hash')
    return plain
  }

  /** Fetches only the frames that hold the range, each checked against its checksum. */
  async readRange(piece: Piece, start: number, end: number): Promise<Buffer> {
    const isSmall = piece.bytes <= 2 * FRAME_BYTES
    const frameCount = Math.ceil(piece.bytes / FRAME_BYTES)
    const [first, after] = isSmall ? [0, frameCount] : [Math.floor(start / FRAME_BYTES), Math.ceil(end / FRAME_BYTES)]
    const key = `${piece.object} ${first} ${after}`
    const plain =
      this.recent.get(key) ??
      (await (after - first === frameCount ? this.read(piece) : this.readFrames(piece, first, after)))
    const range = plain.subarray(start - first * FRAME_BYTES, end - first * FRAME_BYTES)
    if (after - first > MOST_KEPT_FRAMES) return range
    this.recent.delete(key)
    this.recent.set(key, plain)
    if (this.recent.size > KEPT_READS) this.recent.delete(this.recent.keys().next().value!)
    // A copy, since the caller may change it.
    return Buffer.from(range)
  }

  addressOf(piece: Piece): string {
    return this.root.child(objectPath(piece.object)).toString()
  }

  private async readFrames(piece: Piece, first: number, after: number): Promise<Buffer> {
    const address = this.addressOf(piece)
    const all =
      this.headers.get(piece.object) ??
      parseHeader(await this.fetch(piece, 0, headerBytes(piece.bytes)), expectedOf(piece), address)
    this.headers.set(piece.object, all)
    const frames = all.slice(first, after)
    const last = frames[frames.length - 1]
    const stored = await this.fetch(piece, frames[0].offset, last.offset + last.storedBytes - frames[0].offset)
    return decodeFrames(stored, frames, address)
  }

  private async fetch(piece: Piece, offset: number, length: number): Promise<Buffer> {
    const location = this.root.child(objectPath(piece.object))
    try {
      return await withFile(location.open(expectedOf(piece).storedBytes), (file) => file.read(offset, length))
    } catch (error) {
      throw hasCode(error, 'NOT_FOUND') ? damaged(location, 'missing', error) : error
    }
  }
}

/** Results in order, with the next few already under way. */
export async function* readAhead<T, R>(
  items: readonly T[],
  depth: number,
  read: (item: T) => Promise<R>,
): AsyncGenerator<R> {
  const pending: Promise<R>[] = []
  try {
    for (let next = 0, taken = 0; taken < items.length; taken++) {
      // It starts with one, since a caller that wants few records stops there.
      while (next < items.length && pending.length < Math.min(depth, taken + 1)) {
        pending.push(read(items[next++]))
        pending[pending.length - 1].catch(() => {})
      }
      yield await pending.shift()!
    }
  } finally {
    await Promise.allSettled(pending)
  }
}

function expectedOf({object, bytes}: Piece): Expected {
  return {...parseObjectName(object)!, plainBytes: bytes}
}
