import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {parseCheckpointFile} from '../../src/lib/engines/kafka-streams/checkpoint-file.js'
import {tableName} from '../../src/lib/model/table.js'
import {open, recordsOf} from '../support/records.js'
import {asText, bytes, checkpoint, i32, i64, stateOf} from './support.js'

const START = 1_767_225_600_000
const [DATA, INDEX] = [Buffer.of(0), Buffer.of(1)]
const ONE_ROW = {default: [['k', 'v']] as [string, string][]}

async function segmentedStore(rows: [Buffer, Buffer | string][], {start = START, name = 's', kind = undefined} = {}) {
  return (await open(await stateOf({[`app/0_0/${name}/${name}.${start}`]: {default: rows}}), {kind})).tables[0]
}

describe('segmented stores', () => {
  it('reads a time-ordered window store, and passes over its index', async () => {
    const table = await segmentedStore(
      [0, 1000].flatMap((time) => [
        [bytes(DATA, i64(START + time), 'key', i32(0)), bytes(i64(START + time + 5), 'sum')],
        [bytes(INDEX, 'key', i64(START + time), i32(0)), ''],
      ]),
    )
    expect(table).toMatchObject({kind: 'window', facts: {timeOrdered: true}, warnings: []})
    expect(await recordsOf(table)).toHaveLength(2)
    expect(asText(await recordsOf(table, {since: START + 1000, until: START + 1000}))).toEqual([
      {key: 'key', value: 'sum', timestamp: START + 1005, windowStart: START + 1000},
    ])
  })

  it('does not take the long keys of a time-ordered window store for the starts of sessions', async () => {
    const table = await segmentedStore([[bytes(DATA, i64(START), i64(7), i32(0)), bytes(i64(START), 'v')]])
    expect(table).toMatchObject({kind: 'window', warnings: []})
  })

  it('reads a time-ordered session store', async () => {
    const table = await segmentedStore([[bytes(DATA, i64(START + 9), i64(START - 4), 'key'), i64(3)]])
    expect(table).toMatchObject({kind: 'session', warnings: []})
    expect(asText(await recordsOf(table))).toMatchObject([{key: 'key', sessionStart: START - 4, sessionEnd: START + 9}])
  })

  it('keeps the duplicates of a join store apart', async () => {
    const table = await segmentedStore([1, 2].map((seq) => [bytes('key', i64(START), i32(seq)), 'same']))
    expect(asText(await recordsOf(table))).toEqual(
      [1, 2].map((seq) => ({key: 'key', value: 'same', windowStart: START, seq})),
    )
  })

  it('leaves the values of a join buffer whole', async () => {
    const value = bytes(i64(START), 'rest')
    const table = await segmentedStore([[bytes(DATA, i64(START), 'key', i32(1)), value]], {start: 0, name: 'j-Buffer'})
    expect(await recordsOf(table)).toEqual([{key: bytes('key'), value, windowStart: START, seq: 1}])
  })

  it('finds the rows of a short key that sort beyond the upper bound', async () => {
    const keys = ['a', 'a\0\0', 'a\0\0\0', 'ab']
    const table = await segmentedStore(keys.map((key) => [bytes(key, i64(START), i32(0)), 'v']))
    const found = asText(await recordsOf(table, {from: bytes('a'), to: bytes('a\0\0')})).map(({key}) => key)
    expect(found).toEqual(expect.arrayContaining(['a', 'a\0\0']))
    expect(found).not.toContain('ab')
  })

  it('says when keys fit two kinds, and lets the caller decide', async () => {
    const rows: [Buffer, string][] = [[bytes('key', i64(500), i64(100)), 'v']]
    expect(await segmentedStore(rows, {start: 0})).toMatchObject({warnings: [expect.stringContaining('--kind')]})
    const table = await segmentedStore(rows, {start: 0, kind: 'session'})
    expect(table.warnings).toEqual([])
    expect(asText(await recordsOf(table))).toEqual([{key: 'key', value: 'v', sessionStart: 100, sessionEnd: 500}])
  })

  it('orders segments by time, in any of their three spellings', async () => {
    const at = (time: number) => ({default: [[bytes('k', i64(time), i32(0)), 'v']]})
    const top = await stateOf({
      [`app/0_0/a.b-c/a.b-c.${START + 120_000}`]: at(START + 120_000),
      [`app/0_0/a.b-c/a.b-c:${START}`]: at(START),
      'app/0_0/a.b-c/a.b-c-202601010001': at(START + 60_000),
    })
    const records = await recordsOf((await open(top)).tables[0])
    expect(records.map(({windowStart}) => Number(windowStart) - START)).toEqual([0, 60_000, 120_000])
  })
})

