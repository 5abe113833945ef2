import {damaged, unsupported} from '../../../lib/model/errors.js'
import type {FileReader} from '../../../lib/model/storage.js'
import {ByteCursor} from '../byte-cursor.js'
import {readSequence, TRAILER_BYTES, type KeyRange, type RangeTombstone} from '../entries.js'
import {blankIngestedSequence, parseProperties, type TableProperties} from './properties.js'
import {
  BLOCK_TRAILER_BYTES,
  blockEnd,
  blockEntries,
  checksumFailure,
  decompressBlock,
  isBlockSound,
  readHandle,
  type BlockHandle,
} from './block.js'
import {parseFooter, type Footer} from './footer.js'
import {IndexBlock} from './index-block.js'

// Enough for the footer, metaindex and properties, and for all of a small file.
const TAIL_BYTES = 16 << 10
// Groups of handles start small, since a sample needs only the first few blocks.
const FIRST_HANDLES = 8
const MOST_HANDLES = 512

/** What is known of an SST. It holds no descriptor, so it can outlive the reader that each method is given. */
export class TableFile {
  properties!: TableProperties
  private readonly metaBlocks = new Map<string, BlockHandle>()
  private readonly keptBlocks = new Map<number, Buffer>()

  private constructor(
    readonly address: string,
    readonly footer: Footer,
    private readonly tail: Buffer,
  ) {}

  static async open(reader: FileReader): Promise<TableFile> {
    const {address, bytes} = reader
    const tail = await reader.read(Math.max(bytes - TAIL_BYTES, 0), Math.min(bytes, TAIL_BYTES))
    const table = new TableFile(address, parseFooter(tail, bytes, address), tail)
    for (const [name, value] of blockEntries(await table.readBlock(reader, table.footer.metaindex), address)) {
      table.metaBlocks.set(name.toString('latin1'), readHandle(new ByteCursor(value, address, 'its metaindex')))
    }
    table.properties = await table.readProperties(reader)
    return table
  }

  get heldBytes(): number {
    return [...this.keptBlocks.values()].reduce((total, block) => total + block.length, this.tail.length)
  }

  async read(reader: FileReader, offset: number, length: number): Promise<Buffer> {
    const inTail = offset - (reader.bytes - this.tail.length)
    if (inTail < 0 || inTail + length > this.tail.length) return reader.read(offset, length)
    return this.tail.subarray(inTail, inTail + length)
  }

  async dictionary(reader: FileReader): Promise<Buffer | undefined> {
    const handle = this.metaBlocks.get('rocksdb.compression_dict')
    return handle && this.keepBlock(reader, handle)
  }

  async rangeTombstones(reader: FileReader): Promise<RangeTombstone[]> {
    const handle = this.metaBlocks.get('rocksdb.range_del')
    if (!handle) return []
    return Array.from(blockEntries(await this.keepBlock(reader, handle), this.address), ([key, before]) => {
      const trailer = key.length - TRAILER_BYTES
      if (trailer < 0) throw damaged(this.address, 'a range tombstone is malformed')
      return {from: key.subarray(0, trailer), before, sequence: readSequence(key, trailer)}
    })
  }

  /** The data blocks that may hold keys of the range, in the order asked for, some hundreds at a time. */
  async *dataBlocks(reader: FileReader, range: KeyRange, reverse: boolean): AsyncGenerator<BlockHandle[]> {
    const top = (await this.topIndex(reader)).handles(range, reverse)
    if (!this.properties.isIndexPartitioned) return yield* inGroups(top)
    for (const partition of top) {
      yield* inGroups(this.indexOf(await this.readBlock(reader, partition)).handles(range, reverse))
    }
  }

  /** Keys that cut the file into about that many parts of one size. */
  async evenKeys(reader: FileReader, parts: number): Promise<Buffer[]> {
    return (await this.topIndex(reader)).evenKeys(parts)
  }

  /** Checks the blocks that reading does not need, such as filters. */
  async verifyMetaBlocks(reader: FileReader): Promise<void> {
    for (const [name, handle] of this.metaBlocks) {
      if (name === 'rocksdb.properties' || name === 'rocksdb.index') continue
      const block = await this.readBlock(reader, handle)
      if (!name.startsWith('partitionedfilter.')) continue
      const partitions = [...this.indexOf(block).handles({}, false)]
      for (const group of inGroups(partitions)) await this.verifyAdjacent(reader, group)
    }
  }

  private async verifyAdjacent(reader: FileReader, handles: readonly BlockHandle[]): Promise<void> {
    const start = Math.min(...handles.map(({offset}) => offset))
    const data = await this.read(reader, start, Math.max(...handles.map(blockEnd)) - start)
    const unsound = handles.find((handle) => !isBlockSound(this.footer, handle, data, handle.offset - start))
    if (unsound) throw checksumFailure(this.address, unsound)
  }

  private async topIndex(reader: FileReader): Promise<IndexBlock> {
    return this.indexOf(await this.keepBlock(reader, this.footer.index ?? this.metaBlock('rocksdb.index')))
  }

  private indexOf(block: Buffer): IndexBlock {
    return new IndexBlock(block, this.properties.indexEncoding, this.address)
  }

  private metaBlock(name: string): BlockHandle {
    const handle = this.metaBlocks.get(name)
    if (!handle) throw unsupported(this.address, `a table with no block ${name}`)
    return handle
  }

  private async readProperties(reader: FileReader): Promise<TableProperties> {
    const handle = this.metaBlock('rocksdb.properties')
    const stored = Buffer.from(await this.read(reader, handle.offset, handle.size + BLOCK_TRAILER_BYTES))
    if (!isBlockSound(this.footer, handle, stored, 0))
      blankIngestedSequence(stored.subarray(0, handle.size), this.address)
    return parseProperties(this.unpack(handle, stored), this.address)
  }

  private async keepBlock(reader: FileReader, handle: BlockHandle): Promise<Buffer> {
    const block = this.keptBlocks.get(handle.offset) ?? (await this.readBlock(reader, handle))
    this.keptBlocks.set(handle.offset, block)
    return block
  }

  private async readBlock(reader: FileReader, handle: BlockHandle): Promise<Buffer> {
    return this.unpack(handle, await this.read(reader, handle.offset, handle.size + BLOCK_TRAILER_BYTES))
  }

  private unpack(handle: BlockHandle, stored: Buffer): Buffer {
    if (!isBlockSound(this.footer, handle, stored, 0)) throw checksumFailure(this.address, handle)
    return decompressBlock(
      stored.subarray(0, handle.size),
      stored[handle.size],
      this.address,
      this.footer.formatVersion,
    )
  }
}

function* inGroups(handles: Iterable<BlockHandle>): Generator<BlockHandle[], void> {
  let group: BlockHandle[] = []
  let size = FIRST_HANDLES
  for (const handle of handles) {
    if (group.push(handle) < size) continue
    yield group
    size = Math.min(2 * size, MOST_HANDLES)
    group = []
  }
  if (group.length > 0) yield group
}
