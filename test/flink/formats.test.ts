import {expect, it} from 'vitest'
import {elementReaderFor} from '../../src/lib/engines/flink/connectors/elements.js'
import {unassignedPartitions} from '../../src/lib/engines/flink/connectors/kafka-source.js'
import {scalar} from '../../src/lib/engines/flink/types/model.js'
import {open} from '../support/records.js'
import {
  BASE,
  composite,
  CUSTOM,
  framed,
  handle,
  keyed,
  listOf,
  LONG,
  mapOf,
  oneValue,
  snapshotOf,
  state,
  STRING,
} from './states.js'
import {scanned} from './support.js'
import {block, bytes, groups, i32, i64, inline, list, range, string, subtask, u16, u8, utf} from './synthetic.js'

it('finds the states behind a custom serializer, and decodes all that is not its own', async () => {
  const states = [
    state('custom', CUSTOM),
    state('map', mapOf(STRING, CUSTOM), {type: 'MAP'}),
    state('wrapper', composite('com.example.Wrapper', [LONG], [utf('extra')])),
    state('plain', LONG),
  ]
  const key = bytes(string('k'), u8(0))
  const group = framed(
    [[key, u8(7)]],
    [[bytes(key, string('m')), bytes(u8(0), u8(8))]],
    [[key, u8(9)]],
    [[key, i64(-5)]],
  )
  expect((await scanned(keyed(handle(STRING, states, group)))).rows).toMatchObject([
    {store: 'op/custom', key: 'k', value: {$hex: '07'}},
    {store: 'op/map', key: 'k', mapKey: 'm', value: {$hex: '08'}},
    {store: 'op/plain', key: 'k', value: -5},
    {store: 'op/wrapper', key: 'k', value: {$hex: '09'}},
  ])
})

it('describes the types of a state as data', async () => {
  const [{keyCodec, valueCodec}] = (await open(oneValue(listOf(STRING), string('a'), 'canonical', 'LIST'))).tables
  expect([keyCodec!.type, valueCodec!.type]).toEqual([{kind: 'integer'}, {kind: 'list', item: {kind: 'string'}}])
})

it('shows a custom key as its bytes', async () => {
  const group = framed([[Buffer.of(1, 2, 0), i64(3)]])
  expect((await scanned(keyed(handle(CUSTOM, [state('s', LONG)], group)))).rows).toMatchObject([
    {key: {$hex: '0102'}, value: 3},
  ])
})

it('passes the lengths that follow a key and a namespace of variable length', async () => {
  const states = [state('s', mapOf(LONG, LONG), {type: 'MAP', namespace: STRING})]
  const longKey = bytes(Buffer.of(0xad, 0x02), Buffer.alloc(300, 'k'), Buffer.of(0x2e, 0x01))
  const group = framed([[bytes(longKey, string('ns'), u8(3), i64(4)), u8(1)]])
  const {rows} = await scanned(keyed(handle(STRING, states, group)), {}, 'k'.repeat(300))
  expect(rows).toMatchObject([{namespace: 'ns', mapKey: 4, value: null}])
})

it('reads key groups that are larger than a block, in both formats', async () => {
  const values = [10, 1_500_000, 0, 700_000, 5].map((length) => Buffer.alloc(length, length))
  const states = [state('s', bytes(utf(`${BASE}.array.BytePrimitiveArraySerializer$Snapshot`), i32(3)))]
  const asFramed = framed(values.map((value, index) => [bytes(i64(index), u8(0)), block(value)]))
  const asHeap = bytes(i32(0), u16(0), list(values.map((value, index) => bytes(u8(0), i64(index), block(value)))))
  for (const group of [asFramed, asHeap]) {
    const {rows} = await scanned(keyed(handle(LONG, states, group)))
    expect(rows.map(({key, value}) => [key, value.$hex === values[key].toString('hex')])).toEqual(
      values.map((_, key) => [key, true]),
    )
  }
})

it('reads an opaque value on the heap only where the group ends with it', async () => {
  const heap = (count: number) => bytes(i32(0), u16(0), list(Array(count).fill(bytes(u8(0), i64(1), u8(7)))))
  const read = (count: number) => scanned(keyed(handle(LONG, [state('s', CUSTOM)], heap(count))))
  expect(await read(1)).toMatchObject({rows: [{key: 1, value: {$hex: '07'}}], failures: []})
  expect(await read(2)).toMatchObject({rows: [], failures: [{code: 'PARTIAL'}]})
})

it('decodes each subtask with its own serializer', async () => {
  const old = handle(LONG, [state('s', LONG)], framed([[bytes(i64(1), u8(0)), i64(5)]]))
  const migrated = handle(LONG, [state('s', STRING)], framed([[bytes(i64(2), u8(0)), string('seven..')]]))
  expect((await scanned(keyed(old, migrated))).rows).toMatchObject([{value: 5}, {value: 'seven..'}])
})

it('gives the materialized part of a changelog, and calls it partial if changes follow', async () => {
  const materialized = handle(LONG, [state('s', LONG)], framed([[bytes(i64(1), u8(0)), i64(5)]]))
  const withChanges = (changes: Buffer[]) => {
    const log = bytes(u8(9), range(), i64(0), i64(1), list(changes), utf('id'))
    return keyed(bytes(u8(14), range(), i64(0), list([materialized]), list([log]), i64(1), i64(1), utf('id')))
  }
  expect(await scanned(withChanges([]))).toMatchObject({rows: [{value: 5}], failures: []})
  const pending = withChanges([bytes(i32(0), block(u8(1)))])
  expect(await scanned(pending, {stores: ['op/s']})).toMatchObject({rows: [{value: 5}], failures: [{code: 'PARTIAL'}]})
  expect((await open(pending)).tables.map(({error}) => error)).toEqual([undefined, undefined])
})

it('shows raw state that is private to its operator as bytes', async () => {
  const rawOperator = bytes(
    u8(4),
    list([bytes(utf('_default_'), u8(0), list([i64(0), i64(1)]))]),
    inline(Buffer.of(1, 2)),
  )
  const {rows} = await scanned(snapshotOf(subtask({rawOperator, rawKeyed: groups(inline(u8(3)))})))
  expect(rows.map(({value}) => value.$hex)).toEqual(['03', '01', '02'])
})

it('reads the offsets of the old Kafka consumer, and takes no other source for Kafka', () => {
  const element = bytes(Buffer.of(12, 1, 0, 6, 1), Buffer.from('order'), u8(0x73 | 0x80), i64(41))
  const readerOf = (name: string) =>
    elementReaderFor({name, scope: 'operator', stateType: 'split', value: scalar('bytes')})!
  expect(readerOf('topic-partition-offset-states')(element)?.value).toEqual({topic: 'orders', partition: 3, offset: 41})
  expect(readerOf('SourceReaderState')(block(bytes(i32(0), block(i64(600)))))).toBeUndefined()
})

it('lists Kafka partitions that no reader has yet', () => {
  const partitions = list([0, 1].map((status) => bytes(utf('orders'), i32(status + 4), i32(status))))
  const data = bytes(i32(1), i32(2), block(bytes(partitions, u8(1))))
  expect(unassignedPartitions({kind: 'inline', data})).toEqual(['orders:5'])
})
