// Decodes the Parquet file named by its argument, and answers each message from its parent with the next part.
import {asyncBufferFromFile, parquetMetadataAsync, parquetRead, parquetSchema, type FileMetaData} from 'hyparquet'
import {compressors} from 'hyparquet-compressors'
import {messageOf} from '../../../model/errors.js'
import {RawJson} from '../../../model/json.js'
import {cellConverter, PARSERS} from './parquet-cells.js'
import type {ParquetPart} from './parquet.js'
import type {Cell} from './row.js'

// Other writers put a million rows in a group, which is too many to hold as objects.
const CELLS_DECODED = 1_500_000
const ROWS_DECODED = 1 << 17
const ROWS_SENT = 2048
const CHARACTERS_SENT = 8 << 20

async function* partsOf(path: string): AsyncGenerator<ParquetPart> {
  const file = await asyncBufferFromFile(path)
  const metadata = await parquetMetadataAsync(file, {parsers: PARSERS, geoparquet: false})
  const columns = parquetSchema(metadata).children
  const converters = columns.map(cellConverter)
  if (columns.length === 0) throw new Error('it has no columns')
  const properties = new Map(metadata.key_value_metadata?.map(({key, value}) => [key, value]))
  yield {names: columns.map(({element}) => element.name), properties, rows: Number(metadata.num_rows)}

  for (const {rowStart, rowEnd} of windows(
    metadata,
    Math.min(Math.ceil(CELLS_DECODED / columns.length), ROWS_DECODED),
  )) {
    let decoded: unknown[][] = []
    const onComplete = (rows: unknown[][]): void => void (decoded = rows)
    await parquetRead({file, metadata, rowStart, rowEnd, compressors, parsers: PARSERS, utf8: false, onComplete})
    if (decoded.length !== rowEnd - rowStart) throw new Error('a row group holds fewer rows than it declares')
    yield* inParts(decoded, converters)
  }
}

function* inParts(
  rows: readonly unknown[][],
  converters: readonly ((value: unknown) => Cell)[],
): Generator<ParquetPart> {
  for (let row = 0; row < rows.length;) {
    const [cells, jsonAt]: [Exclude<Cell, RawJson>[], number[]] = [[], []]
    const end = Math.min(row + ROWS_SENT, rows.length)
    for (let size = 0; row < end && size < CHARACTERS_SENT; row++) {
      for (let column = 0; column < converters.length; column++) {
        const cell = converters[column](rows[row][column])
        if (cell instanceof RawJson) jsonAt.push(cells.length)
        const plain = cell instanceof RawJson ? cell.text : cell
        size += plain?.length ?? 0
        cells.push(plain)
      }
    }
    yield {cells, jsonAt: Uint32Array.from(jsonAt)}
  }
}

function* windows({row_groups: groups}: FileMetaData, size: number): Generator<{rowStart: number; rowEnd: number}> {
  let groupStart = 0
  for (const {num_rows: rows, columns} of groups) {
    if (rows < 0n || columns.some((column) => (column.meta_data?.num_values ?? 0n) < rows))
      throw new Error('a row group declares more rows than its columns hold')
    const groupEnd = groupStart + Number(rows)
    for (let rowStart = groupStart; rowStart < groupEnd; rowStart += size)
      yield {rowStart, rowEnd: Math.min(rowStart + size, groupEnd)}
    groupStart = groupEnd
  }
}

const parts = partsOf(process.argv[2])
process.on('message', () => {
  void parts
    .next()
    .then(
      (next): ParquetPart => (next.done ? {done: true} : next.value),
      (error: unknown): ParquetPart => ({problem: messageOf(error).replace(/^parquet /, '')}),
    )
    .then((part) => process.send?.(part))
})
