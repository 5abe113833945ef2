import type {KeyValue, ParquetWriter} from 'hyparquet-writer'
import {ByteWriter} from 'hyparquet-writer/src/bytewriter.js'
import {writeMetadata} from 'hyparquet-writer/src/metadata.js'
import {sum} from '../../../model/quantities.js'
import {ByteSink} from '../../../operations/records/byte-sink.js'
import type {Bound} from './cells.js'
import {dictionaryPages, nullPage, type Page} from './pages.js'
import {columnsOf, type ColumnType, elementOf, type ItemTypes} from './schema.js'
import type {Slice} from './slices.js'

type RowGroup = ParquetWriter['row_groups'][number]
type ColumnChunk = RowGroup['columns'][number]

const MAGIC = Buffer.from('PAR1')
const GROUP_ROWS = 1 << 15
const GROUP_BYTES = 16 << 20
/** Smaller pieces are gathered into one write. */
const CHUNK_BYTES = 64 << 10
/** Years 1 to 9999, beyond which readers fail on a timestamp. */
const CALENDAR = {from: -62_135_596_800_000, to: 253_402_300_799_999}

/** Gathers slices into row groups. `footer` is asked for once all rows are written. */
export async function* parquetChunks(
  slices: AsyncIterable<Slice>,
  types: ItemTypes,
  footer: () => Promise<KeyValue[]>,
): AsyncGenerator<Buffer> {
  const file = new ParquetFile(types)
  let group: Slice[] = []
  let [rows, bytes] = [0, 0]
  for await (const slice of slices) {
    group.push(slice)
    rows += slice.rows
    bytes += sum(Object.values(slice.pages), (page) => page?.plainBytes ?? 0)
    if (rows < GROUP_ROWS && bytes < GROUP_BYTES) continue
    yield* file.rowGroup(group)
    ;[group, rows, bytes] = [[], 0, 0]
  }
  if (rows > 0) yield* file.rowGroup(group)
  yield file.ending(await footer())
}

class ParquetFile {
  private readonly columns: Record<string, ColumnType>
  private readonly groups: RowGroup[] = []
  private readonly pending = new ByteSink()
  private offset = MAGIC.length

  constructor(types: ItemTypes) {
    this.columns = columnsOf(types)
    this.pending.append(MAGIC)
  }

  *rowGroup(slices: readonly Slice[]): Generator<Buffer> {
    const rows = sum(slices, (slice) => slice.rows)
    const [start, columns]: [number, ColumnChunk[]] = [this.offset, []]
    let plainBytes = 0
    for (const [name, type] of Object.entries(this.columns)) {
      const isShared = slices.some(({shared}) => shared[name] !== undefined)
      const runs = slices.map(({shared, rows}) => ({cell: shared[name], rows}))
      const pages = isShared ? dictionaryPages(runs, type) : pagesOf(name, slices)
      columns.push(this.describe(name, rows, pages, isShared))
      plainBytes += sum(pages, (page) => page.plainBytes)
      for (const {header, body} of pages) yield* this.write(header, body)
    }
    const sizes = {total_byte_size: BigInt(plainBytes), total_compressed_size: BigInt(this.offset - start)}
    this.groups.push({columns, num_rows: BigInt(rows), ...sizes})
  }

  ending(properties: KeyValue[]): Buffer {
    const elements = Object.entries(this.columns).map(([name, type]) => elementOf(name, type))
    const writer = new ByteWriter()
    writeMetadata(writer, {
      version: 2,
      created_by: 'statectl',
      schema: [{name: 'records', num_children: elements.length}, ...elements],
      num_rows: this.groups.reduce((total, group) => total + group.num_rows, 0n),
      row_groups: this.groups,
      key_value_metadata: properties,
      metadata_length: 0,
    })
    return Buffer.concat([this.pending.drain(), writer.getBytes(), MAGIC])
  }

  private describe(name: string, rows: number, pages: readonly Page[], hasDictionary: boolean): ColumnChunk {
    const storedBytes = ({header, body}: Page): number => header.length + body.length
    const bounds = pages.flatMap((page) => page.bounds ?? []).sort(compareBounds)
    const [least, greatest] = [bounds[0], bounds.at(-1)]
    const type = this.columns[name]
    if (type === 'time' && (Number(least) < CALENDAR.from || Number(greatest) > CALENDAR.to))
      this.columns[name] = 'integer'
    const statistics = {
      min_value: least,
      max_value: greatest,
      null_count: BigInt(sum(pages, ({nulls}) => nulls)),
      nan_count: type === 'real' ? BigInt(sum(pages, ({nans = 0}) => nans)) : undefined,
    }
    return {
      file_offset: BigInt(this.offset),
      meta_data: {
        type: elementOf(name, type).type!,
        encodings: hasDictionary ? ['PLAIN', 'RLE', 'RLE_DICTIONARY'] : ['PLAIN', 'RLE'],
        path_in_schema: [name],
        codec: 'SNAPPY',
        num_values: BigInt(rows),
        total_uncompressed_size: BigInt(sum(pages, (page) => page.plainBytes)),
        total_compressed_size: BigInt(sum(pages, storedBytes)),
        data_page_offset: BigInt(this.offset + (hasDictionary ? storedBytes(pages[0]) : 0)),
        dictionary_page_offset: hasDictionary ? BigInt(this.offset) : undefined,
        statistics: statistics.null_count < rows ? statistics : undefined,
      },
    }
  }

  private *write(header: Buffer, body: Buffer): Generator<Buffer> {
    this.offset += header.length + body.length
    this.pending.append(header)
    if (body.length >= CHUNK_BYTES) return yield* [this.pending.drain(), body]
    this.pending.append(body)
    if (this.pending.length >= CHUNK_BYTES) yield this.pending.drain()
  }
}

/** Slices in turn that have no cell in the column share one page. */
function pagesOf(name: string, slices: readonly Slice[]): Page[] {
  const pages: Page[] = []
  let nulls = 0
  for (const {
    pages: {[name]: page},
    rows,
  } of slices) {
    if (page) pages.push(...(nulls > 0 ? [nullPage(nulls)] : []), page)
    nulls = page ? 0 : nulls + rows
  }
  return nulls > 0 ? [...pages, nullPage(nulls)] : pages
}

function compareBounds(a: Bound, b: Bound): number {
  if (Buffer.isBuffer(a) && Buffer.isBuffer(b)) return a.compare(b)
  return a < b ? -1 : a > b ? 1 : Number(Object.is(b, -0)) - Number(Object.is(a, -0))
}
