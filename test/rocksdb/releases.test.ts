import {createHash} from 'node:crypto'
import {readFileSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync} from 'node:fs'
import {basename, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {openDatabase} from '../../src/backends/rocksdb/database.js'
import {findRestarts} from '../../src/backends/rocksdb/table/block.js'
import {verifyTable} from '../../src/backends/rocksdb/verify.js'
import {bufferReader} from '../../src/lib/model/file-reader.js'
import {fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {open} from '../support/records.js'
import {expectQueriesAgree, familyAt, filesNamed, flushRows, numberedRows, rowsOf, withRocksDb} from './support.js'

const {'unrecorded-delimiter': WITH_COMMAS, ...EXPECTED} = JSON.parse(
  readFileSync(fixture('rocksdb', 'expected.json'), 'utf8'),
)

const digestOf = (rows: string[]) =>
  createHash('sha256')
    .update(`${rows.join('\n')}\n`)
    .digest('hex')
const refusal = (text: string) => ({code: 'UNSUPPORTED', message: expect.stringContaining(text)})

/** With some files replaced. */
async function rowsInMemory(name: string, replaced: Record<string, Buffer> = {}, delimiter?: string) {
  const files = filesNamed(fixture('rocksdb', name), /./).map((path) => {
    const data = replaced[basename(path)] ?? readFileSync(path)
    return [basename(path), {bytes: data.length, open: async () => bufferReader(path, data)}] as const
  })
  return rowsOf((await openDatabase({address: name, files: new Map(files), delimiter})).families.get('default')!)
}

it.each(Object.keys(EXPECTED))('reads %s as RocksDB does', async (name) => {
  const family = await familyAt(fixture('rocksdb', name))
  const rows = await rowsOf(family)
  expect(digestOf(rows)).toBe(EXPECTED[name])
  await expectQueriesAgree(family, rows)
  for (const file of filesNamed(fixture('rocksdb', name), /\.sst$/)) {
    expect(await verifyTable(bufferReader(file, readFileSync(file)))).toBeGreaterThan(0)
  }
})

it.each([
  ['format-7', ['LZ4', 'ZSTD']],
  ['merged-blobs', expect.arrayContaining(['ZSTD'])],
])('names the compression of %s', async (name, compressions) => {
  expect(await (await familyAt(fixture('rocksdb', name))).statistics()).toMatchObject({compressions})
})

describe('a delimiter that the files do not record', () => {
  it('is refused, unless the engine knows it', async () => {
    await expect(rowsInMemory('unrecorded-delimiter')).rejects.toMatchObject(refusal('delimiter'))
    expect(digestOf(await rowsInMemory('unrecorded-delimiter', {}, ','))).toBe(WITH_COMMAS)
  })

  it('can be written into a copy, as the refusal advises', async () => {
    const copy = scratchCopy(fixture('rocksdb', 'unrecorded-delimiter'))
    const {hint} = await familyAt(copy)
      .then(rowsOf)
      .catch((error) => error)
    const file = filesNamed(copy, /^OPTIONS/).at(-1)!
    writeFileSync(file, readFileSync(file, 'utf8').replace(/merge_operator=.*/, hint.split(': ')[1]))
    expect(digestOf(await rowsOf(await familyAt(copy)))).toBe(WITH_COMMAS)
  })

  it('is refused when the OPTIONS file is lost', async () => {
    const copy = scratchCopy(fixture('rocksdb', 'escapes'))
    for (const file of filesNamed(copy, /^OPTIONS/)) rmSync(file)
    await expect(rowsOf(await familyAt(copy))).rejects.toMatchObject(refusal('delimiter'))
  })
})

describe('blob files', () => {
  it.each([rmSync, (file: string) => truncateSync(file, 100)])('are damaged when missing or cut', async (harm) => {
    const copy = scratchCopy(fixture('rocksdb', 'blobs'))
    const file = filesNamed(copy, /\.blob$/).at(-1)!
    harm(file)
    for (const path of filesNamed(copy, /./)) utimesSync(path, 1000, 1000)
    expect((await familyAt(copy)).error).toMatchObject({code: 'DAMAGED', file})
  })

  it('give the same rows or an error, whichever byte changes', async () => {
    const file = filesNamed(fixture('rocksdb', 'merged-blobs'), /\.blob$/).at(-1)!
    const read = async (data: Buffer) => digestOf(await rowsInMemory('merged-blobs', {[basename(file)]: data}))
    await fuzzBytes(readFileSync(file), 100, read, {expected: EXPECTED['merged-blobs'], checksummed: true})
  })

  it('are fetched a few megabytes at a time, in either direction', async () => {
    const path = scratchDirectory()
    const rows = numberedRows(40, 'v'.repeat(300_000))
    await withRocksDb(path, {enableBlobFiles: true}, (database) => flushRows(database, rows))
    const family = await familyAt(path)
    for (const reverse of [false, true]) {
      const keys: string[] = []
      for await (const {count, values, keys: stored, keyStarts, keyEnds} of family.scan({reverse})) {
        expect(values.length).toBeLessThan(5 << 20)
        for (let at = 0; at < count; at++) keys.push(stored.toString('latin1', keyStarts[at], keyEnds[at]))
      }
      expect(reverse ? keys.reverse() : keys).toEqual(rows.map(([key]) => key))
    }
  })
})

describe('a wal_dir', () => {
  async function movedLog(name: (log: string) => string) {
    const [path, elsewhere] = [scratchDirectory(), scratchDirectory()]
    await withRocksDb(path, {}, (database) => database.put('a', 'b'))
    for (const log of filesNamed(path, /\.log$/)) renameSync(log, join(elsewhere, name(basename(log))))
    for (const file of filesNamed(path, /^OPTIONS/)) {
      writeFileSync(file, readFileSync(file, 'utf8').replace('[DBOptions]\n', `$&  wal_dir=${elsewhere}\n`))
    }
    return {rows: await rowsOf(await familyAt(path)), warnings: (await open(path)).warnings}
  }

  it('is followed, with a warning', async () => {
    expect(await movedLog((log) => log)).toEqual({rows: ['61 62'], warnings: [expect.stringContaining('wal_dir')]})
  })

  it('is not followed once its logs have moved on from the MANIFEST, as from a copy’s', async () => {
    expect(await movedLog(() => '000099.log')).toEqual({
      rows: [],
      warnings: [expect.stringContaining('no write-ahead')],
    })
  })
})

describe('what is sound but beyond us is unsupported', () => {
  it('a block with a flag of the future', () => {
    const block = Buffer.from('0000000001000040', 'hex')
    expect(() => findRestarts(block, 0, 8, 'file')).toThrow(expect.objectContaining(refusal('extended metadata')))
  })

  it('an encrypted database', async () => {
    await expect(rowsInMemory('format-7', {CURRENT: Buffer.alloc(4112, 0x9c)})).rejects.toMatchObject(
      refusal('encrypted'),
    )
  })
})