describe('stores under rocksdb/', () => {
  const latest = [bytes(i64(-1), 'k'), bytes(i64(500), 'd')] as const

  it('shows a delete in a key’s history as a gap', async () => {
    const entries = bytes(i64(400), i32(1), i64(300), i32(-1), i64(200), i32(2), i64(100), i32(1))
    const history = [bytes(i64(0), 'k'), bytes(i64(500), i64(100), entries, 'abbc')] as const
    const onlyDelete = [bytes(i64(3), 'gone'), bytes(i64(9), i64(9), i64(9), i32(-1))] as const
    const [table] = (await open(await stateOf({'app/0_0/rocksdb/s': {default: [history, onlyDelete, latest]}}))).tables
    const versions = asText(await recordsOf(table, {allVersions: true}))
    expect(versions.map(({value, timestamp, validTo}) => [value, timestamp, validTo])).toEqual([
      ['c', 400, 500],
      ['bb', 200, 300],
      ['a', 100, 200],
      ['d', 500, undefined],
    ])
    const forCopy = asText(await recordsOf(table, {allVersions: true, deletes: true}))
    expect(forCopy).toEqual([...versions, {key: 'gone', value: '', timestamp: 9, validTo: 9}])
  })

  it('doubts a store that is versioned only in part', async () => {
    const top = await stateOf({'app/0_0/rocksdb/s': {default: [['plain', 'v'], latest]}})
    expect((await open(top)).tables).toMatchObject([{kind: 'key-value', facts: {kindInDoubt: true}}])
    const [table] = (await open(top, {kind: 'versioned'})).tables
    expect(asText(await recordsOf(table))).toEqual([{key: 'k', value: 'd', timestamp: 500}])
  })

  it('gives an empty partition the kind of the others, and doubts it alone', async () => {
    const top = await stateOf({'app/0_0/rocksdb/s': {default: [latest]}, 'app/0_1/rocksdb/s': {default: []}})
    expect((await open(top)).tables[1]).toMatchObject({kind: 'versioned', warnings: []})
    expect((await open(top, {partition: 1})).tables[0].facts).toMatchObject({kindInDoubt: true})
  })

  it('prefers the newer column family for a key that is in both', async () => {
    const families = {
      default: [
        ['a', 'old'],
        ['b', 'old'],
        ['c', 'old'],
      ],
      keyValueWithTimestamp: [['b', bytes(i64(7), 'new')]],
    }
    const [table] = (await open(await stateOf({'app/0_0/rocksdb/s': families}))).tables
    const records = asText(await recordsOf(table)).map(({value, timestamp}) => `${value}@${timestamp}`)
    expect(records).toEqual(['old@null', 'new@7', 'old@null'])
  })

  it('refuses rows in a column family that it does not know, and reports a store that has lost its files', async () => {
    const top = await stateOf({'app/0_0/rocksdb/a': {future: [['k', 'v']]}, 'app/0_0/rocksdb/b': null})
    expect((await open(top)).tables.map(({error}) => error?.code)).toEqual(['UNSUPPORTED', 'DAMAGED'])
  })
})

