import {
  appendFileSync,
  existsSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import {basename, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {openDatabase, openDirectory} from '../../src/backends/rocksdb/database.js'
import {expectedChecksum} from '../../src/backends/rocksdb/table/checksum.js'
import {verifyTable} from '../../src/backends/rocksdb/verify.js'
import {DirectoryStorage} from '../../src/backends/storage/directory.js'
import {bufferReader} from '../../src/lib/model/file-reader.js'
import {flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {familyAt, filesNamed, flushRows, locationOf, numberedRows, rowsOf, withRocksDb} from './support.js'

/** Counts what is read, and how many files are open at once. */
class MeteredStorage extends DirectoryStorage {
  reads: number[] = []
  openNow = 0
  mostOpen = 0

  constructor(remote = false) {
    super()
    Object.assign(this, {remote})
  }

  override async open(path: string) {
    const file = await super.open(path)
    this.mostOpen = Math.max(this.mostOpen, ++this.openNow)
    return {
      address: file.address,
      bytes: file.bytes,
      read: (offset: number, length: number) => (this.reads.push(length), file.read(offset, length)),
      close: () => (this.openNow--, file.close()),
    }
  }
}

async function databaseOf(flushes: [string, string][][], options = {}) {
  const path = scratchDirectory()
  await withRocksDb(path, {tableBlockSize: 4096, ...options}, async (database) => {
    for (const rows of flushes) await flushRows(database, rows)
  })
  return path
}

/** Old files are not waited on as if a writer were at work. */
function age(path: string) {
  for (const file of filesNamed(path, /./)) utimesSync(file, 1000, 1000)
}

const damageTo = (file: string) => ({code: 'DAMAGED', message: expect.stringContaining(basename(file))})

describe('a plain RocksDB directory', () => {
  it('has a table for each column family, with its log replayed, and is left as it was', async () => {
    const path = scratchDirectory()
    await withRocksDb(path, {columnFamilies: ['users']}, async (database) => {
      await flushRows(database.columnFamily('users'), numberedRows(3, 'flushed'))
      await database.columnFamily('users').delete('key-00000001')
      await database.put('only', 'logged')
    })
    const before = treeState(path)
    const {engine, tables} = await open(path)
    const keys = await Promise.all(tables.map(async (table) => (await recordsOf(table)).map(({key}) => String(key))))
    expect([engine, ...tables.map(({store}) => store)]).toEqual(['rocksdb', 'default', 'users'])
    expect(keys).toEqual([['only'], ['key-00000000', 'key-00000002']])
    expect(await tables[1].estimate!()).toMatchObject({records: 2, tombstones: 1})
    expect(await tables[1].fingerprint!()).toBeUndefined()
    expect(treeState(path)).toEqual(before)
  })

  it('leaves out a torn last write, and reports a flipped byte in the log', async () => {
    const path = scratchDirectory()
    await withRocksDb(path, {}, async (database) => {
      for (const key of ['a', 'b']) await database.put(key, 'value')
    })
    const [log] = filesNamed(path, /\.log$/)
    truncateSync(log, statSync(log).size - 3)
    expect(await rowsOf(await familyAt(path))).toEqual(['61 76616c7565'])
    flipByte(log, 20)
    await expect(rowsOf(await familyAt(path))).rejects.toMatchObject(damageTo(log))
  })

  it('refuses a later table format by name', async () => {
    const [file] = filesNamed(await databaseOf([numberedRows(5, 'value')]), /\.sst$/)
    const data = readFileSync(file)
    const footer = data.subarray(-53).fill(0, 5, 9)
    footer[41] = 8
    const scheme = {checksum: 'xxh3', checksumSalt: footer.readUInt32LE(9)} as const
    footer.writeUInt32LE(expectedChecksum(scheme, footer, 0, 53, data.length - 53), 5)
    const refusal = {code: 'UNSUPPORTED', message: expect.stringContaining('format_version 8')}
    await expect(verifyTable(bufferReader(file, data))).rejects.toMatchObject(refusal)
  })
})

describe('damage', () => {
  it.each([5, 6, 7])('is found in any byte of an SST of format %i, or changes nothing', async (tableFormatVersion) => {
    const [file] = filesNamed(await databaseOf([numberedRows(20, 'value')], {tableFormatVersion}), /\.sst$/)
    const original = readFileSync(file)
    const unnoticed: number[] = []
    for (let at = 0; at < original.length; at++) {
      const bytes = Buffer.from(original)
      bytes[at] ^= 1
      const outcome = await verifyTable(bufferReader(file, bytes)).catch(({code}) => code)
      if (outcome !== 'DAMAGED') unnoticed.push(at - original.length)
    }
    // Formats 4 and 5 differ only in their filters, and their footers have no checksum.
    expect(unnoticed).toEqual(tableFormatVersion === 5 ? [-12] : [])
    expect(await verifyTable(bufferReader(file, original))).toBe(20)
  })

  it('is found wherever the MANIFEST is cut, also between two records', async () => {
    const path = await databaseOf([numberedRows(5, 'old'), numberedRows(9, 'new')])
    const [manifest] = filesNamed(path, /^MANIFEST/)
    const [original, expected] = [readFileSync(manifest), await rowsOf(await familyAt(path))]
    age(path)
    for (let length = 0; length < original.length; length++) {
      writeFileSync(manifest, original.subarray(0, length))
      utimesSync(manifest, 2000, 2000)
      const outcome = await familyAt(path).then(rowsOf, (error) => error)
      expect(outcome, `cut to ${length}`).toMatchObject(Array.isArray(outcome) ? expected : damageTo(manifest))
    }
  })

  it('is not claimed for a flush that a crash kept out of the MANIFEST', async () => {
    const path = scratchDirectory()
    const early = await withRocksDb(path, {}, async (database) => {
      await flushRows(database, numberedRows(5, 'old'))
      const bytes = readFileSync(filesNamed(path, /^MANIFEST/)[0])
      await flushRows(database, numberedRows(9, 'new'))
      return bytes
    })
    writeFileSync(filesNamed(path, /^MANIFEST/)[0], early)
    utimesSync(filesNamed(path, /^MANIFEST/)[0], 1000, 1000)
    const {families, warnings} = await openDirectory(locationOf(path))
    expect(await rowsOf(families.get('default')!)).toHaveLength(5)
    expect(warnings).toEqual([expect.stringContaining(basename(filesNamed(path, /\.sst$/)[1]))])
  })

  it.each([/\.sst$/, /^CURRENT$/, /^MANIFEST/])('names the missing file %s', async (pattern) => {
    const path = await databaseOf([numberedRows(5, 'value')])
    const [file] = filesNamed(path, pattern)
    rmSync(file)
    age(path)
    await expect(open(path).then(({tables}) => recordsOf(tables[0]))).rejects.toMatchObject(damageTo(file))
  })
})

describe('beside a writer', () => {
  it('reads the new files when compaction has deleted those it opened', async () => {
    const path = scratchDirectory()
    await withRocksDb(path, {}, async (database) => {
      await flushRows(database, numberedRows(10, 'old'))
      const family = await familyAt(path)
      const [first] = filesNamed(path, /\.sst$/)
      await flushRows(database, numberedRows(20, 'new'))
      await database.compactRange()
      await expect.poll(() => existsSync(first)).toBe(false)
      expect(await rowsOf(family)).toHaveLength(20)
    })
  })

  it('gives each key once when a file goes in mid-scan', async () => {
    const path = scratchDirectory()
    const rows = numberedRows(20, 'value')
    await withRocksDb(path, {}, async (database) => {
      for (const half of [rows.slice(0, 10), rows.slice(10)]) await flushRows(database, half)
      const second = filesNamed(path, /\.sst$/)[1]
      const counts: number[] = []
      for await (const {count} of (await familyAt(path)).scan()) {
        if (counts.push(count) > 1) continue
        await flushRows(database, rows)
        await database.compactRange()
        await expect.poll(() => existsSync(second)).toBe(false)
      }
      expect(counts).toEqual([10, 10])
    })
  })

  it('waits for a record that is being appended to the MANIFEST', async () => {
    const path = await databaseOf([numberedRows(5, 'value')])
    const [manifest] = filesNamed(path, /^MANIFEST/)
    const rest = readFileSync(manifest).subarray(-4)
    truncateSync(manifest, statSync(manifest).size - rest.length)
    const storage = new DirectoryStorage()
    const children = await storage.list(path.slice(1))
    storage.list = (directory) => (appendFileSync(manifest, rest), new DirectoryStorage().list(directory))
    const {families} = await openDirectory(locationOf(path, storage), children)
    expect(await rowsOf(families.get('default')!)).toHaveLength(5)
  })
})

describe('cost', () => {
  it('is a few small reads for a remote point read, and few large ones for a scan', async () => {
    const storage = new MeteredStorage(true)
    const path = await databaseOf([numberedRows(20_000, 'v'.repeat(400))])
    const family = (await openDirectory(locationOf(path, storage))).families.get('default')!
    storage.reads = []
    expect(await family.get(Buffer.from('key-00010001'))).toHaveLength(400)
    expect(storage.reads.length).toBeLessThanOrEqual(4)
    expect(storage.reads.reduce((a, b) => a + b)).toBeLessThan(100_000)
    storage.reads = []
    for await (const batch of family.scan()) expect(batch.count).toBeGreaterThan(0)
    expect(storage.reads.length).toBeLessThan(6)
    expect(storage.openNow).toBe(0)
  })

  it('leaves no file open after a scan that stops early', async () => {
    const storage = new MeteredStorage()
    const path = scratchDirectory()
    await withRocksDb(path, {}, async (database) => {
      for (let round = 0; round < 3; round++) await flushRows(database, numberedRows(3000, `round ${round}`))
    })
    const {families} = await openDirectory(locationOf(path, storage))
    for await (const batch of families.get('default')!.scan({expected: 1})) if (batch.count > 0) break
    expect([storage.mostOpen, storage.openNow]).toEqual([3, 0])
  })
})

it('opens from files kept under other names', async () => {
  const path = await databaseOf([numberedRows(5, 'value')])
  const files = new Map(
    filesNamed(path, /^(CURRENT|MANIFEST)|\.sst$/).map((file, index) => {
      const data = readFileSync(file)
      return [basename(file), {bytes: data.length, open: async () => bufferReader(`inline-${index}`, data)}]
    }),
  )
  const {families} = await openDatabase({address: join('some', 'checkpoint'), files})
  expect(await rowsOf(families.get('default')!)).toEqual(await rowsOf(await familyAt(path)))
})

it('gives copies one fingerprint, and other files of the same names and sizes another', async () => {
  const [path, twin] = [await databaseOf([numberedRows(5, 'aaa')]), await databaseOf([numberedRows(5, 'bbb')])]
  const prints = await Promise.all(
    [path, scratchCopy(path), twin].map(async (at) => (await familyAt(at)).fingerprint()),
  )
  expect(prints.map((print) => print === prints[0])).toEqual([true, true, false])
})
