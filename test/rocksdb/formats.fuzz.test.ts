import {readFileSync} from 'node:fs'
import {basename} from 'node:path'
import {compressSync as lz4Compress} from 'lz4-napi'
import {compressSync as snappyCompress} from 'snappy'
import {deflateRawSync} from 'node:zlib'
import {it, vi} from 'vitest'
import {zstdCompressSync} from '../../src/lib/bytes/compression/zstd.js'
import {openDatabase} from '../../src/backends/rocksdb/database.js'
import {readLogRecords} from '../../src/backends/rocksdb/log/records.js'
import {decompressBlock} from '../../src/backends/rocksdb/table/block.js'
import {bufferReader} from '../../src/lib/model/file-reader.js'
import {scratchDirectory} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {Memtable} from '../../src/backends/rocksdb/log/memtable.js'
import {parseVersionEdit} from '../../src/backends/rocksdb/log/version-edit.js'
import {replayBatch} from '../../src/backends/rocksdb/log/write-ahead.js'
import {filesNamed, flushRows, hexRow, numberedRows, rowsOf, withRocksDb} from './support.js'

// Checksums would stop nearly every change before it reached a parser, so here every block passes.
vi.mock('../../src/backends/rocksdb/table/block.js', async (original) => ({
  ...(await original<object>()),
  isBlockSound: () => true,
}))

async function smallDatabase(tableFormatVersion: number) {
  const path = scratchDirectory()
  await withRocksDb(path, {tableFormatVersion, tableBlockSize: 128}, async (database) => {
    await flushRows(database, numberedRows(20, 'older', 7))
    await database.deleteRange('key-00000010', 'key-00000030')
    await flushRows(database, numberedRows(150, 'newer'))
    const batch = database.write()
    batch.tryPut('a', 'logged')
    batch.tryDelete('b')
    batch.tryDeleteRange('c', 'd')
    await batch.flush()
    batch.destroy()
  })
  return path
}

it.each([2, 6])('reads a changed SST of format %i', async (version) => {
  const paths = filesNamed(await smallDatabase(version), /^(CURRENT|MANIFEST)|\.sst$/)
  const contents = new Map(paths.map((path) => [basename(path), readFileSync(path)]))
  const target = [...contents.keys()].findLast((name) => name.endsWith('.sst'))!
  const read = async (changed: Buffer) => {
    const file = (name: string, data: Buffer) => ({bytes: data.length, open: async () => bufferReader(name, data)})
    const files = new Map([...contents].map(([name, data]) => [name, file(name, name === target ? changed : data)]))
    const family = (await openDatabase({address: 'database', files})).families.get('default')!
    const bounds = {from: Buffer.from('key-00000020'), to: Buffer.from('key-00000090')}
    return [await rowsOf(family), await rowsOf(family, {...bounds, reverse: true, expected: 1})]
  }
  const rows = numberedRows(150, 'newer').map(([key, value]) => hexRow(Buffer.from(key), Buffer.from(value)))
  await fuzzBytes(contents.get(target)!, 400, read, {expected: [rows, rows.slice(20, 91).reverse()]})
})

it('reads changed logs and their records', async () => {
  const path = await smallDatabase(6)
  const [manifest, log] = [/^MANIFEST/, /\.log$/].map((pattern) => readFileSync(filesNamed(path, pattern).at(-1)!))
  const {records} = readLogRecords(manifest, 'log')
  // A log may end at any record, and one that is repeated whole is sound. But none may be altered.
  const strangers = (data: Buffer) =>
    readLogRecords(data, 'log', 1).records.filter((found) => !records.some((record) => record.equals(found)))
  await fuzzBytes(manifest, 300, strangers, {expected: [], checksummed: true})
  const newest = Number(basename(filesNamed(path, /\.sst$/).at(-1)!, '.sst'))
  const tablesAdded = (data: Buffer) => parseVersionEdit(data, 'log').added.map(({number}) => number)
  await fuzzBytes(
    records.findLast((record) => record.includes('key-'))!,
    300,
    tablesAdded,
    {expected: [newest]},
  )
  const replay = (data: Buffer) => {
    const memtable = new Memtable()
    replayBatch(data, 'log', () => memtable)
    return [memtable.runs().map(({count}) => count), memtable.tombstones.map(({from, before}) => `${from}..${before}`)]
  }
  await fuzzBytes(readLogRecords(log, 'log').records[0], 300, replay, {expected: [[2], ['c..d']]})
})

const PLAIN = Buffer.from('state of a stream, '.repeat(6))
const sized = (data: Buffer) => Buffer.concat([Buffer.of(PLAIN.length), data])

it.each([
  [1, snappyCompress(PLAIN)],
  [2, sized(deflateRawSync(PLAIN))],
  [4, sized(lz4Compress(PLAIN).subarray(4))],
  [7, sized(zstdCompressSync(PLAIN))],
])('decompresses a changed block of type %i', (type, block) =>
  fuzzBytes(block, 300, (data) => decompressBlock(data, type, 'file'), {expected: PLAIN}),
)
