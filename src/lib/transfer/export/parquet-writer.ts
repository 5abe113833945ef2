import type {KeyValue} from 'hyparquet'
import {ByteWriter, ParquetWriter} from 'hyparquet-writer'
import {setFlagsFromString} from 'node:v8'
import {snappyCompress} from '../../bytes/compression/snappy.js'
import type {Codec} from '../../model/codec.js'
import type {Side} from '../../operations/records/codec-choice.js'
import type {Matches} from '../../operations/records/query.js'
import {RowGroup} from './parquet-columns.js'

const GROUP_ROWS = 1 << 15
const GROUP_BYTES = 16 << 20
/** More than the library puts in the footer, so that it still sees a long bound as cut. */
const BOUND_BYTES = 1024

/** `footer` is asked for once all rows are written. */
export async function* parquetChunks(
  source: AsyncIterable<Matches>,
  codecs: Readonly<Record<Side, readonly Codec[]>>,
  footer: () => Promise<KeyValue[]>,
): AsyncGenerator<Buffer> {
  // Each row group ends as garbage, which V8 would let grow to four times the live heap.
  setFlagsFromString('--heap-growing-percent=60')
  const group = new RowGroup(codecs)
  const columns = [...group.columns.values()]
  const writer = new ByteWriter()
  const schema = [{name: 'records', num_children: columns.length}, ...columns.map(({element}) => element)]
  const parquet = new ParquetWriter({writer, schema, createdBy: 'statectl', compressors: {SNAPPY: snappyCompress}})

  const written = (): Buffer => {
    const bytes = Buffer.from(writer.buffer, 0, writer.index)
    writer.index = 0
    return bytes
  }
  const writeGroup = async (): Promise<Buffer> => {
    const columnData = columns.map(({element, values, repeats}) => {
      const statistics = values.length > 0
      while (values.length < group.rows) values.push(null)
      return {
        name: element.name,
        data: values,
        statistics,
        encoding: repeats ? undefined : ('PLAIN' as const),
        offsetIndex: false,
      }
    })
    await parquet.write({columnData, rowGroupSize: group.rows})
    detachStatistics(parquet)
    group.clear()
    return written()
  }

  for await (const matches of source) {
    group.add(matches)
    if (group.rows >= GROUP_ROWS || group.bytes >= GROUP_BYTES) yield await writeGroup()
  }
  if (group.rows > 0) yield await writeGroup()
  for (const {element} of columns.filter(({type}) => type === 'time')) {
    element.converted_type = 'TIMESTAMP_MILLIS'
    element.logical_type = {type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS'}
  }
  parquet.kvMetadata = await footer()
  await parquet.finish()
  yield written()
}

/** The least and greatest cells are kept for the footer, and each would keep its whole batch in memory. */
function detachStatistics({row_groups: groups}: ParquetWriter): void {
  for (const {meta_data: {statistics} = {}} of groups.at(-1)?.columns ?? []) {
    for (const bound of ['min_value', 'max_value'] as const) {
      const cell = statistics?.[bound]
      if (!statistics || !(cell instanceof Uint8Array)) continue
      // One that starts with the highest bytes may have no shorter bound above it.
      statistics[bound] = new Uint8Array(cell[0] < 0xf0 ? cell.subarray(0, BOUND_BYTES) : cell)
    }
  }
}