describe('offsets', () => {
  async function offsetsIn(task: string, stores: string[], ...lines: string[]) {
    const directories = Object.fromEntries(stores.map((store) => [`${task}/${store}`, null]))
    const {tables, offsets = []} = await open(
      await stateOf({...directories, [`${task}/.checkpoint`]: checkpoint(...lines)}),
    )
    return [...tables.map((table) => table.offsets), offsets].map((all) => all.map(({offset}) => offset))
  }

  it.each([
    ['by name, and the one left over', 'app/0_0', ['a', 'b'], ['source 0 5', 'app-a-changelog 0 -4'], [[-4], [5], []]],
    ['to the task when two are left', 'app/0_0', ['a', 'b'], ['one 0 1', 'two 0 2'], [[], [], [1, 2]]],
    ['to the task when the named store is gone', 'app/0_0', ['orders'], ['app-big-orders-changelog 0 1'], [[], [1]]],
    ['in a renamed copy', 'copy/0_0', ['a', 'b-a'], ['app-a-changelog 0 1', 'app-b-a-changelog 0 2'], [[1], [2], []]],
    ['in a named topology', 'app/__t__/0_0', ['a', 'b'], ['app-t-b-changelog 0 2'], [[], [2], []]],
    ['with all partitions, to a global store', 'app/global', ['g'], ['rates 1 8', 'rates 0 7'], [[7, 8], []]],
  ])('are given %s', async (_, task, stores, lines, expected) => {
    expect(await offsetsIn(task, stores, ...lines)).toEqual(expected)
  })

  it.each([
    [30, 30],
    [-4, 20],
  ])('take %i in a .checkpoint beside 20 in the column family as %i', async (checkpointed, offset) => {
    const top = await stateOf({
      'app/0_0/rocksdb/s': {
        ...ONE_ROW,
        offsets: [
          ['app-s-changelog-0', i64(20)],
          ['status', i64(1)],
        ],
      },
      'app/0_0/.checkpoint': checkpoint(`app-s-changelog 0 ${checkpointed}`),
    })
    const warnings = [expect.stringContaining('not closed cleanly')]
    expect((await open(top)).tables).toMatchObject([{offsets: [{offset}], warnings}])
  })

  it('keep every digit, and survive CRLF', () => {
    const entries = parseCheckpointFile(bytes('0\r\n2\r\nt  1 9007199254740993\r\nskipped 0 -1\r\n'), 'file')
    expect(entries).toEqual([{topic: 't', partition: 1, offset: 9007199254740993n}])
  })

  it.each(['x\n0\n', '0\n2\nt 0 1\n', '0\n1\nt 0\n', '0\n2\nt 0 1\nt 0 2\n', '\uFEFF0\n0\n'])(
    'are damaged in %j',
    (text) => {
      expect(() => parseCheckpointFile(bytes(text), 'file')).toThrow(expect.objectContaining({code: 'DAMAGED'}))
    },
  )
})

describe('discovery', () => {
  it('finds several applications and named topologies, and passes over strays', async () => {
    const top = await stateOf({
      'one/0_3/rocksdb/s': ONE_ROW,
      'one/0_3/rocksdb/.DS_Store': '',
      'one/0_3/lost+found': null,
      'two/__t__/1_2/rocksdb/s': ONE_ROW,
      '.statectl/0_0/rocksdb/s': ONE_ROW,
      'notes/readme.txt': 'hello',
    })
    expect((await open(top)).tables.map(tableName)).toEqual(['one/s[3]', 'two/s[2]'])
    expect((await open(join(top, 'two/__t__'))).tables.map(tableName)).toEqual(['two/s[2]'])
  })

  it('leaves alone what only has a name like a task', async () => {
    const top = await stateOf({
      'logs/2026_01/app.log': 'text',
      'logs/global/notes/a': 'text',
      'data/rocksdb/db': ONE_ROW,
    })
    await expect(open(top)).rejects.toMatchObject({code: 'NOT_FOUND'})
    expect((await open(join(top, 'data/rocksdb/db'))).engine).toBe('rocksdb')
  })
})
