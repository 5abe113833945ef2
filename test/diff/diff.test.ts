import fc from 'fast-check'
import {describe, expect, it} from 'vitest'
import {jsonCodec} from '../../src/lib/codecs/basic.js'
import {damaged} from '../../src/lib/model/errors.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import type {Snapshot} from '../../src/lib/model/snapshot.js'
import type {ScanQuery, Table} from '../../src/lib/model/table.js'
import {diffSnapshots} from '../../src/lib/operations/diff/diff.js'
import type {DiffRow} from '../../src/lib/operations/diff/rows.js'
import {describeDifference, diffConclusion} from '../../src/lib/ui/views/diff.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'

const SEEDED = {seed: 7, numRuns: 100}

async function compare(before: Table[] | Snapshot, after: Table[] | Snapshot, options = {}) {
  const {allVersions = false, codecs = {key: 'string', value: 'string'}, shard = undefined} = options
  const [a, b] = [before, after].map((side) => (Array.isArray(side) ? snapshotOf(side) : side))
  const rows: DiffRow[] = []
  const context = recordingContext()
  const onRows = (more: readonly DiffRow[]) => void rows.push(...more)
  const report = await diffSnapshots(
    a,
    b,
    {shard},
    {allVersions, codecs, limit: Infinity, onRows, weighsKeys: true},
    context,
  )
  return {...report, rows, failures: context.failures}
}

const brief = (rows: DiffRow[]) =>
  rows.map((row) => `${row.change} ${row.key} ${row.before?.value} ${row.after?.value}`).sort()

describe('records', () => {
  const text = (maxLength: number) => fc.string({unit: fc.constantFrom('a', 'b', '\0', 'é'), maxLength})
  const contents = fc.array(fc.tuple(text(3), text(6)), {maxLength: 30}).map((entries) => new Map(entries))
  const order = fc.constantFrom('key', 'none')

  it('finds what two maps differ in, in any order of storage', async () => {
    const property = fc.asyncProperty(contents, contents, order, order, async (a, edits, orderA, orderB) => {
      const b = new Map([...[...a].filter(([, value]) => value.length !== 1), ...edits])
      const expected = [...new Set([...a.keys(), ...b.keys()])]
        .filter((key) => a.get(key) !== b.get(key))
        .map(
          (key) => `${!a.has(key) ? 'added' : b.has(key) ? 'changed' : 'removed'} ${key} ${a.get(key)} ${b.get(key)}`,
        )
      const tables = [a, b].map((map, side) =>
        tableOf(
          [...map].map(([key, value]) => record(key, value)),
          {order: [orderA, orderB][side]},
        ),
      )
      const {rows, added, removed, changed, different} = await compare([tables[0]], [tables[1]])
      expect(brief(rows)).toEqual(expected.sort())
      expect(added + removed + changed).toBe(expected.length)
      expect(different).toBe(expected.length > 0)
    })
    await fc.assert(property, SEEDED)
  })

  it('compares bytes, even where they spell the same number or no number', async () => {
    const side = (zero: string) =>
      tableOf([record('nan', Buffer.alloc(16, 0xff)), record('zero', Buffer.from(`00000000000000${zero}`, 'hex'))])
    expect((await compare([side('00')], [side('80')])).rows.map(({key}) => key)).toEqual(['zero'])
  })

  it.each(['key', 'none'] as const)(
    'compares timestamps and headers only where both sides have them (%s)',
    async (order) => {
      const headers = (value: string) => [{key: 'h', value: Buffer.from(value)}]
      const before = [
        record('a', '1', {timestamp: null}),
        record('b', '1', {timestamp: 5}),
        record('c', '1', {timestamp: 5, headers: headers('x')}),
        record('d', '1', {timestamp: 5, headers: headers('x')}),
      ]
      const after = [
        record('a', '1', {timestamp: 9}),
        record('b', '1', {timestamp: 6}),
        record('c', '1', {timestamp: 5}),
        record('d', '1', {timestamp: 5, headers: headers('y')}),
      ]
      const {rows} = await compare([tableOf(before, {order})], [tableOf(after, {order})])
      expect(rows.map(({key}) => key)).toEqual(['b', 'd'])
    },
  )

  it('counts duplicates in a window, whatever their sequence numbers', async () => {
    const windows = (values: string[], firstSeq: number) =>
      tableOf(
        values.map((value, index) => record('k', value, {windowStart: 10, seq: firstSeq + index})),
        {kind: 'window', order: 'stored'},
      )
    expect((await compare([windows(['x', 'x', 'y'], 1)], [windows(['y', 'x', 'x'], 50)])).different).toBe(false)
    expect(brief((await compare([windows(['x', 'x'], 1)], [windows(['x'], 50)])).rows)).toEqual([
      'removed k x undefined',
    ])
  })

  it('tells windows apart by their end only where both sides record it', async () => {
    const window = (more: object) => [tableOf([record('k', 'v', {windowStart: 10, ...more})], {kind: 'window'})]
    expect((await compare(window({windowEnd: 20}), window({seq: 0}))).different).toBe(false)
    expect(await compare(window({windowEnd: 20}), window({windowEnd: 30}))).toMatchObject({
      added: 1,
      removed: 1,
      changed: 0,
    })
  })

  it('adds history with all versions, and sees a delete in it', async () => {
    const versions = (validTo: number) => [
      tableOf([record('k', 'old', {timestamp: 1, validTo}), record('k', 'new', {timestamp: 9})], {kind: 'versioned'}),
    ]
    expect((await compare(versions(9), versions(5))).different).toBe(false)
    const {rows} = await compare(versions(9), versions(5), {allVersions: true})
    expect(rows).toMatchObject([{change: 'changed', before: {validTo: 9}, after: {validTo: 5}}])
  })

  it("compares a format's own types as decoded, and rows with no key as a multiset", async () => {
    const typed = (values: string[]) => [
      tableOf(
        values.map((value) => record('', value)),
        {order: 'none', keyless: true, valueCodec: jsonCodec},
      ),
    ]
    const {rows} = await compare(typed(['{"a":1,"b":2}', '7', '7']), typed(['7', '{"b": 2, "a": 1}']), {codecs: {}})
    expect(rows.map((row) => stringifyJson([row.change, row.key, row.before?.value]))).toEqual(['["removed",null,7]'])
  })

  it('shows just the fields of a JSON value that changed', async () => {
    const table = (value: string) => [tableOf([record('k', value)])]
    const {rows} = await compare(
      table('{"a":{"n":9007199254740993,"same":1},"gone":true}'),
      table('{"a":{"same":1,"n":9007199254740992}}'),
      {codecs: {}},
    )
    expect(describeDifference(rows[0])).toBe('a.n: 9007199254740993 → 9007199254740992, gone: true → (absent)')
  })
})

