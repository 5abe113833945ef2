import {readFileSync, utimesSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {parseCheckpointFile} from '../../src/lib/engines/kafka-streams/checkpoint-file.js'
import {unwrapValues} from '../../src/lib/engines/kafka-streams/records/values.js'
import {scanVersioned} from '../../src/lib/engines/kafka-streams/records/versioned.js'
import {parsePosition} from '../../src/lib/engines/kafka-streams/stored-offsets.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {collect} from '../../src/lib/model/collections.js'
import {recordAt} from '../../src/lib/model/records.js'
import {parseLines} from '../support/cli.js'
import {filesBelow, fixture} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {open, recordsOf} from '../support/records.js'
import {asText, bytes, checkpoint, i32, i64} from './support.js'

const rowOf = (value: Buffer) => [...toBatches([{key: bytes(i64(0), 'k'), value}])]

it.each(['headers', 'tuned'])('reads a changed copy of %s as it was, or names the fault', (name) => {
  const read = async (copy: string) => {
    // Old files are not waited on as if a writer were at work.
    for (const path of filesBelow(copy)) utimesSync(join(copy, path), 1000, 1000)
    const rows = []
    for (const table of (await open(copy)).tables)
      for (const record of await recordsOf(table, {allVersions: true})) rows.push({store: table.store, ...record})
    return rows
  }
  const answers = parseLines(readFileSync(fixture('kafka-streams', 'expected', `${name}.ndjson`), 'utf8'))
  const expected = (rows: Awaited<ReturnType<typeof read>>) => {
    const current = rows.filter(({validTo}) => validTo === undefined)
    expect(
      current.map(({store, key, value}) => `${store} ${key.toString('hex')} ${value.toString('hex')}`).sort(),
    ).toEqual(answers.map(({store, key, value}) => `${store} ${key} ${value}`).sort())
  }
  // The files of offsets have no checksum, but no record depends on them.
  const include = (path: string) => /\.sst$|MANIFEST|CURRENT|checkpoint|position/.test(path)
  return fuzzFiles(fixture('kafka-streams', name), 30, read, {expected, checksummed: true, include})
})

it('parses changed offsets and positions', async () => {
  const at = (topic: string, partition: number, offset: number) => ({topic, partition, offset})
  await fuzzBytes(bytes(checkpoint('a-changelog 0 12', 'b 3 -4')), 300, (data) => parseCheckpointFile(data, 'file'), {
    expected: [at('a-changelog', 0, 12), at('b', 3, -4)],
  })
  const position = bytes('\0', i32(1), i32(5), 'topic', i32(2), i32(0), i64(7), i32(1), i64(9))
  await fuzzBytes(position, 300, (data) => parsePosition(data, 'store'), {
    expected: [at('topic', 0, 7), at('topic', 1, 9)],
  })
})

it('parses changed headers', () => {
  const format = {hasHeaders: true, hasTimestamp: true}
  const value = bytes(Buffer.of(16, 4, 2), 'a', Buffer.of(2), 'x', Buffer.of(2), 'b', Buffer.of(1), i64(5), 'value')
  const headers = [
    {key: 'a', value: bytes('x')},
    {key: 'b', value: null},
  ]
  return fuzzBytes(value, 300, (data) => recordAt(unwrapValues(rowOf(data)[0], format, format, 'store'), 0), {
    expected: expect.objectContaining({value: bytes('value'), timestamp: 5, headers}),
  })
})

it('parses changed rows of history', () => {
  const row = bytes(i64(500), i64(100), i64(300), i32(-1), i64(200), i32(2), i64(100), i32(1), 'abb')
  const read = async (data: Buffer) => {
    const database = {address: 'store', families: new Map([['default', {scan: () => rowOf(data)}]])}
    const batches = await collect(scanVersioned(database, {allVersions: true}))
    return asText(batches.flatMap((batch) => Array.from({length: batch.count}, (_, index) => recordAt(batch, index))))
  }
  const expected = [
    {key: 'k', value: 'bb', timestamp: 200, validTo: 300},
    {key: 'k', value: 'a', timestamp: 100, validTo: 200},
  ]
  return fuzzBytes(row, 300, read, {expected})
})
