import Database from 'better-sqlite3'
import {createCipheriv} from 'node:crypto'
import {createRequire} from 'node:module'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {batchesOf, entriesOf, inTransaction, type BackendRange} from '../../src/backends/backend.js'
import {FILE_BACKEND_NAMES, FILE_BACKENDS, type FileBackendName} from '../../src/backends/file-backends.js'
import {viewOf} from '../../src/lib/model/bytes.js'
import {keyAt, valueAt} from '../../src/lib/model/records.js'
import {scratchDirectory} from '../support/files.js'

// The judges are SQLite and LMDB themselves.

type Row = {space: number; key: Buffer; value: Buffer}

const NOISE = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(1 << 17))
const SPACES = [1, 2, 127, 128, 70_000]

/** Keys ascend within each space. */
function rowsOf(count: number, keyBytes: (index: number) => number, valueBytes: (index: number) => number): Row[] {
  return Array.from({length: count}, (_, index) => {
    const key = Buffer.from(NOISE.subarray(index, index + 4 + keyBytes(index)))
    key.writeUInt32BE(index)
    const value = NOISE.subarray(index, index + valueBytes(index))
    return {space: SPACES[Math.floor((index * SPACES.length) / count)], key, value}
  })
}

const around = (...sizes: number[]) => sizes.flatMap((size) => Array.from({length: 50}, (_, step) => size - 40 + step))
/** Where a value leaves its page, or takes one more. */
const EDGES = around(64, 1002, 4082, 4581, 5094, 8168, 16_360)
const EMPTY = Buffer.alloc(0)

const SHAPES: Record<string, Row[]> = {
  'no row': [],
  'an empty key and value': [{space: 1, key: EMPTY, value: EMPTY}],
  'small rows': rowsOf(
    6000,
    (index) => index % 20,
    (index) => index % 120,
  ),
  'values around each limit': rowsOf(
    EDGES.length,
    () => 0,
    (index) => EDGES[index],
  ),
  'long keys, in a deep tree': rowsOf(
    700,
    (index) => (index % 7 ? 4016 : 900),
    (index) => index % 90,
  ),
}

async function build(name: FileBackendName, rows: Row[]): Promise<string> {
  const type = FILE_BACKENDS[name]
  const file = join(scratchDirectory(), type.file)
  type.open(file, {mode: 'build'}).close()
  const builder = type.fill(file)
  for (const {space, key, value} of rows)
    builder.append(space, viewOf(Buffer.concat([key, value])), 0, key.length, key.length + value.length)
  builder.finish()
  await builder.close()
  return file
}

function expectSound(name: FileBackendName, file: string, rows: Row[]) {
  if (name === 'sqlite') {
    const database = new Database(file)
    expect(database.pragma('integrity_check', {simple: true})).toBe('ok')
    database.close()
  } else {
    const database = createRequire(import.meta.url)('lmdb').open({path: file, noSubdir: true, readOnly: true})
    expect(database.getStats().entryCount).toBe(rows.length)
    database.close()
  }
  const backend = FILE_BACKENDS[name].open(file, {mode: 'read'})
  backend.checkAll?.()
  expect(rows.filter(({space, key, value}) => !backend.get(space, key)?.equals(value))).toEqual([])
  const joined = (entries: Omit<Row, 'space'>[]) => Buffer.concat(entries.flatMap(({key, value}) => [key, value]))
  for (const space of SPACES) {
    const all = rows.filter((row) => row.space === space)
    const [first, after] = [all.length >> 2, all.length >> 1]
    const ranges: [BackendRange, Row[]][] = [[{}, all]]
    if (after > 0) ranges.push([{from: all[first].key, before: all[after].key}, all.slice(first, after)])
    for (const [range, expected] of ranges) {
      const packed = [...backend.batches!(space, range)!].flatMap((batch) =>
        Array.from({length: batch.count}, (_, at) => ({key: keyAt(batch, at), value: valueAt(batch, at)})),
      )
      for (const found of [packed, [...entriesOf(backend, space, range)]])
        expect([found.length, joined(found).equals(joined(expected))]).toEqual([expected.length, true])
    }
  }
  backend.close()
}

describe.each(FILE_BACKEND_NAMES)('a file filled for %s', (name) => {
  it.each(Object.keys(SHAPES))('is read, and written on, by the library: %s', async (shape) => {
    const rows = SHAPES[shape]
    const file = await build(name, rows)
    expectSound(name, file, rows)
    const changed = rows.filter((_, index) => index % 3 === 0).map((row) => ({...row, value: row.key}))
    const backend = FILE_BACKENDS[name].open(file, {mode: 'write', sync: false})
    inTransaction(backend, () => rows.forEach(({space, key}, index) => index % 3 && backend.delete(space, key)))
    inTransaction(backend, () => changed.forEach(({space, key, value}) => backend.put(space, key, value)))
    backend.close()
    expectSound(name, file, changed)
  })

  it('is sound wherever its last page ends', async () => {
    for (let count = 1; count <= 30; count++) {
      const rows = rowsOf(
        count,
        () => (name === 'mmap' ? 4000 : 950),
        () => 0,
      )
      expectSound(name, await build(name, rows), rows)
    }
  })
})

it('reads the commit that an mmap reader saw, beside a reader of a later one', async () => {
  const file = await build('mmap', SHAPES['an empty key and value'])
  const open = (mode: 'read' | 'write') => FILE_BACKENDS.mmap.open(file, {mode, sync: false})
  const writer = open('write')
  const readers = ['a', 'b', 'c'].map((key) => {
    const reader = open('read')
    inTransaction(writer, () => writer.put(1, Buffer.from(key), EMPTY))
    return reader
  })
  expect(readers.map((reader) => [...batchesOf(reader, 1)].reduce((all, {count}) => all + count, 0))).toEqual([1, 2, 3])
  for (const backend of [...readers, writer]) backend.close()
})