describe('what is provably equal', () => {
  it('is not read when the fingerprints match', async () => {
    const unreadable = tableOf([], {fingerprint: async () => 'same', scan: () => expect.unreachable()})
    expect(await compare([unreadable], [unreadable])).toMatchObject({different: false, failures: []})
  })

  it('is not read where both sides have the same run of keys', async () => {
    const asked: string[] = []
    const chunked = (chunks: string[][]) => {
      const table = tableOf(chunks.flat().map((entry) => record(entry[0], entry[1])))
      const runs = chunks.map((chunk) => ({
        firstKey: Buffer.from(chunk[0][0]),
        lastKey: Buffer.from(chunk.at(-1)![0]),
        digest: chunk.join(),
      }))
      const scan = (query: ScanQuery) => (asked.push(`${query.from}-${query.to}`), table.scan(query))
      return [{...table, scan, keyRuns: async () => runs}]
    }
    const {rows} = await compare(
      chunked([['a1', 'b1'], ['c1', 'd1'], ['x1']]),
      chunked([['a1', 'b1'], ['c2'], ['d1', 'e1'], ['x1']]),
    )
    expect(brief(rows)).toEqual(['added e undefined 1', 'changed c 1 2'])
    expect(asked).toEqual(['c-d', 'c-e'])
  })
})

