import {parquetMetadata, parquetReadObjects} from 'hyparquet'
import {expect, it} from 'vitest'
import {doubleCodec, hexCodec, longCodec, stringCodec} from '../../src/lib/codecs/basic.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {RowDecoder} from '../../src/lib/operations/records/row-decoder.js'
import {parquetChunks} from '../../src/lib/transfer/export/parquet/file.js'
import {itemTypesOf} from '../../src/lib/transfer/export/parquet/schema.js'
import {Slicer} from '../../src/lib/transfer/export/parquet/slices.js'
import {record, tableOf} from '../support/tables.js'

/** Each list of records is a partition. The file is read by hyparquet, which shares no code with our pages. */
async function written(partitions, key, value) {
  const types = itemTypesOf({key: [key], value: [value]})
  const slicer = new Slicer(types)
  async function* slices() {
    for (const [partition, records] of partitions.entries()) {
      const decoder = new RowDecoder(tableOf([], {partition: partition === 1 ? null : partition}), {
        key,
        value,
        guessed: [],
      })
      yield* slicer.slices([...toBatches(records)].map((batch) => ({decoder, batch})))
    }
  }
  const chunks: Buffer[] = []
  for await (const chunk of parquetChunks(slices(), types, async () => [])) chunks.push(Buffer.from(chunk))
  const file = new Uint8Array(Buffer.concat(chunks)).buffer
  const groups = parquetMetadata(file).row_groups
  const statistics = (name: string) =>
    groups.map(({columns}) => columns.find((one) => one.meta_data.path_in_schema[0] === name).meta_data.statistics)
  return {read: (columns) => parquetReadObjects({file, columns, utf8: false}), statistics}
}

it('keeps cells and nulls in place across pages, tables and row groups, with true bounds', async () => {
  const numbers = Array.from({length: 34_000}, (_, index) => ((index * 7919) % 34_000) - 5000)
  const rowOf = (number: number) =>
    record(`k${number}é`.slice(0, number % 2 ? -1 : undefined), number % 5 ? longCodec.encode(`${number}`) : 'no long')
  const {read, statistics} = await written([numbers.map(rowOf), [rowOf(1)], [rowOf(10)]], stringCodec, longCodec)
  const rows = await read(['key', 'value', 'partition', 'valueBytes'])
  const all = [...numbers, 1, 10]
  expect(rows.map(({key, value, valueBytes}) => `${key} ${value} ${valueBytes?.length}`).join()).toBe(
    all.map((number) => `${rowOf(number).key} ${number % 5 ? `${number} undefined` : 'null 7'}`).join(),
  )
  expect(rows.slice(-3).map(({partition}) => partition)).toEqual([0n, null, 2n])
  const bounds = [all.slice(0, 32_768), all.slice(32_768)].map((group) => {
    const longs = group.filter((number) => number % 5).sort((a, b) => a - b)
    const keys = group.map((number) => rowOf(number).key).sort(Buffer.compare)
    return {
      value: {
        min_value: BigInt(longs[0]),
        max_value: BigInt(longs.at(-1)),
        null_count: BigInt(group.length - longs.length),
      },
      key: {min_value: String(keys[0]), max_value: String(keys.at(-1))},
    }
  })
  expect(statistics('value')).toMatchObject(bounds.map(({value}) => value))
  expect(statistics('key')).toMatchObject(bounds.map(({key}) => key))
})

it('leaves NaN out of the bounds of doubles, and names hundreds of tables in one row group', async () => {
  const partitions = Array.from({length: 300}, (_, index) => [
    record('k', doubleCodec.encode(index ? `${-index}` : 'NaN')),
  ])
  const {read, statistics} = await written(partitions, hexCodec, doubleCodec)
  const rows = await read(['partition', 'value'])
  expect(rows.slice(2)).toEqual(partitions.map((_, index) => ({partition: BigInt(index), value: -index})).slice(2))
  expect(rows[0].value).toBeNaN()
  expect(statistics('value')).toMatchObject([{min_value: -299, max_value: -1}])
})
