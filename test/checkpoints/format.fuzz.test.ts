import {createHash} from 'node:crypto'
import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {ChunkEncoder, decodeChunk} from '../../src/lib/engines/statectl/checkpoint/chunk-format.js'
import {parseManifest, piecesOf} from '../../src/lib/engines/statectl/checkpoint/manifest.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {viewOf} from '../../src/lib/model/bytes.js'
import {recordAt} from '../../src/lib/model/records.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {filesBelow, fixture} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {record, recordingContext} from '../support/tables.js'
import {everything} from './support.js'

const FORMAT_1 = fixture('checkpoints', 'format-1')

it('finds every change to a root, and never reads it as other records', async () => {
  const newest = `@${readdirSync(join(FORMAT_1, 'manifests')).at(-1)!.slice(0, -5)}`
  const isChanged = (copy: string) =>
    filesBelow(copy).some((path) => !readFileSync(join(copy, path)).equals(readFileSync(join(FORMAT_1, path))))
  const read = async (copy: string) => {
    const {ok} = await verifyCheckpoints(copy, {}, {deep: true}, recordingContext())
    // Nothing tells that a manifest was ever there.
    if (filesBelow(copy).length === filesBelow(FORMAT_1).length) expect(ok).toBe(!isChanged(copy))
    return everything(copy + newest)
  }
  // As make-fixtures.js wrote them.
  const expected = ({tables}) =>
    expect(tables.map(({store, rows}) => `${store} ${rows.split('\n').length}`)).toEqual([
      'accounts 1999',
      'branches 1',
      'logins 3',
      'payments-per-hour 3',
      'rates 3',
    ])
  await fuzzFiles(FORMAT_1, 40, read, {expected, checksummed: true, include: (path) => path.includes('/')})
})

it.each(['format-1', 'format-1-kafka-streams'])(
  'refuses by name a malformed manifest of %s whose hash is right',
  async (sample) => {
    const directory = fixture('checkpoints', sample, 'manifests')
    const [name] = readdirSync(directory)
    const body = Buffer.from(/"checkpoint":(.*)\}\n$/.exec(readFileSync(join(directory, name), 'utf8'))![1])
    const objectsNamed = (bytes: Buffer) => {
      const hash = createHash('sha256').update(bytes).digest('hex')
      const opening = `{"format":"statectl-checkpoint","version":1,"sha256":"${hash}","checkpoint":`
      const whole = Buffer.concat([Buffer.from(opening), bytes, Buffer.from('}\n')])
      return new Set(piecesOf(parseManifest(whole, name.slice(0, -5), name)).map(({object}) => object))
    }
    const stored = readdirSync(fixture('checkpoints', sample, 'objects'))
    const expected = new Set(stored.filter((object) => body.includes(object)))
    await fuzzBytes(body, 300, objectsNamed, {expected})
  },
)

it('carries every field of a record through a chunk, and refuses a malformed one by name', async () => {
  const records = [
    record('', '', {timestamp: null}),
    record('a', 'x'.repeat(300), {timestamp: -(2 ** 40) - 1, validTo: 2n ** 62n}),
    record('b', 'y', {timestamp: 2n ** 63n - 1n, mapKey: {id: 1}, headers: [{key: 'h', value: null}]}),
  ]
  const [batch] = toBatches(records)
  const encoder = new ChunkEncoder()
  records.forEach((_, index) => encoder.add(batch, index, viewOf(batch.keys), viewOf(batch.values)))
  const decode = (bytes: Buffer) => records.map((_, index) => recordAt(decodeChunk(bytes, 3, 'chunk'), index))
  await fuzzBytes(encoder.take(), 500, decode, {expected: records})
})
