import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {stringifyJson} from '../../src/lib/model/json.js'
import {CodecChoice} from '../../src/lib/operations/records/codec-choice.js'
import {queryRecords} from '../../src/lib/operations/records/query.js'
import {parseLines, succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'
import {bytes, i32, i64, stateOf} from './support.js'

const ROWS = parseLines(readFileSync(fixture('kafka-streams', 'expected', 'internal-stores.ndjson'), 'utf8'))
const STORES: string[] = [...new Set<string>(ROWS.map(({store}) => store))]
const [OUTER, SUBSCRIPTIONS, SUPPRESS] = STORES
const T0 = 1_767_225_600_000

const hex = (text: string) => Buffer.from(text, 'hex')
const block = (...parts: (Buffer | string)[]) => bytes(i32(bytes(...parts).length), ...parts)
const rowsOf = (store: string) => ROWS.filter((row) => row.store === store).sort((a, b) => (a.key < b.key ? -1 : 1))
const storedIn = (store: string): [Buffer, Buffer][] => rowsOf(store).map(({key, value}) => [hex(key), hex(value)])

async function read(store: string, rows: [Buffer, Buffer][], query = {}) {
  const table = tableOf(
    rows.map(([key, value]) => record(key, value)),
    {store},
  )
  const found = []
  for await (const {decoder, batch} of queryRecords(snapshotOf([table]), {codecs: {}, ...query}, recordingContext()))
    for (let index = 0; index < batch.count; index++) found.push(JSON.parse(stringifyJson(decoder.row(batch, index))))
  return found
}

describe('reads as Kafka does', () => {
  it('an outer-join store', async () => {
    const spelled = (await read(OUTER, storedIn(OUTER))).map(({key: {key, side, timestamp}, value}) => ({
      key: `<${side},${key}:${timestamp}>`,
      value: `<${side},${value.map((item) => JSON.stringify(item))}>`,
    }))
    expect(spelled).toEqual(rowsOf(OUTER).map(({answer}) => answer))
  })

  it('subscriptions', async () => {
    const spelled = (await read(SUBSCRIPTIONS, storedIn(SUBSCRIPTIONS))).map(({key, value}) => {
      const hash = [0, 8].map((at) => hex(value.hash).readBigInt64BE(at)).join(', ')
      expect(key).toEqual({foreignKey: expect.stringMatching(/^c-\d+$/), primaryKey: value.primaryKey})
      return `SubscriptionWrapper{version=1, primaryKey=${value.primaryKey}, instruction=${value.instruction}, hash=[${hash}], primaryPartition=${value.primaryPartition}}`
    })
    expect(spelled).toEqual(rowsOf(SUBSCRIPTIONS).map(({answer}) => answer.value))
  })

  it.each([SUPPRESS, 'final-counts-store'])('the suppress buffer %s', async (store) => {
    const count = (text: string | null) => text && Number(hex(text).readBigInt64BE())
    expect(await read(store, storedIn(SUPPRESS))).toMatchObject(
      rowsOf(SUPPRESS).map(({answer: {bufferTime, timestamp, newValue, oldValue, priorValue}}) => ({
        key: {key: expect.stringMatching(/^c-\d+$/), windowStart: bufferTime - 3_600_000},
        value: {
          ...{newValue: count(newValue), oldValue: count(oldValue), priorValue: count(priorValue), bufferTime},
          input: {timestamp, topic: 'ledger.payments', partition: 0},
        },
      })),
    )
  })
})

describe('older and rarer forms', () => {
  const origin = bytes(i64(T0), i64(7), block('in'), i32(2), i32(1), block('trace'), i32(-1))
  const input = {timestamp: T0, topic: 'in', partition: 2, offset: 7}
  const change = bytes(block('old'), block('new'))

  it.each([
    [0, bytes(i64(T0), change), {priorValue: null, input: null}],
    [1, bytes(i64(T0), origin, block(change)), {priorValue: null, input}],
    [2, bytes(origin, block(change), block('prior'), i64(T0)), {priorValue: 'prior', input}],
    [3, bytes(origin, block('old'), i32(-2), block('new'), i64(T0)), {priorValue: 'old', input}],
  ])('version %i of a suppress buffer', async (_, value, rest) => {
    const [row] = await read(SUPPRESS, [[bytes('a-key-that-is-long'), value]])
    expect([row.key, row.value]).toEqual([
      'a-key-that-is-long',
      {newValue: 'new', oldValue: 'old', bufferTime: T0, ...rest},
    ])
  })

  it.each([
    [bytes('c-1', i64(T0), i64(T0 - 5)), {key: 'c-1', sessionStart: T0 - 5, sessionEnd: T0}],
    [bytes(i64(12), i64(T0 - 5)), {key: 12, windowStart: T0 - 5}],
    [i64(T0), T0],
  ])('the suppressed key %#', async (key, shown) => {
    expect(await read(SUPPRESS, [[key, bytes(i64(T0), origin, block(change))]])).toMatchObject([{key: shown}])
  })

  it('a subscription of version 0 with no hash, whose keys have different types', async () => {
    const rows = await read('by-owner-subscription-store', [[bytes(block(i64(5)), 'o-1'), bytes(hex('8001'), 'o-1')]])
    const value = {primaryKey: 'o-1', primaryPartition: null, instruction: 'DELETE_KEY_AND_PROPAGATE', hash: null}
    expect(rows).toMatchObject([{key: {foreignKey: 5, primaryKey: 'o-1'}, value}])
  })

  it('an outer join whose sides have different types', async () => {
    const waiting = (side: string, ...values: (Buffer | string)[]): [Buffer, Buffer] => [
      bytes(i64(T0), hex(side), 'k'),
      bytes(hex('01'), i32(values.length), ...values.map((value) => block(hex(side), value))),
    ]
    expect(
      await read('j-outer-shared-join-store', [waiting('00', i64(4), i64(5)), waiting('01', 'text')]),
    ).toMatchObject([
      {key: {side: 'right'}, value: [4, 5]},
      {key: {side: 'left'}, value: ['text']},
    ])
  })

  it.each(['news-subscription-store', 'counts-store', OUTER])('%s with other content is any store', async (store) => {
    expect(await read(store, [[bytes('ann'), bytes('{"a":1}')]])).toMatchObject([{key: 'ann', value: {a: 1}}])
  })
})

describe.each(STORES)('%s', (store) => {
  it('gives its stored bytes to hex, and what is packed to a named codec', async () => {
    const stored = rowsOf(store).map(({key, value}) => ({key, value}))
    expect(await read(store, storedIn(store), {codecs: {key: 'hex', value: 'hex'}})).toMatchObject(stored)
    const keys = (await read(store, storedIn(store))).map(({key}, index) => ({key, value: stored[index].value}))
    expect(await read(store, storedIn(store), {codecs: {key: 'string', value: 'hex'}})).toMatchObject(keys)
  })

  it("finds a key as it is printed, and by the application's own", async () => {
    const all = await read(store, storedIn(store))
    const own = ({key}) => key.key ?? key.foreignKey
    for (const row of all) {
      expect(await read(store, storedIn(store), {key: JSON.stringify(row.key)})).toEqual([row])
      expect(await read(store, storedIn(store), {key: own(row)})).toEqual(
        all.filter((other) => own(other) === own(row)),
      )
    }
    expect(await read(store, storedIn(store), {key: 'c-'})).toEqual([])
  })

  it('takes any damage calmly', async () => {
    const [[key, value]] = storedIn(store)
    const table = tableOf([record(key, value)], {store})
    const codecs = await new CodecChoice([table], {}).of(table)
    const [row] = await read(store, [[key, value]])
    const like = (expected) => ({expected: (found) => expect(JSON.parse(stringifyJson(found))).toEqual(expected)})
    await fuzzBytes(key, 300, (damaged) => codecs.key.decode(damaged), like(row.key))
    await fuzzBytes(value, 300, (damaged) => codecs.value.decode(damaged), like(row.value))
  })
})

it('keeps the stored bytes through an export and a copy, and seeks a foreign key in files', async () => {
  const state = await stateOf(
    Object.fromEntries(STORES.map((store) => [`app/0_0/rocksdb/${store}`, {default: storedIn(store)}])),
  )
  const [file, imported, copy] = ['rows.ndjson', 'imported', 'copy'].map((name) => join(scratchDirectory(), name))
  await succeed(['export', state, file])
  await succeed(['import', imported, file])
  await succeed(['migrate', state, '--to', copy, '--backend', 'sqlite'])
  for (const other of [imported, copy]) await succeed(['diff', state, other])
  const found = (await succeed(['get', state, 'c-6', '--store', SUBSCRIPTIONS, '--json'])).json.records
  expect(found).toHaveLength(rowsOf(SUBSCRIPTIONS).filter(({key}) => key.startsWith('00000003632d36')).length)
})
