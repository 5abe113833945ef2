import fc from 'fast-check'
import {describe, expect, it} from 'vitest'
import {jsonCodec} from '../../src/lib/codecs/basic.js'
import {damaged} from '../../src/lib/model/errors.js'
import type {Table} from '../../src/lib/model/table.js'
import {csvLine} from '../../src/lib/operations/records/csv-lines.js'
import {jsonLines} from '../../src/lib/operations/records/json-lines.js'
import {queryRecords, type RecordQuery} from '../../src/lib/operations/records/query.js'
import {parseLines} from '../support/cli.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'

const SEEDED = {seed: 3, numRuns: 150}
const HEX = {key: 'hex', value: 'hex'}

async function run(tables: Table[], query: Partial<RecordQuery> = {}, asList = false) {
  const context = recordingContext()
  let text = ''
  for await (const chunk of jsonLines(queryRecords(snapshotOf(tables), {codecs: {}, ...query}, context), {asList}))
    text += chunk
  return {text, rows: asList ? JSON.parse(`[${text}]`) : parseLines(text), ...context}
}

const keysOf = async (tables: Table[], query: Partial<RecordQuery>) =>
  (await run(tables, query)).rows.map(({key}) => key)

describe('keys', () => {
  const hex = fc.array(fc.constantFrom('00', '7f', '80', 'ff'), {maxLength: 3}).map((bytes) => bytes.join(''))
  const bound = fc.option(hex, {nil: undefined, freq: 2})

  it('selects inclusive ranges, prefixes and single keys in byte order, both ways', async () => {
    const query = fc.record({
      key: bound,
      from: bound,
      to: bound,
      prefix: bound,
      reverse: fc.boolean(),
      limit: fc.nat(12),
    })
    const property = fc.asyncProperty(fc.uniqueArray(hex, {maxLength: 40, size: 'max'}), query, async (keys, query) => {
      const {key, from = '', to = 'g', prefix = '', reverse, limit} = query
      const expected = keys
        .filter((each) => (key ?? each) === each && each >= from && each <= to && each.startsWith(prefix))
        .sort()
      const table = tableOf(keys.map((each) => record(Buffer.from(each, 'hex'), '')))
      expect(await keysOf([table], {...query, codecs: HEX})).toEqual(
        (reverse ? expected.reverse() : expected).slice(0, limit),
      )
    })
    await fc.assert(property, SEEDED)
  })

  it("compares a format's own keys as decoded: numbers by value", async () => {
    const table = tableOf(
      ['9', '10', '-3', '200'].map((key) => record(key, 'v')),
      {order: 'none', keyCodec: jsonCodec},
    )
    expect(await keysOf([table], {from: '9', to: '100'})).toEqual([9, 10])
    await expect(run([table], {reverse: true})).rejects.toMatchObject({code: 'REFUSED'})
  })

  it('passes over a store that could not hold the key, unless none could', async () => {
    const numbered = tableOf([record(Buffer.from('0000000000000007', 'hex'), 'v')], {store: 'numbered'})
    expect(await keysOf([numbered, tableOf([record('c-1', 'v')])], {key: 'c-1'})).toEqual(['c-1'])
    await expect(run([numbered], {key: 'c-1'})).rejects.toMatchObject({code: 'USAGE'})
  })
})

describe('times', () => {
  it('places windows by start, sessions and versions by overlap, and the rest by timestamp', async () => {
    const tables = [
      tableOf(
        [9, 10, 20, 21].map((windowStart) => record(`w${windowStart}`, 'v', {windowStart, timestamp: 15})),
        {kind: 'window'},
      ),
      tableOf(
        [
          [1, 9],
          [1, 10],
          [20, 30],
          [21, 30],
        ].map(([sessionStart, sessionEnd]) =>
          record(`s${sessionStart}-${sessionEnd}`, 'v', {sessionStart, sessionEnd}),
        ),
        {kind: 'session'},
      ),
      tableOf(
        [[1, 10], [2, 11], [20], [21]].map(([timestamp, validTo]) =>
          record(`v${timestamp}`, 'v', {timestamp, validTo}),
        ),
        {kind: 'versioned'},
      ),
      tableOf(
        [9, 10, null].map((timestamp) => record(`t${timestamp}`, 'v', {timestamp})),
        {kind: 'timestamped'},
      ),
    ]
    const {rows, said} = await run(tables, {since: 10, until: 20, allVersions: true})
    expect(rows.map(({key}) => key)).toEqual(['w10', 'w20', 's1-10', 's20-30', 'v2', 'v20', 't10'])
    expect(said).toContain('store[0]: left out 1 record with no timestamp.')
  })
})

describe('position bounds', () => {
  const tables = [0, 1].map((partition) =>
    tableOf([record('k', 'v')], {partition, position: [{topic: 'in', partition, offset: 50}]}),
  )

  it('answers at the bound, and refuses behind it or for a topic never seen', async () => {
    expect(await keysOf(tables, {atLeast: [{topic: 'in', partition: 1, offset: 50}]})).toHaveLength(2)
    for (const bound of [
      {topic: 'in', partition: 1, offset: 51},
      {topic: 'other', partition: 0, offset: 0},
    ]) {
      await expect(run(tables, {atLeast: [bound]})).rejects.toMatchObject({code: 'BEHIND_BOUND'})
    }
  })
})

describe('output', () => {
  it('writes any bytes and timestamp as JSON.parse reads them back', async () => {
    const row = fc.tuple(
      fc.string({unit: 'binary'}),
      fc.uint8Array(),
      fc.option(fc.oneof(fc.maxSafeInteger(), fc.nat())),
    )
    const property = fc.asyncProperty(fc.array(row, {maxLength: 8}), fc.boolean(), async (rows, asList) => {
      const records = rows.map(([key, value, timestamp]) => record(key, Buffer.from(value), {timestamp}))
      const written = await run([tableOf(records, {order: 'none'})], {codecs: {key: 'string', value: 'hex'}}, asList)
      expect(written.rows).toEqual(
        rows.map(([key, value, timestamp]) => ({
          store: 'store',
          partition: 0,
          key,
          value: Buffer.from(value).toString('hex'),
          timestamp,
        })),
      )
    })
    await fc.assert(property, SEEDED)
  })

  it('keeps JSON as it was spelled, on one line, and counts what does not decode', async () => {
    const table = tableOf([
      record('a', '{\n  "n": 12345678901234567890.0\n}', {timestamp: 2n ** 62n}),
      record('b', Buffer.of(0xff), {timestamp: null}),
    ])
    const {text, said} = await run([table], {codecs: {value: 'json'}})
    expect(text).toContain('"value":{ "n": 12345678901234567890.0 },"timestamp":4611686018427387904}\n')
    expect(text).toContain('"value":{"$hex":"ff"},"timestamp":null}\n')
    expect(said.join('\n')).toContain('store[0]: 1 value did not decode as json; shown as $hex. Key: ')
  })

  it('goes on to the next table after one that fails', async () => {
    const broken = tableOf([], {
      store: 'broken',
      scan: () => {
        throw damaged('file', 'is cut')
      },
    })
    expect(await run([broken, tableOf([record('k', 'v')])])).toMatchObject({
      rows: [{key: 'k'}],
      failures: [{code: 'DAMAGED'}],
    })
  })

  it('never lets a CSV cell become a formula', () => {
    expect(csvLine(['=1+1', '@x', '-5', '-5+A1', -5, 'a,"b"', '', null])).toBe(`'=1+1,'@x,-5,'-5+A1,-5,"a,""b""","",\n`)
  })
})
