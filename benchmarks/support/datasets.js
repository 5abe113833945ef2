import Database from 'better-sqlite3'
import {createCipheriv} from 'node:crypto'
import {cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {homedir} from 'node:os'
import {join} from 'node:path'
import RocksDB from 'rocksdb-native'

export const FAMILY = 'keyValueWithTimestamp'

const FIRST_TIMESTAMP = 1767225600000
const VALUE_BYTES = 100
const GROUP = 10_000

/** Builds a directory once, and returns its path from then on. Copy it before anything writes there. */
export async function cached(name, build) {
  const path = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'statectl-benchmarks', name)
  if (!existsSync(path)) {
    const partial = `${path}.partial-${process.pid}`
    mkdirSync(partial, {recursive: true})
    await build(partial)
    renameSync(partial, path)
  }
  return path
}

/** Distinct 16-byte keys in no order, with 100 bytes that do not compress. `changed` alters one value in a hundred. */
export function* rows(count, {changed = false} = {}) {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  let values
  for (let index = 0; index < count; index++) {
    if (index % GROUP === 0) values = noise.update(Buffer.alloc(GROUP * VALUE_BYTES))
    const key = BigInt.asUintN(64, BigInt(index) * 0x9e3779b97f4a7c15n)
      .toString(16)
      .padStart(16, '0')
    const value = values.subarray((index % GROUP) * VALUE_BYTES, ((index % GROUP) + 1) * VALUE_BYTES)
    if (changed && index % 100 === 0) value[VALUE_BYTES - 1] ^= 1
    yield {key: Buffer.from(key), value, timestamp: FIRST_TIMESTAMP + index}
  }
}

/** A cleanly closed Kafka Streams state.dir with one timestamped store, `accounts`, as `{stateDir, database}`. */
export async function kafkaState(count, options = {}) {
  const store = join('bank', '0_0', 'rocksdb', 'accounts')
  const stateDir = await cached(`kafka-${count}${options.changed ? '-changed' : ''}`, async (directory) => {
    await writeRocksDb(join(directory, store), rows(count, options))
    writeFileSync(join(directory, 'bank', '.lock'), '')
    writeFileSync(join(directory, 'bank', '0_0', '.checkpoint'), `0\n1\nbank-accounts-changelog 0 ${count - 1}\n`)
  })
  return {stateDir, database: join(stateDir, store)}
}

/** A state.dir with one store, `orders`, whose values are JSON. One in twenty is paid and over 8,000 cents. */
export function jsonState(count) {
  const statuses = ['new', 'paid', 'shipped', 'returned']
  function* orders() {
    for (let index = 0; index < count; index++) {
      const mixed = Math.imul(index, 0x9e3779b1) >>> 8
      const order = {id: index, customer: `c-${mixed % 50_021}`, status: statuses[index % 4], cents: mixed % 10_000}
      const value = JSON.stringify({...order, address: {city: `city-${mixed % 97}`, floor: index % 9}, tags: ['web']})
      const key = `order-${String(index).padStart(10, '0')}`
      yield {key: Buffer.from(key), value: Buffer.from(value), timestamp: FIRST_TIMESTAMP + index}
    }
  }
  return cached(`json-${count}`, async (directory) => {
    await writeRocksDb(join(directory, 'shop', '0_0', 'rocksdb', 'orders'), orders())
    writeFileSync(join(directory, 'shop', '.lock'), '')
    writeFileSync(join(directory, 'shop', '0_0', '.checkpoint'), `0\n1\nshop-orders-changelog 0 ${count - 1}\n`)
  })
}

/** A state.dir with that many small stores, ten to a task. */
export function manyStores(count) {
  return cached(`stores-${count}`, async (directory) => {
    const {database} = await kafkaState(100)
    for (let partition = 0; partition < count / 10; partition++) {
      const task = join(directory, 'bank', `0_${partition}`)
      const names = Array.from({length: 10}, (_, index) => `store-${index}`)
      for (const name of names) cpSync(database, join(task, 'rocksdb', name), {recursive: true})
      writeFileSync(
        join(task, '.checkpoint'),
        `0\n10\n${names.map((name) => `bank-${name}-changelog ${partition} 99\n`).join('')}`,
      )
    }
  })
}

/** The same rows in a plain SQLite file, in the table `accounts`. */
export async function sqliteFile(count, options = {}) {
  const directory = await cached(`sqlite-${count}${options.changed ? '-changed' : ''}`, (directory) => {
    const database = new Database(join(directory, 'rows.db'))
    database.exec('PRAGMA journal_mode = OFF; PRAGMA cache_size = -500000')
    database.exec('CREATE TABLE accounts (key BLOB PRIMARY KEY, value BLOB, timestamp INTEGER) WITHOUT ROWID')
    const insert = database.prepare('INSERT INTO accounts VALUES (:key, :value, :timestamp)')
    database.transaction(() => {
      for (const row of rows(count, options)) insert.run(row)
    })()
    database.exec('VACUUM').close()
  })
  return join(directory, 'rows.db')
}

/** With Kafka's block size, and the table format that `ldb` reads. */
export async function writeRocksDb(path, records) {
  mkdirSync(path, {recursive: true})
  const settings = {tableFormatVersion: 5, tableBlockSize: 4096}
  const database = new RocksDB(path, {...settings, columnFamilies: [new RocksDB.ColumnFamily(FAMILY, settings)]})
  const family = database.columnFamily(FAMILY)
  let batch = family.write()
  let count = 0
  for (const {key, value, timestamp} of records) {
    const stored = Buffer.allocUnsafe(8 + value.length)
    stored.writeBigInt64BE(BigInt(timestamp))
    value.copy(stored, 8)
    batch.tryPut(key, stored)
    if (++count % GROUP > 0) continue
    await batch.flush()
    batch.destroy()
    batch = family.write()
  }
  await batch.flush()
  batch.destroy()
  await family.flush()
  await family.close()
  await database.close()
  // An older `ldb` refuses the options of a newer RocksDB.
  for (const name of readdirSync(path)) if (/^(OPTIONS|LOG|SESSION_ID)/.test(name)) rmSync(join(path, name))
}
