import {maskedCrc32c} from '../../../bytes/compression/checksums.js'
import {CompressionError} from '../../../bytes/compression/error.js'
import {snappyDecompress} from '../../../bytes/compression/snappy.js'
import {EMPTY} from '../../../model/bytes.js'
import {Input, Malformed, Truncated} from './input.js'

/** Stands between two Snappy streams. */
const BOUNDARY = Symbol('boundary')
type Piece = Buffer | typeof BOUNDARY

export const CHUNK = {compressed: 0x00, plain: 0x01, identifier: 0xff}
export const MOST_CHUNK_BYTES = 64 << 10

/** An `Input` over bytes that arrive in pieces, so that memory holds one piece or one entry and not a key group. */
export class Feed {
  readonly input = new Input(EMPTY)
  private state: 'open' | 'at-boundary' | 'ended' = 'open'

  constructor(private readonly pieces: AsyncIterator<Piece>) {}

  /** The rest of this feed, which is in Snappy's framing, as plain bytes. Each stream in it is a section. */
  uncompressed(): Feed {
    return new Feed(unframe(this))
  }

  /** Calls `step` until it returns false. One that runs out of bytes is called again with more, so it acts last. */
  async repeat(step: (input: Input) => boolean): Promise<void> {
    const {input} = this
    for (;;) {
      let start = input.at
      try {
        while (step(input)) start = input.at
        return
      } catch (error) {
        if (!(error instanceof Truncated)) throw error
        input.at = start
        if (!(await this.fetchMore())) throw error
      }
    }
  }

  async take<T>(read: (input: Input) => T): Promise<T> {
    let result!: T
    await this.repeat((input) => ((result = read(input)), false))
    return result
  }

  async isSectionOver(): Promise<boolean> {
    return this.input.remaining === 0 && !(await this.fetchMore())
  }

  /** Makes the input end where the section does. */
  async fetchAll(): Promise<void> {
    while (await this.fetchMore());
  }

  /** The rest of the section as one buffer. */
  async rest(): Promise<Buffer> {
    await this.fetchAll()
    return this.input.slice(this.input.remaining)
  }

  /** Drops the rest of the section, and returns whether another follows. */
  async nextSection(): Promise<boolean> {
    do this.input.at = this.input.end
    while (await this.fetchMore())
    if (this.state === 'ended') return false
    this.state = 'open'
    return true
  }

  /** At least doubles what is unread, so that a huge entry is tried a logarithmic number of times. */
  private async fetchMore(): Promise<boolean> {
    const {input} = this
    const parts = input.remaining > 0 ? [input.bytes.subarray(input.at, input.end)] : []
    let added = 0
    while (this.state === 'open' && added <= input.remaining) {
      const next = await this.pieces.next()
      if (next.done) this.state = 'ended'
      else if (next.value === BOUNDARY) this.state = 'at-boundary'
      else added += parts[parts.push(next.value) - 1].length
    }
    if (added === 0) return false
    const bytes = parts.length === 1 ? parts[0] : Buffer.concat(parts)
    input.reset(bytes, 0, bytes.length)
    return true
  }
}

async function* unframe(framed: Feed): AsyncGenerator<Piece> {
  for (let isFirst = true; !(await framed.isSectionOver()); isFirst = false) {
    const {type, payload} = await framed.take(readChunk)
    if (type !== CHUNK.identifier) yield plainBytes(type, payload)
    else if (payload.toString('latin1') !== 'sNaPpY') throw new Malformed('has a broken Snappy identifier')
    else if (!isFirst) yield BOUNDARY
  }
}

function readChunk(input: Input): {type: number; payload: Buffer} {
  const type = input.u8()
  return {type, payload: input.slice(input.bytes.readUIntLE(input.skip(3), 3))}
}

function plainBytes(type: number, payload: Buffer): Buffer {
  if (type > CHUNK.plain || payload.length < 4) throw new Malformed('has a broken Snappy chunk')
  try {
    const data = payload.subarray(4)
    const plain = type === CHUNK.compressed ? snappyDecompress(data, MOST_CHUNK_BYTES) : data
    if (maskedCrc32c(plain) !== payload.readUInt32LE())
      throw new Malformed('has a Snappy chunk whose checksum is wrong')
    return plain
  } catch (error) {
    throw error instanceof CompressionError ? new Malformed(`has ${error.message}`) : error
  }
}
