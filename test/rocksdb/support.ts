import {readdirSync} from 'node:fs'
import {join} from 'node:path'
import RocksDB from 'rocksdb-native'
import {expect} from 'vitest'
import {openDirectory, type ColumnFamily, type FamilyQuery} from '../../src/backends/rocksdb/database.js'
import {DirectoryStorage} from '../../src/backends/storage/directory.js'
import {Location} from '../../src/lib/model/location.js'
import {keyAt, valueAt} from '../../src/lib/model/records.js'
import {seededRandom} from '../support/fuzz.js'

export function locationOf(path: string, storage = new DirectoryStorage()) {
  return new Location(storage, path.slice(1))
}

export async function familyAt(path: string, name = 'default') {
  return (await openDirectory(locationOf(path))).families.get(name)!
}

/** Rows as `key value` in hex, which sorts as the keys do. */
export async function rowsOf(family: ColumnFamily, query: FamilyQuery = {}) {
  const rows: string[] = []
  for await (const batch of family.scan(query)) {
    for (let index = 0; index < batch.count; index++) rows.push(hexRow(keyAt(batch, index), valueAt(batch, index)))
  }
  return rows
}

export function hexRow(key: Buffer, value: Buffer | null) {
  return `${key.toString('hex')} ${value?.toString('hex') ?? ''}`
}

/** Those of `rowsOf`'s rows that a query should give. */
export function narrowed(rows: string[], {from, to, reverse}: FamilyQuery) {
  const [low, high] = [from?.toString('hex') ?? '', to?.toString('hex') ?? 'g']
  const inside = rows.filter((row) => row.split(' ')[0] >= low && row.split(' ')[0] <= high)
  return reverse ? inside.reverse() : inside
}

/** A reverse scan, ranges and point reads give their part of `rows`. */
export async function expectQueriesAgree(family: ColumnFamily, rows: string[]) {
  expect(await rowsOf(family, {reverse: true, expected: 1})).toEqual(rows.toReversed())
  const random = seededRandom(1)
  const someKey = () => Buffer.from(rows[random(rows.length)].split(' ')[0], 'hex')
  for (let round = 0; round < 12; round++) {
    const [from, other] = [someKey(), someKey()].sort(Buffer.compare)
    const query = {from, to: round < 4 ? other : from, reverse: round % 2 === 0}
    expect(await rowsOf(family, query)).toEqual(narrowed(rows, query))
  }
}

export function filesNamed(directory: string, pattern: RegExp) {
  return readdirSync(directory)
    .filter((name) => pattern.test(name))
    .map((name) => join(directory, name))
}

/** Lets the real RocksDB write a database, and closes it. */
export async function withRocksDb<T>(path: string, options: object, work: (database: RocksDB) => Promise<T>) {
  const database = new RocksDB(path, options)
  await database.ready()
  try {
    return await work(database)
  } finally {
    await database.close({force: true})
  }
}

/** Writes the rows as one SST. */
export async function flushRows(family: RocksDB, rows: Iterable<readonly [Buffer | string, Buffer | string]>) {
  const batch = family.write()
  for (const [key, value] of rows) batch.tryPut(Buffer.from(key), Buffer.from(value))
  await batch.flush()
  batch.destroy()
  await family.flush()
}

export function numberedRows(count: number, value: string, step = 1): [string, string][] {
  return Array.from({length: count}, (_, index) => [`key-${String(index * step).padStart(8, '0')}`, value])
}

/** In key order: the empty key, keys of every length that end in high bytes, prefixes of others, and long values. */
export function awkwardRows(count: number, longestValue = 70_000) {
  const random = seededRandom(5)
  const keys = new Set(['', 'ff'.repeat(300)])
  while (keys.size < count) {
    const stem = ['', '00', '637573746f6d65722d', 'ff'.repeat(8)][random(4)]
    const key = stem + Buffer.from(Array.from({length: 1 + random(7)}, () => random(256))).toString('hex')
    keys.add(key).add(key.slice(0, -2))
  }
  return [...keys].sort().map((key, index) => {
    const bytes = index % 1000 === 500 ? longestValue : random(4) * random(100)
    return {key: Buffer.from(key, 'hex'), value: Buffer.alloc(bytes, `${index} on the shelf `)}
  })
}
