import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {openDirectory} from '../../src/backends/rocksdb/database.js'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {sum} from '../../src/lib/model/quantities.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {filesBelow, flipByte, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {compactState, offsetsAt, stateCopy} from './support.js'

async function everythingAt(state: string) {
  const {tables} = await open(state)
  const records = await Promise.all(tables.map((table) => recordsOf(table, {allVersions: true})))
  const families = (await databasesAt(state)).map(({families}) => [...families.keys()])
  return {records: JSON.stringify(records), families, offsets: await offsetsAt(state)}
}

function databasesAt(state: string) {
  const directories = filesBelow(state).filter((path) => path.endsWith('/CURRENT'))
  return Promise.all(directories.map((path) => openDirectory(locateLocal(join(state, path, '..')))))
}

async function compressionsAt(state: string) {
  const families = (await databasesAt(state)).flatMap(({families}) => [...families.values()])
  return Promise.all(families.map(async (family) => (await family.statistics()).compressions))
}

describe('compact, of Kafka Streams', () => {
  it.each(['half-upgraded', 'headers'])('drops the tombstones of %s, and keeps all else', async (name) => {
    const state = stateCopy(name)
    const [before, files] = [await everythingAt(state), treeState(state)]
    await compactState(state, {}, true)
    expect(treeState(state)).toEqual(files)

    const {bytesBefore, bytesAfter} = await compactState(state)
    expect(await everythingAt(state)).toEqual(before)
    expect(bytesAfter).toBeLessThan(bytesBefore)
    expect(sum(files, ({size}) => size) - sum(treeState(state), ({size}) => size)).toBe(bytesBefore - bytesAfter)
    for (const {families} of await databasesAt(state)) {
      for (const family of families.values()) expect((await family.statistics()).deletions).toBe(0)
    }
    const compacted = treeState(state)
    await compactState(state)
    expect(treeState(state)).toEqual(compacted)
  })

  it('keeps the compression of each store, and applies range tombstones', async () => {
    const state = stateCopy('tuned')
    const before = await everythingAt(state)
    const compressions = await compressionsAt(state)
    const {units} = await compactState(state)
    const reasons = Object.fromEntries(units.map(({name, keptBecause}) => [name, keptBecause]))
    expect(reasons).toHaveProperty(['catalog/articles-zstd[0]'], undefined)
    expect(await compressionsAt(state)).toEqual(compressions)
    expect(reasons).toHaveProperty(['catalog/quotes[0]'], undefined)
    expect(await everythingAt(state)).toEqual(before)
  })

  it('goes on past a store that is damaged, rewrites an old one, and keeps files that are not its own', async () => {
    const state = stateCopy('shop')
    const fileIn = (directory: string, pattern: RegExp) =>
      join(
        state,
        'shop',
        directory,
        readdirSync(join(state, 'shop', directory)).find((name) => pattern.test(name))!,
      )
    const options = fileIn('1_0/rocksdb/customers', /^OPTIONS/)
    writeFileSync(options, readFileSync(options, 'utf8').replace('rocksdb_version=7.9.2', 'rocksdb_version=6.22.1'))
    flipByte(fileIn('1_1/rocksdb/customers', /sst$/), 10)
    writeFileSync(join(state, 'shop/0_0/rocksdb/stock/notes.txt'), 'mine')
    const {units, failures} = await compactState(state, {stores: ['customers', 'stock']})
    expect(units.map(({keptBecause}) => keptBecause)).toEqual([undefined, 'damaged', undefined, undefined])
    expect(failures.map(({code}) => code)).toEqual(['DAMAGED'])
    expect(readFileSync(join(state, 'shop/0_0/rocksdb/stock/notes.txt'), 'utf8')).toBe('mine')
  })

  it('refuses an application that is running', async () => {
    const state = stateCopy('headers')
    onTestFinished(tryLockFile(join(state, 'shipping/.lock'))!.release)
    await expect(compactState(state)).rejects.toMatchObject({code: 'IN_USE'})
  })
})
