import {cpSync, readdirSync} from 'node:fs'
import {basename, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {expectedLines} from '../maintenance/support.js'
import {filesBelow, fixture, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {i64, stateOf} from './support.js'

/** Partition 0 of a store in a fixture. */
function storeIn(state: string, store: string) {
  const pattern = new RegExp(`^[^/]+/\\d+_0/(rocksdb/)?${store}(?=/)`)
  const top = fixture('kafka-streams', state)
  return join(top, filesBelow(top).flatMap((path) => pattern.exec(path) ?? [])[0])
}

function copyOf(path: string, name = basename(path)) {
  const copy = join(scratchDirectory(), name)
  cpSync(path, copy, {recursive: true})
  return copy
}

async function contentsOf(path: string, access = {}) {
  const {engine, tables} = await open(path, access)
  const records = await Promise.all(tables.map((table) => recordsOf(table, {allVersions: true})))
  return {engine, kinds: tables.map(({kind}) => kind), records}
}

describe('a store that is copied without its task', () => {
  it('gives what the application’s own API gave', async () => {
    const [table] = (await open(copyOf(storeIn('shop', 'customers')))).tables
    const lines = (await recordsOf(table)).map(
      ({key, value, timestamp}) => `0 ${key.toString('hex')} ${value.toString('hex')} ${timestamp}`,
    )
    expect(table).toMatchObject({store: 'customers', kind: 'timestamped', partition: null})
    expect(lines.sort()).toEqual(expectedLines('shop', 'customers').filter((line) => line.startsWith('0 ')))
  })

  it.each([
    ['shop', 'prices', 'versioned'],
    ['shop', 'orders-per-hour', 'window'],
    ['shop', 'visits', 'session'],
    ['shop-4.4', 'stock', 'key-value'],
    ['half-upgraded', 'balances', 'timestamped'],
    ['headers', 'parcels', 'timestamped'],
    ['headers', 'journeys', 'session'],
  ])('%s/%s stays %s under any name', async (state, store, kind) => {
    const original = await contentsOf(storeIn(state, store))
    expect(original.records[0].length).toBeGreaterThan(0)
    expect(await contentsOf(copyOf(storeIn(state, store), 'data.1'))).toEqual({...original, kinds: [kind]})
  })

  it('keeps the offset that it holds itself', async () => {
    const path = storeIn('shop-4.4', 'stock')
    const [[original], [copy]] = [(await open(path)).tables, (await open(copyOf(path))).tables]
    expect(copy.offsets).toEqual([original.offsets[0]])
  })

  it.each([
    ['orders-per-hour', 'window'],
    ['visits', 'session'],
  ])('may be one segment of %s, which needs --kind once it has lost its name', async (store, kind) => {
    const segment = join(storeIn('shop', store), readdirSync(storeIn('shop', store)).sort().at(-1)!)
    const original = await contentsOf(segment)
    expect(await contentsOf(copyOf(segment))).toEqual({...original, kinds: [kind]})
    expect(await contentsOf(copyOf(segment, 'data'), {kind})).toEqual(original)
  })

  it('shows its column families as they are stored with --kind key-value', async () => {
    const {engine, tables} = await open(copyOf(storeIn('shop', 'customers')), {kind: 'key-value'})
    expect([engine, ...tables.map(({store}) => store)]).toEqual(['rocksdb', 'default', 'keyValueWithTimestamp'])
  })

  it.each([
    ['backup.20260101', {default: [['key', 'value']]}],
    ['consumer', {default: [], offsets: [['orders-0', i64(5)]]}],
    ['mixed', {keyValueWithTimestamp: [['key', i64(5)]], users: [['key', 'value']]}],
  ])('is not seen in the plain database %s', async (name, families) => {
    expect((await open(join(await stateOf({[name]: families}), name))).engine).toBe('rocksdb')
  })
})

it.each([
  ['Kafka Streams', () => fixture('kafka-streams', 'shop'), 'session'],
  ['a copied store', () => copyOf(storeIn('shop', 'customers')), 'versioned'],
  ['plain RocksDB', () => fixture('rocksdb', 'format-7'), 'timestamped'],
  ['plain RocksDB', () => fixture('rocksdb', 'format-7'), 'window'],
  ['Flink', () => fixture('flink', 'checkpoints'), 'versioned'],
])('refuses a --kind that does not fit %s', async (_, path, kind) => {
  const refusal = {code: 'USAGE', message: expect.stringContaining(`--kind ${kind} does not fit`)}
  await expect(open(path(), {kind})).rejects.toMatchObject(refusal)
})