describe('tables', () => {
  const one = [record('k', 'v')]
  const at = (offset: number) => ({offsets: [{topic: 't', partition: 0, offset}]})

  it('pairs one table a side whatever the names, and several by name', async () => {
    expect((await compare([tableOf(one, {store: 'a'})], [tableOf(one, {store: 'b', partition: null})])).different).toBe(
      false,
    )
    const report = await compare(
      [tableOf(one, {store: 'a', application: 'old'}), tableOf(one, {store: 'b', application: 'old'})],
      [tableOf(one, {store: 'a'})],
    )
    expect(report.tables).toMatchObject([
      {store: 'a', removed: 0},
      {store: 'b', removed: 1, onlyIn: 'before'},
    ])
  })

  it('keeps applications apart when a side has several', async () => {
    const side = (x: string, y: string) => [
      tableOf([record('k', x)], {application: 'x'}),
      tableOf([record('k', y)], {application: 'y'}),
    ]
    expect((await compare(side('1', '2'), side('1', '3').reverse())).rows).toMatchObject([
      {application: 'y', change: 'changed'},
    ])
  })

  it('reports moved offsets, and calls out equal offsets over unequal data', async () => {
    const moved = await compare([tableOf(one, at(1))], [tableOf(one, at(2))])
    expect(diffConclusion(moved)).toEqual(['Offset of t:0: 1 → 2', 'No difference.'])
    const diverged = await compare([tableOf(one, at(1))], [tableOf([], at(1))])
    expect(diffConclusion(diverged)).toContain('Equal offsets but unequal data: store[0]')
  })

  it('reports what would break a restore, and what grew', async () => {
    const operator = (name: string, maxParallelism: number, bytes: number) => ({
      name,
      properties: {maxParallelism},
      bytes,
    })
    const before = snapshotOf([tableOf(one, {types: 'int'})], {
      structure: [operator('kept', 128, 10), operator('old', 128, 1)],
    })
    const after = snapshotOf([tableOf(one, {types: 'long'})], {structure: [operator('kept', 256, 30)]})
    const report = await compare(before, after)
    expect(report).toMatchObject({different: true, growth: [{name: 'kept', bytesBefore: 10, bytesAfter: 30}]})
    expect(report.structure.map(({change, name, property}) => [change, name, property])).toEqual([
      ['changed', 'kept', 'maxParallelism'],
      ['removed', 'old', undefined],
      ['changed', 'store[0]', 'types'],
    ])
  })

  it('compares private state by digest', async () => {
    const opaque = (digest: string) => [tableOf([], {state: 'opaque', digest})]
    expect((await compare(opaque('aa'), opaque('aa'))).different).toBe(false)
    expect(await compare(opaque('aa'), opaque('bb'))).toMatchObject({changed: 1})
  })

  it('invents no removals from a table that could be read only in part', async () => {
    async function* cut(query: ScanQuery) {
      yield* tableOf(one).scan(query)
      throw damaged('file', 'is cut')
    }
    const whole = tableOf([...one, record('z', 'v')])
    for (const order of ['key', 'none'] as const) {
      expect(await compare([whole], [tableOf([], {order, scan: cut})])).toMatchObject({
        rows: [],
        failures: [{code: 'DAMAGED'}],
      })
    }
  })

  it('gives exactly the whole over all shards', async () => {
    const side = (partitions: number[], value: string) =>
      partitions.map((partition) => tableOf([record(`k${partition}`, value)], {partition}))
    const [a, b] = [side([0, 1, 2, 3], 'a'), side([1, 3, 4], 'b')]
    const shards = await Promise.all([0, 1, 2].map((index) => compare(a, b, {shard: {index, count: 3}})))
    expect(brief(shards.flatMap(({rows}) => rows))).toEqual([
      'added k4 undefined b',
      'changed k1 a b',
      'changed k3 a b',
      'removed k0 a undefined',
      'removed k2 a undefined',
    ])
  })
})

describe('growth by key', () => {
  const entries = (key: string, count: number) =>
    Array.from({length: count}, (_, index) => record(key, 'vv', {mapKey: `m${index}`}))
  const visitors = (count: number) => Array.from({length: count}, (_, index) => record(`anon:${index}`, 'v'))

  it('is what a key or prefix gained, less what it lost', async () => {
    const before = [
      ...entries('bot', 2),
      ...entries('shrinks', 5),
      record('swells', 'v'),
      record('same', 'a'),
      ...visitors(2),
    ]
    const after = [
      ...entries('bot', 9),
      ...entries('shrinks', 1),
      record('swells', 'v'.repeat(21)),
      record('same', 'b'),
      ...visitors(5),
    ]
    const {tables} = await compare([tableOf(before, {order: 'none'})], [tableOf(after, {order: 'none'})])
    expect(tables[0].grownKeys).toEqual([
      {key: 'bot', records: 7, bytes: 7 * 'botm1vv'.length},
      {key: 'swells', records: 0, bytes: 20},
      ...[2, 3, 4].map((index) => ({key: `anon:${index}`, records: 1, bytes: 7})),
    ])
    expect(tables[0].grownPrefixes).toEqual([{prefix: 'anon:', records: 3, bytes: 21}])
  })

  it('knows a key by its decoded form where the sides encode it differently', async () => {
    const before = tableOf([record('bot', 'v', {mapKey: 'a'})], {order: 'none'})
    const after = tableOf(
      ['b', 'c', 'd'].map((mapKey) => record('"bot"', 'v', {mapKey})),
      {order: 'none', keyCodec: jsonCodec},
    )
    const {tables} = await compare([before], [after])
    expect(tables[0].grownKeys).toEqual([{key: 'bot', records: 2, bytes: 3 * 7 - 5}])
  })
})
