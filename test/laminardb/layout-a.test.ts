import {cpSync, readFileSync, truncateSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {faultyFiles, keepLast, rowsAt, statusesAt, unordered, writeTree} from '../support/checkpoint-roots.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory} from '../support/files.js'
import {open} from '../support/records.js'
import {ArchiveWriter, arrow, external, inline, manifestA, sha} from './builders.js'

const REAL = fixture('laminardb/checkpoints-0.17')
const expected = JSON.parse(readFileSync(fixture('laminardb/expected/checkpoints-0.17.json'), 'utf8'))
const MANIFEST = 'checkpoints/checkpoint_000001/manifest.json'
const SIDECAR = 'checkpoints/checkpoint_000001/state.bin'
const withStates = (operator_states: object, more = {}) => ({[MANIFEST]: manifestA(1, {operator_states, ...more})})

describe('checkpoints of 0.17.0', () => {
  it.each(expected.checkpoints)('$checkpoint_id holds the groups of its input', async ({checkpoint_id, streams}) => {
    const rows = await rowsAt(`${REAL}@${checkpoint_id}`, {stores: ['graph:by_shop']})
    const groups = rows.map(({value: {key0, agg0, agg1, agg2, agg3}}) => {
      return {shop: key0, orders: agg0, revenue: agg1, avg_weight: agg2[1] / agg2[0], max_qty: agg3}
    })
    expect(unordered(groups)).toEqual(unordered(streams.by_shop))
  })

  it('finds a group by its key, and gives windows their start', async () => {
    const rows = await rowsAt(`${REAL}@10`, {stores: ['graph:per_minute']}, {key: '["north", "1790000160000"]'})
    expect(rows).toMatchObject([{windowStart: 1790000160000, value: {agg0: 1, agg1: 738}}])
  })

  it.each([
    ['', 11],
    ['checkpoints', 11],
    ['checkpoints/latest.txt', 11],
    ['checkpoints/checkpoint_000009', 9],
    ['checkpoints/checkpoint_000010/manifest.json', 10],
  ])('opens from "%s"', async (path, id) => {
    const {location, warnings} = await open(join(REAL, path))
    expect([location.split('@').at(-1), warnings]).toEqual([String(id), []])
    expect((await open(location)).location).toBe(location)
  })

  it('opens a checkpoint that was copied out of its root', async () => {
    const copy = join(scratchDirectory(), 'saved')
    cpSync(join(REAL, 'checkpoints/checkpoint_000009'), copy, {recursive: true})
    expect(await rowsAt(copy)).toEqual(await rowsAt(`${REAL}@9`))
  })

  it('follows a pointer that lags, says so, and never prunes its checkpoint', async () => {
    const root = writeTree({'checkpoints/latest.txt': 'checkpoint_000010'}, scratchCopy(REAL))
    expect(await open(root)).toMatchObject({
      location: `${root}@10`,
      warnings: [expect.stringContaining('newer checkpoint 11')],
    })
    expect(await keepLast(root, 1)).toMatchObject({kept: ['10', '11'], removed: ['9']})
  })

  it('passes over a damaged checkpoint with a warning, but not over an unknown version', async () => {
    const root = scratchCopy(REAL)
    const newest = 'checkpoints/checkpoint_000011/manifest.json'
    truncateSync(join(root, newest), 100)
    expect((await open(root)).warnings).toContainEqual(expect.stringContaining(newest))
    await expect(keepLast(root, 1)).rejects.toMatchObject({code: 'DAMAGED'})
    await expect(open(writeTree({[newest]: manifestA(11, {version: 5})}, root))).rejects.toMatchObject({
      code: 'UNSUPPORTED',
    })
  })
})

describe('state_checksum', () => {
  const view = arrow({n: [1, 2]})
  const inlineDigest = sha('op\0AQID\0')
  const [small, large] = [{op: inline(Buffer.of(1, 2, 3))}, {'mv:v': external(0, view.length)}]

  it('accepts the worked example, and names a manifest whose inline state changed', async () => {
    const state_checksum = 'ce0983a04f91b7afca91c5815c119961a6e2cc9d80169c9c2afcb0058f6b4155'
    expect(await faultyFiles(writeTree(withStates(small, {state_checksum})))).toEqual([])
    expect(await faultyFiles(writeTree(withStates({op: inline('abc')}, {state_checksum})))).toEqual([MANIFEST])
  })

  it('takes inline names in byte order', async () => {
    const states = {'9': inline('a'), '😀': inline('a'), '10': inline('a'), '\uffee': inline('a')}
    const state_checksum = sha(...['10', '9', '\uffee', '😀'].map((name) => `${name}\0YQ==\0`))
    expect(await faultyFiles(writeTree(withStates(states, {state_checksum})))).toEqual([])
  })

  it.each([
    ['a sidecar alone', large, sha(view)],
    ['both, up to 0.22', {...small, ...large}, sha(view)],
    ['both, from 0.23', {...small, ...large}, sha(inlineDigest, view)],
  ])('covers %s, in a scan too', async (_, states, state_checksum) => {
    const root = writeTree({...withStates(states, {state_checksum}), [SIDECAR]: view})
    expect((await rowsAt(root)).map(({value}) => value)).toEqual([{n: 1}, {n: 2}])
    expect(await faultyFiles(root)).toEqual([])
    flipByte(join(root, SIDECAR), -20)
    expect(await faultyFiles(root)).toEqual([SIDECAR])
    await expect(rowsAt(root, {stores: ['mv:v']})).rejects.toMatchObject({code: 'DAMAGED', file: join(root, SIDECAR)})
  })

  it('names a missing sidecar', async () => {
    const root = writeTree(withStates(large))
    expect(await faultyFiles(root)).toEqual([SIDECAR])
    await expect(rowsAt(root)).rejects.toMatchObject({code: 'DAMAGED'})
  })
})

describe('on an object store', () => {
  const source_offsets = {in: {offsets: {'my-topic-1': '9007199254740993', 'other:0': '7', lsn: '0/16B'}}}
  const objectStore = () =>
    writeTree({
      'manifests/manifest-000001.json': manifestA(1, {operator_states: {op: external(0, 1)}}),
      'checkpoints/state-000001.bin': 'a',
      'manifests/manifest-000002.json': manifestA(2, {operator_states: {op: external(0, 1)}, source_offsets}),
      'checkpoints/state-000002.bin': 'b',
      'manifests/manifest-000003.json': manifestA(3, {sink_commit_statuses: {a: 'Pending', b: {Failed: 'no'}}}),
      'checkpoints/state-000004.bin': 'orphan',
      'manifests/latest.json': {checkpoint_id: 3},
      'checkpoint-decisions/epoch=2/commit': '',
      'epoch=2/vnode=0/partial.bin': 'partial',
      'checkpoints/notes.txt': 'mine',
    })

  it('tells prepared from committed, and reads offsets with every digit', async () => {
    const root = objectStore()
    expect(await statusesAt(root)).toEqual(['1 complete', '2 complete', '3 incomplete', '4 incomplete'])
    expect(await open(root)).toMatchObject({
      location: `${root}@2`,
      offsets: [
        {topic: 'my-topic', partition: 1, offset: 9007199254740993n},
        {topic: 'other', partition: 0, offset: 7},
      ],
      tables: [{store: 'op', digest: sha('b')}, {store: 'vnode-partials'}],
    })
    expect((await open(join(root, 'manifests/manifest-000003.json'))).warnings).toContainEqual(
      expect.stringContaining('only prepared'),
    )
  })

  it('prunes manifests and sidecars, and nothing else', async () => {
    const root = objectStore()
    const before = filesBelow(root)
    await keepLast(root, 1)
    const gone = before.filter((path) => !filesBelow(root).includes(path))
    expect(gone).toEqual([
      'checkpoints/state-000001.bin',
      'checkpoints/state-000004.bin',
      'manifests/manifest-000001.json',
    ])
  })
})

describe('operator_graph', () => {
  it('reads aggregates and sessions from JSON, and digests the rest', async () => {
    const group = {
      key: [{t: 'N'}],
      acc_states: [
        [
          {
            t: 'L',
            v: [
              {t: 'I64', v: 1},
              {t: 'S', v: null},
            ],
          },
        ],
      ],
    }
    const sessions = {
      windows: [],
      session_state: [{key: [{t: 'S', v: 'u'}], sessions: [{start: 1, end: 5, acc_states: []}]}],
    }
    const states = {sums: {groups: [{...group, last_updated_ms: 7}]}, visits: {CoreWindow: sessions}, raw: 'Raw'}
    const operators = Object.entries(states).map(([name, state]) => [name, [...Buffer.from(JSON.stringify(state))]])
    const root = writeTree(
      withStates({operator_graph: inline(JSON.stringify({version: 1, operators: Object.fromEntries(operators)}))}),
    )
    expect(await rowsAt(root)).toMatchObject([
      {store: 'graph:sums', key: null, value: {key0: null, agg0: [1, null]}, timestamp: 7},
      {store: 'graph:visits', key: 'u', sessionStart: 1, sessionEnd: 5},
    ])
    expect((await open(root)).tables[0]).toMatchObject({store: 'graph:raw', digest: sha('"Raw"')})
  })

  it('gives the names, sizes and digests of an rkyv map', async () => {
    const archive = new ArchiveWriter()
    const long = 'a'.repeat(70)
    const [name, first, second] = [long, 'one', 'second'].map((text) => archive.put(Buffer.from(text)))
    archive.words([0x80 | (70 & 0x3f) | (1 << 8), {to: name + 4}, {to: first}, 3])
    archive.put(Buffer.concat([Buffer.alloc(16), Buffer.from('tiny\xff\xff\xff\xff', 'latin1')]))
    archive.words([{to: second}, 6])
    archive.words([1, {to: archive.put(Buffer.of(0x11, 0xff, 0x22))}, 2, 3])
    expect((await open(writeTree(withStates({operator_graph: inline(archive.bytes)})))).tables).toMatchObject([
      {store: `graph:${long}`, diskBytes: 3, digest: sha('one')},
      {store: 'graph:tiny', diskBytes: 6, digest: sha('second')},
    ])
  })
})
