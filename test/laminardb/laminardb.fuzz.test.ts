import {readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {parseManifest} from '../../src/lib/engines/laminardb/layout-b/manifest.js'
import {blobTables} from '../../src/lib/engines/laminardb/layout-a/blobs.js'
import {parseGroupFrame} from '../../src/lib/engines/laminardb/state/group-frame.js'
import {viewRows} from '../../src/lib/engines/laminardb/state/view-rows.js'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {collect} from '../../src/lib/model/collections.js'
import {sum} from '../../src/lib/model/quantities.js'
import {faultyFiles, rowsAt, writeTree} from '../support/checkpoint-roots.js'
import {fixture} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {open, recordsOf} from '../support/records.js'
import {arrow, checkpointB, padded} from './builders.js'

const source = {file: 'file', part: 'frame'}
const inNewest = (name: string) =>
  readFileSync(fixture('laminardb/checkpoints-0.33/nodes/1/checkpoints', padded(3), name))
const answersOf = (name: string) => JSON.parse(readFileSync(fixture(`laminardb/expected/${name}.json`), 'utf8'))
const {views} = answersOf('checkpoints-0.33')
const manifest = JSON.parse(inNewest('manifest.json').toString())

function realFrame(store: string) {
  const {range} = manifest.state_frames.find(({key, chunk}) => key.operator_id === store && chunk.checkpoint_id === 3)
  return inNewest('node-data.bin').subarray(range.offset, range.offset + range.length)
}

it.each(['store-0.16', 'store-0.19', 'snapshots'])('survives damage to %s', (folder) => {
  const read = async (copy: string) =>
    (await rowsAt(copy, {}, {codecs: {key: 'hex', value: 'hex'}})).map(({key, value}) => [key, value])
  return fuzzFiles(fixture('laminardb', folder), 30, read, {expected: answersOf('tree').entries_hex})
})

it('survives damage to checkpoints of 0.17', () => {
  const read = async (copy: string) =>
    (await rowsAt(copy)).flatMap(({store, key}) => (store === 'graph:by_shop' ? [key] : [])).sort()
  const expected = answersOf('checkpoints-0.17')
    .checkpoints.at(-1)
    .streams.by_shop.map(({shop}) => shop)
    .sort()
  return fuzzFiles(fixture('laminardb/checkpoints-0.17'), 30, read, {expected})
})

it('reads a changed checkpoint of 0.33 as it was, or refuses it', () => {
  const read = async (copy: string) => {
    const {offsets, facts} = await open(copy)
    return {offsets, watermark: facts?.watermark, rows: await rowsAt(copy)}
  }
  const expected = ({rows}) => {
    for (const view in views) expect(rows.filter(({store}) => store === `mv:${view}`)).toHaveLength(views[view].length)
  }
  return fuzzFiles(fixture('laminardb/checkpoints-0.33'), 20, read, {expected, checksummed: true})
})

it('reads the last of a changed chain of commits, or refuses it', () => {
  const first = checkpointB(1, [[{store: 'mv:v', bytes: arrow({n: [1]})}]])
  const second = checkpointB(2, [[{store: 'mv:v', bytes: arrow({n: [2]})}]], {index: {predecessor: first.ref}})
  const root = writeTree({...first.files, ...second.files, ...second.head})
  const read = (copy: string) => faultyFiles(copy).then(async () => (await rowsAt(copy)).map(({value}) => value))
  return fuzzFiles(root, 30, read, {expected: [{n: 2}], checksummed: true})
})

// Digests stop nearly all damage before it reaches these parsers, so they are fed directly.

it('survives a damaged manifest', () => {
  const shortened = Buffer.from(
    JSON.stringify({...manifest, owned_vnodes: [], state_frames: manifest.state_frames.slice(0, 3)}),
  )
  const read = (bytes: Buffer) => parseManifest(locateLocal('/manifest.json'), bytes).frames.length
  return fuzzBytes(shortened, 150, read, {expected: 3})
})

it('survives a damaged GROUP BY frame', () => {
  const read = async (bytes: Buffer) => (await parseGroupFrame(bytes, source).records()).map(({value}) => String(value))
  const expected = ([first]: string[]) => {
    const {key0: shop, agg0: orders, agg1: revenue} = JSON.parse(first)
    expect(views.shop_totals).toContainEqual(expect.objectContaining({shop, orders, revenue}))
  }
  return fuzzBytes(realFrame('graph:shop_totals'), 300, read, {expected})
})

it.each([
  ['every type', readFileSync(fixture('laminardb/arrow/types.arrows')), 3],
  ['a view', realFrame('mv:shop_totals'), views.shop_totals.length],
])('survives damaged Arrow of %s', (_, sample, expected) =>
  fuzzBytes(sample, 400, async (bytes) => sum(await collect(viewRows(bytes, source)), ({count}) => count), {expected}),
)

it.each([
  ['stream_executor', ['graph:by_shop', answersOf('checkpoints-0.17').checkpoints[1].streams.by_shop.length]],
  ['operator_graph', ['graph:op', 0]],
])('survives a damaged %s', (name, table) => {
  const {operator_states} = JSON.parse(
    readFileSync(fixture('laminardb/checkpoints-0.17/checkpoints/checkpoint_000010/manifest.json'), 'utf8'),
  )
  const mapOfOne = Buffer.from(
    '616263006f70fffffffffffff4ffffff0300000011ffffff01000000f8ffffff0100000001000000',
    'hex',
  )
  const sample = name === 'operator_graph' ? mapOfOne : Buffer.from(operator_states[name].state_b64, 'base64')
  const read = async (bytes: Buffer) => {
    const counts = []
    for (const each of await blobTables({name, file: 'file', bytes: bytes.length, read: async () => bytes}))
      counts.push([each.store, (await recordsOf(each)).length])
    return counts
  }
  return fuzzBytes(sample, 300, read, {expected: expect.arrayContaining([table])})
})
