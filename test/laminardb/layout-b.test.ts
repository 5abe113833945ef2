import {readFileSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {
  checkpointsAt,
  faultyFiles,
  keepLast,
  rowsAt,
  statusesAt,
  unordered,
  writeTree,
} from '../support/checkpoint-roots.js'
import {filesBelow, fixture, flipByte, scratchCopy} from '../support/files.js'
import {open} from '../support/records.js'
import {ArchiveWriter, arrow, checkpointB, padded, sha} from './builders.js'

const REAL = fixture('laminardb/checkpoints-0.33')
const expected = JSON.parse(readFileSync(fixture('laminardb/expected/checkpoints-0.33.json'), 'utf8'))
const inNode = (id: number, name: string) => `nodes/1/checkpoints/${padded(id)}/${name}`
const valuesOf = async (address: string, store = '*') =>
  unordered((await rowsAt(address, {stores: [store]})).map(({value}) => value))
const viewOf = (...n: number[]) => [{store: 'mv:v', bytes: arrow({n})}]
const committed = (...args: Parameters<typeof checkpointB>) => {
  const {files, head} = checkpointB(...args)
  return writeTree({...files, ...head})
}

describe('a checkpoint of 0.33.0', () => {
  it.each(Object.keys(expected.views))('holds the rows of the view %s', async (view) => {
    const inMilliseconds = (name: string, value: string) =>
      ['ts', 'minute'].includes(name) ? Date.parse(`${value}Z`) : value
    const rows = JSON.parse(JSON.stringify(expected.views[view]), inMilliseconds)
    expect(await valuesOf(REAL, `mv:${view}`)).toEqual(unordered(rows))
  })

  it('reads groups from frames in three files, and shows a window by its digest', async () => {
    const groups = (await valuesOf(REAL, 'graph:shop_totals')).map(({key0, agg0, agg1, agg2}) => {
      return {shop: key0, orders: agg0, revenue: agg1, avg_weight: agg2[1] / agg2[0]}
    })
    expect(unordered(groups)).toEqual(unordered(expected.views.shop_totals))
    const {tables, facts} = await open(REAL)
    expect(tables.filter(({digest}) => digest).map(({store}) => store)).toEqual(['graph:per_minute'])
    expect(facts).toMatchObject({watermark: 1790000149000})
  })

  it('is one checkpoint, at any level', async () => {
    expect(await statusesAt(REAL)).toEqual(['3 complete'])
    const levels = ['nodes', inNode(3, ''), ...filesBelow(REAL).filter((path) => /(head|json|=\w{64})$/.test(path))]
    for (const path of levels) expect((await open(join(REAL, path), {stores: ['mv:*']})).location).toMatch(/0\.33@3$/)
  })

  it.each(filesBelow(REAL).filter((path) => /^(nodes|committed)/.test(path)))(
    'names %s when a byte changes',
    async (path) => {
      const root = scratchCopy(REAL)
      flipByte(join(root, path), -3)
      expect(await faultyFiles(root)).toEqual([path])
    },
  )

  it('checks the digest of each frame that it reads', async () => {
    const root = scratchCopy(REAL)
    flipByte(join(root, inNode(3, 'node-data.bin')), 14_000)
    await expect(valuesOf(root, 'mv:shop_totals')).rejects.toMatchObject({
      code: 'DAMAGED',
      message: expect.stringContaining('node-data.bin'),
    })
    expect(await valuesOf(root, 'mv:gift_flags')).toHaveLength(6)
  })

  it('is damaged without its head, and is never pruned', async () => {
    const root = scratchCopy(REAL)
    await expect(keepLast(root, 1)).rejects.toMatchObject({code: 'REFUSED'})
    const head = filesBelow(root).find((path) => path.startsWith('checkpoint-decisions'))!
    rmSync(join(root, head))
    expect(await faultyFiles(root)).toEqual([head])
    await expect(open(root)).rejects.toMatchObject({code: 'DAMAGED'})
  })
})

describe('commits', () => {
  it('are those on the chain from the head; the rest is prepared, aborted or only started', async () => {
    const first = checkpointB(1, [viewOf(1)])
    const second = checkpointB(2, [viewOf(2)], {index: {predecessor: first.ref}})
    const root = writeTree({
      ...first.files,
      ...second.files,
      ...second.head,
      ...checkpointB(3, [viewOf(3)], {index: {predecessor: second.ref}}).files,
      [inNode(4, 'manifest.json')]: {version: 1, artifact_identity_sha256: '', chunk: {}, original_manifest: null},
      [inNode(65537, 'manifest.json')]: {version: 1, intents: []},
    })
    expect((await checkpointsAt(root)).map(({id, status, facts}) => [id, status, facts?.state].join())).toEqual([
      '1,complete,committed',
      '2,complete,committed',
      '3,incomplete,prepared',
      '4,incomplete,aborted',
      '65537,incomplete,started',
    ])
    expect([await valuesOf(root), await valuesOf(`${root}@latest~1`), await valuesOf(`${root}@3`)]).toEqual([
      [{n: 2}],
      [{n: 1}],
      [{n: 3}],
    ])
    await expect(open(`${root}@4`)).rejects.toThrow('was aborted')
  })

  it('join the frames and offsets of all participants', async () => {
    const source_offsets = {in: {offsets: {'orders:2': '41'}}}
    const root = committed(1, [viewOf(1), [{store: 'mv:v', vnode: 0, bytes: arrow({n: [2]})}]], {
      index: {source_offsets},
    })
    expect(await valuesOf(root)).toEqual([{n: 1}, {n: 2}])
    expect((await open(root)).offsets).toEqual([{topic: 'orders', partition: 2, offset: 41}])
    expect(await valuesOf(committed(1, [viewOf(1), viewOf(2)]))).toEqual([{n: 1}, {n: 2}])
  })

  it('refuse an unknown manifest version by name', async () => {
    await expect(open(committed(1, [[]], {manifest: {version: 12}}))).rejects.toThrow(/version 12 .* not supported/)
  })

  it('cover the payloads of prepared sinks', async () => {
    const domain = 'laminardb-prepared-sink-descriptor-v1\0'
    const sinks = (payloadDigest: string) => ({
      prepared_sinks: [
        {sink_name: 'a', payload: null, sha256: sha(domain, '\0')},
        {sink_name: 'b', payload: {offset: 1, length: 2}, sha256: payloadDigest},
      ],
    })
    const frames = [[{store: 'op', bytes: Buffer.from('xyz')}]]
    expect(await faultyFiles(committed(1, frames, {manifest: sinks(sha(domain, '\x01\x02\0\0\0\0\0\0\0yz'))}))).toEqual(
      [],
    )
    expect(await faultyFiles(committed(1, frames, {manifest: sinks(sha('yz'))}))).toEqual([inNode(1, 'node-data.bin')])
  })
})

describe('frames of other releases', () => {
  it('reads the shorter GROUP BY root of 0.30, for an aggregate with no key', async () => {
    const archive = new ArchiveWriter()
    const counts = arrow({c0: [4]})
    const states = archive.words([{to: archive.put(counts)}, counts.length])
    const [weights, times] = [archive.words([4, 0], 8), archive.words([0, -(2 ** 31)], 8)]
    archive.words([9, 0, {to: 0}, 0, {to: states}, 1, {to: weights}, 1, {to: times}, 1, {to: archive.length}, 0], 8)
    const root = committed(1, [[{store: 'graph:all', vnode: 0, bytes: archive.bytes}]], {manifest: {version: 9}})
    expect(await rowsAt(root)).toMatchObject([{key: [], value: {agg0: 4, weight: 4}, timestamp: null}])
  })

  it('reads views by vnode in version 11, and shows their logs and unknown frames by digest', async () => {
    const chunk = {participant_id: 1, checkpoint_id: 1}
    const segment = {partition: 0, sequence: 0, chunk, range: {offset: 0, length: 3}, sha256: sha('log')}
    const logs = {
      view_log: {chunk, object_length: 3, sha256: sha('log')},
      view_logs: [{view: 'v', segments: [segment]}],
    }
    const keysThenMore = Buffer.concat([arrow({c0: [1]}), Buffer.alloc(64, 9)])
    const frames = [
      {store: 'graph:rows', vnode: 0, bytes: Buffer.of(0)},
      {store: 'graph:rows', vnode: 1, bytes: arrow({n: [5]})},
      {store: 'graph:unknown', vnode: 0, bytes: keysThenMore},
    ]
    const root = writeTree(
      {[inNode(1, 'view-log.bin')]: 'log'},
      committed(1, [frames], {manifest: {version: 11, ...logs}}),
    )
    expect(await valuesOf(root)).toEqual([{n: 5}])
    expect((await open(root)).tables.map(({digest}) => digest)).toEqual([undefined, sha(keysThenMore), sha('log')])
    flipByte(join(root, inNode(1, 'view-log.bin')), 0)
    expect(await faultyFiles(root)).toEqual([inNode(1, 'view-log.bin')])
  })
})
