import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {zstdCompressSync} from '../../src/lib/bytes/compression/zstd.js'
import {faultyFiles, rowsAt, writeTree} from '../support/checkpoint-roots.js'
import {fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {open} from '../support/records.js'
import {stateFile} from './builders.js'

const answersOf = (name: string) => JSON.parse(readFileSync(fixture(`arkflow/expected/${name}.json`), 'utf8'))

it.each(['job-current', 'job-early'])('reads a changed checkpoint of %s as it was, or refuses it', (name) => {
  const {id, entries, source_positions} = answersOf(name).artifacts[2]
  const read = async (copy: string) => {
    await faultyFiles(copy)
    const rows = await rowsAt(`${copy}@${id}`, {}, {codecs: {key: 'hex', value: 'string'}})
    return {rows, offsets: (await open(`${copy}@${id}`)).offsets}
  }
  const rows = entries.map(({namespace, value_text}) => expect.objectContaining({store: namespace, value: value_text}))
  return fuzzFiles(fixture('arkflow', name), 30, read, {
    expected: {rows, offsets: source_positions},
    checksummed: true,
    include: (path) => path.includes(id),
  })
})

// The checksums stop nearly all damage before it reaches the keys and values, so here they are made to agree.
it.each([
  ['operator', 'i64\0\0\0\0\0\0\0\x07', {key: 7}],
  ['operator', '\0\0\0\0\0\0\0\x07north', {key: 'north', windowStart: 7}],
  ['window:operator', `${'\0'.repeat(15)}\x07north`, {key: 'north', windowStart: 0, windowEnd: 7}],
])('survives a changed entry of %s with the key %j', (namespace, key, row) => {
  const file = join(scratchDirectory(), 'state-1.json')
  const read = (bytes: Buffer) => {
    writeFileSync(file, stateFile([[namespace, bytes.subarray(0, key.length), bytes.subarray(key.length)]]).text)
    return rowsAt(file)
  }
  const expected = [expect.objectContaining({...row, value: {count: 1, kind: 'int64'}})]
  return fuzzBytes(Buffer.from(`${key}{"count":1,"kind":"int64"}`), 30, read, {expected})
})

it('survives damage to plain and compressed state objects', () => {
  const compressed = zstdCompressSync(Buffer.from(JSON.stringify({data: {key: Array(200).fill(49)}})))
  const root = writeTree(
    {'chk-00000000000000000001/state/z/default.json': compressed},
    scratchCopy(fixture('arkflow/pr720')),
  )
  const keysAt = (copy: string) => faultyFiles(copy).then(async () => (await rowsAt(copy)).map(({key}) => key).sort())
  const stored = Object.values<object>(answersOf('pr720').operators).flatMap(Object.keys)
  return fuzzFiles(root, 60, keysAt, {expected: [...stored, 'key'].sort()})
})
