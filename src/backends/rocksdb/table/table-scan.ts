import {keyAfter} from '../../../lib/model/bytes.js'
import {damaged} from '../../../lib/model/errors.js'
import {keyAt} from '../../../lib/model/records.js'
import type {FileReader} from '../../../lib/model/storage.js'
import {clipRun, countBelow, joinRuns, sliceRun, type KeyRange, type Run} from '../entries.js'
import {blockEnd, checksumFailure, decompressBlock, isBlockSound, UNCOMPRESSED, type BlockHandle} from './block.js'
import {decodeDataBlocks} from './data-block.js'
import type {TableFile} from './table-file.js'

/** Reads start at `firstBytes` and grow to `mostBytes`; from then on `ahead` of them are under way early. */
export interface Pace {
  readonly firstBytes: number
  readonly mostBytes: number
  readonly ahead: number
}

export interface TableScan extends KeyRange {
  readonly reverse: boolean
  readonly pace: Pace
}

/** Neighbouring blocks, in the order of the scan, fetched with one read. */
interface Span {
  readonly handles: readonly BlockHandle[]
  readonly offset: number
  readonly data: Promise<Buffer>
}

const RUN_BYTES = 1 << 20

/** Every stored entry in the range. Runs come in the order asked for; none is empty, and no key is in two. */
export function scanTableFile(table: TableFile, reader: FileReader, scan: TableScan): AsyncGenerator<Run> {
  const runs = readRuns(table, reader, scan)
  return table.properties.indexEncoding.hasBareKeys ? runs : keepKeysWhole(runs, scan.reverse)
}

async function* readRuns(table: TableFile, reader: FileReader, scan: TableScan): AsyncGenerator<Run> {
  const dictionary = await table.dictionary(reader)
  for await (const span of readSpans(table, reader, scan)) {
    for (const whole of decodeSpan(table, span, await span.data, scan.reverse, dictionary)) {
      const run = clipRun(whole, scan)
      if (run.count > 0) yield run
    }
  }
}

async function* readSpans(table: TableFile, reader: FileReader, scan: TableScan): AsyncGenerator<Span> {
  const {reverse, pace} = scan
  const started: Span[] = []
  let handles: BlockHandle[] = []
  let [start, end] = [Infinity, 0]
  let spanBytes = pace.firstBytes
  const startRead = (): void => {
    const data = table.read(reader, start, end - start)
    // A scan that stops early never awaits this.
    data.catch(() => {})
    started.push({handles, offset: start, data})
    handles = []
  }
  for await (const group of table.dataBlocks(reader, scan, reverse)) {
    for (const handle of group) {
      const isInOrder = reverse ? blockEnd(handle) <= start : handle.offset >= end
      if (!isInOrder) throw damaged(table.address, 'its index lists blocks out of order')
      if (reverse || handles.length === 0) start = handle.offset
      if (!reverse || handles.length === 0) end = blockEnd(handle)
      handles.push(handle)
      if (end - start < spanBytes) continue
      startRead()
      if (started.length > (spanBytes < pace.mostBytes ? 0 : pace.ahead)) yield started.shift()!
      spanBytes = Math.min(4 * spanBytes, pace.mostBytes)
    }
  }
  if (handles.length > 0) startRead()
  yield* started
}

function* decodeSpan(
  table: TableFile,
  span: Span,
  data: Buffer,
  reverse: boolean,
  dictionary?: Buffer,
): Generator<Run> {
  const {address, footer} = table
  const isPlain = span.handles.every(({offset, size}) => data[offset - span.offset + size] === UNCOMPRESSED)
  let blocks: Buffer[] = []
  let bounds: number[][] = []
  let bytes = 0
  for (const [index, handle] of span.handles.entries()) {
    const start = handle.offset - span.offset
    const end = start + handle.size
    if (!isBlockSound(footer, handle, data, start)) throw checksumFailure(address, handle)
    if (isPlain) bounds.push([start, end])
    else blocks.push(decompressBlock(data.subarray(start, end), data[end], address, footer.formatVersion, dictionary))
    bytes += isPlain ? handle.size : blocks[blocks.length - 1].length
    if (index + 1 < span.handles.length && bytes < RUN_BYTES) continue
    if (reverse) [blocks, bounds] = [blocks.reverse(), bounds.reverse()]
    yield isPlain ? decodeDataBlocks(data, bounds, address) : decodeSeparateBlocks(blocks, address)
    ;[blocks, bounds, bytes] = [[], [], 0]
  }
}

function decodeSeparateBlocks(blocks: readonly Buffer[], address: string): Run {
  let end = 0
  const bounds = blocks.map((block) => [end, (end += block.length)])
  return decodeDataBlocks(Buffer.concat(blocks), bounds, address)
}

/** Where a key's entries span two runs, moves them all into the earlier one. */
async function* keepKeysWhole(runs: AsyncIterable<Run>, reverse: boolean): AsyncGenerator<Run> {
  let held: Run | undefined
  for await (let run of runs) {
    if (held) {
      const edge = keyAt(held, reverse ? 0 : held.count - 1)
      const cut = countBelow(run, reverse ? edge : keyAfter(edge))
      const [low, high] = [sliceRun(run, 0, cut), sliceRun(run, cut, run.count)]
      if ((reverse ? high : low).count > 0) held = joinRuns(reverse ? [high, held] : [held, low])
      run = reverse ? low : high
      if (run.count === 0) continue
      yield held
    }
    held = run
  }
  if (held) yield held
}
