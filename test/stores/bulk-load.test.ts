import fc from 'fast-check'
import {describe, expect, it} from 'vitest'
import {appenderOn, entriesOf} from '../../src/backends/backend.js'
import {MemoryBackend} from '../../src/backends/memory.js'
import {newEntry} from '../../src/lib/engines/statectl/store/format/catalog.js'
import {seal, timedKey} from '../../src/lib/engines/statectl/store/format/encoding.js'
import {sessionKey, timestampedValue, windowKey} from '../../src/lib/engines/statectl/store/format/layouts.js'
import {TableRows} from '../../src/lib/engines/statectl/store/format/table-rows.js'
import {insertVersion} from '../../src/lib/engines/statectl/store/format/versions.js'
import {BulkLoad} from '../../src/lib/engines/statectl/store/load/bulk-load.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {silentContext} from '../../src/lib/model/context.js'
import type {StateRecord} from '../../src/lib/model/records.js'
import type {StoreSettings} from '../../src/lib/model/settings.js'
import type {Kind} from '../../src/lib/model/table.js'
import {plain} from './support.js'

// The model is a program's own writes: one record at a time, in the order given.

const TABLES: [Kind, StoreSettings][] = [
  ['key-value', {}],
  ['key-value', {maxEntries: 5}],
  ['timestamped', {}],
  ['timestamped', {ttl: 1000}],
  ['timestamped', {ttl: 1000, maxEntries: 5}],
  ['versioned', {retention: 3}],
  ['window', {retention: 3}],
  ['session', {retention: 3}],
]
const HEADERS = [{key: 'h', value: null}]

function recordsFor(kind: Kind, {ttl}: StoreSettings) {
  const time = fc.integer({min: -2, max: 3})
  const key = fc.array(fc.constantFrom(0, 97, 255), {maxLength: 2})
  const parts = fc.tuple(key, fc.string({maxLength: 2}), time, fc.nat(3), fc.boolean())
  return fc.array(parts, {maxLength: 40, size: 'max'}).map((all) =>
    all.map(([bytes, text, at, span, hasHeaders]): StateRecord => {
      const record = {key: Buffer.from(bytes), value: Buffer.from(text), ...(hasHeaders && {headers: HEADERS})}
      if (kind === 'window') return {...record, windowStart: at}
      if (kind === 'session') return {...record, sessionStart: at, sessionEnd: at + span}
      if (kind !== 'versioned')
        return {...record, ...(kind === 'timestamped' && {timestamp: at}), ...(ttl && {expiresAt: span})}
      if (span === 0) return {key: record.key, value: Buffer.alloc(0), timestamp: at, validTo: at}
      return {...record, timestamp: at, validTo: span === 3 ? undefined : at + span}
    }),
  )
}

/** Returns whether it replaced a record. */
function putOne(rows: TableRows, record: StateRecord): boolean {
  const {key, value, timestamp, validTo, windowStart, sessionStart, sessionEnd, ...rest} = record
  const extras = Object.keys(rest).length > 0 ? rest : undefined
  const {kind} = rows.entry
  if (kind === 'versioned') {
    const {replaced} = insertVersion(rows, key, validTo === timestamp ? null : value, timestamp!, extras)
    if (validTo !== undefined && !rows.get(timedKey(key, validTo))) insertVersion(rows, key, null, validTo)
    return replaced !== undefined
  }
  if (kind === 'key-value' || kind === 'timestamped')
    return rows.put(key, kind === 'key-value' ? value : timestampedValue(value, timestamp!), extras) !== undefined
  rows.advanceStreamTime(windowStart ?? sessionEnd!)
  const rowKey = kind === 'window' ? windowKey(key, windowStart!, 0) : sessionKey(key, sessionStart!, sessionEnd!)
  return rows.put(rowKey, seal({value}), extras) !== undefined
}

const contentOf = (backend: MemoryBackend) => [1, 2, 3, 4, 5, 6].map((space) => plain(entriesOf(backend, space)))

describe.each(TABLES)('a bulk load of %s %j', (kind, settings) => {
  it('stores and counts what single writes would, in empty tables and then in filled ones', async () => {
    const records = recordsFor(kind, settings)
    const round = fc.tuple(records, records)
    const property = fc.asyncProperty(fc.tuple(round, round), async (rounds) => {
      const [backend, expected] = [new MemoryBackend(), new MemoryBackend()]
      let entries = [1, 4].map((space) => newEntry({store: `s${space}`, partition: 0, kind, settings}, space))
      for (const tables of rounds) {
        const load = new BulkLoad({limits: backend, appender: appenderOn(backend), keyspace: backend}, silentContext())
        const loaders = entries.map((entry) => load.add(entry, 'replace'))
        const wanted = tables.map((given, table) => {
          for (const batch of toBatches(given)) loaders[table].write(batch)
          const rows = new TableRows(expected, entries[table])
          const replaced = given.filter((record) => putOne(rows, record)).length
          return {written: given.length, replaced, evicted: rows.evict(), totals: rows.totals}
        })
        await load.finish()
        load.close()
        entries = loaders.map(({entry}) => entry)
        expect(
          loaders.map(({written, replaced, evicted, entry}) => ({written, replaced, evicted, totals: entry.totals})),
        ).toEqual(wanted)
        expect(contentOf(backend)).toEqual(contentOf(expected))
      }
    })
    await fc.assert(property, {seed: 5, numRuns: 20})
  })
})

it('refuses keys that were promised in order and are not, or come twice', async () => {
  const loadOf = async (...keys: string[]) => {
    const backend = new MemoryBackend()
    const load = new BulkLoad({limits: backend, appender: appenderOn(backend)}, silentContext())
    const loader = load.add(newEntry({store: 's', partition: 0, kind: 'key-value'}, 1), 'refuse', {ascends: true})
    for (const batch of toBatches(keys.map((key) => ({key: Buffer.from(key), value: Buffer.of(1)}))))
      loader.write(batch)
    await load.finish()
  }
  await expect(loadOf('a', 'c', 'b')).rejects.toThrow('not in order')
  await expect(loadOf('a', 'b', 'b')).rejects.toThrow('the key "b" comes twice')
})
