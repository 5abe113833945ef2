// A lookup takes microseconds, so both sides run in this process, in turns, and are timed by the CPU that they use.
import Database from 'better-sqlite3'
import assert from 'node:assert/strict'
import {createRequire} from 'node:module'
import {join} from 'node:path'
import {memoryBackend, openState} from '../../dist/index.js'

const lmdb = createRequire(import.meta.url)('lmdb')

const MOST_RECORDS = 1_000_000
const MOST_IN_MEMORY = 100_000
const LOOKUPS = 100_000
const VALUE = Buffer.alloc(100, 'v')

const keyOf = (index) => Buffer.from(`key-${String(index).padStart(12, '0')}`)

export default async function (bench) {
  const peers = {memory: bareMap, mmap: bareLmdb, sqlite: bareSqlite}
  for (const [backend, openPeer] of Object.entries(peers)) {
    const records = Math.min(bench.records, backend === 'memory' ? MOST_IN_MEMORY : MOST_RECORDS)
    const keys = Array.from({length: LOOKUPS}, (_, index) => keyOf((index * 2_654_435_761) % records))
    const state =
      backend === 'memory'
        ? openState(memoryBackend())
        : openState(join(bench.scratch, backend), {backend, sync: false})
    const store = state.keyValue('rows')
    for (let index = 0; index < records; index++) {
      store.put(keyOf(index), VALUE)
      if (store.needsCommit) store.commit()
    }
    store.commit()
    const peer = openPeer(join(bench.scratch, `bare.${backend}`), records)
    for (const [name, {get, atMost}] of Object.entries(peer.lookups)) {
      await bench.compare(`${LOOKUPS} gets on ${backend}, of ${records} records, against ${name}`, {
        ours: () => timeLookups((key) => store.get(key), keys),
        peer: () => timeLookups(get, keys),
        runs: Math.max(bench.runs, 7),
        atMost,
      })
    }
    state.close()
    await peer.close()
  }
}

function timeLookups(get, keys) {
  const before = process.cpuUsage()
  let bytes = 0
  for (const key of keys) bytes += get(key).length
  const {user, system} = process.cpuUsage(before)
  assert.equal(bytes, keys.length * VALUE.length)
  return {seconds: (user + system) / 1e6}
}

/** A Map tells buffers apart by identity, so their bytes must become a string. It returns no copy, as a store does. */
function bareMap(_, records) {
  const map = new Map()
  for (let index = 0; index < records; index++) map.set(keyOf(index).toString('latin1'), Buffer.from(VALUE))
  return {lookups: {'a Map': {get: (key) => map.get(key.toString('latin1')), atMost: 1.5}}, close() {}}
}

function bareLmdb(path, records) {
  const database = lmdb.open({path, keyEncoding: 'binary', encoding: 'binary', noSync: true})
  database.transactionSync(() => {
    for (let index = 0; index < records; index++) database.putSync(keyOf(index), VALUE)
  })
  const lookups = {
    "lmdb's getBinary": {get: (key) => database.getBinary(key), atMost: 1.3},
    "lmdb's getBinaryFast, whose result the next call overwrites": {get: (key) => database.getBinaryFast(key)},
  }
  return {lookups, close: () => database.close()}
}

function bareSqlite(path, records) {
  const database = new Database(path)
  database.exec('PRAGMA journal_mode = WAL; CREATE TABLE rows (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID')
  const insert = database.prepare('INSERT INTO rows VALUES (?, ?)')
  database.transaction(() => {
    for (let index = 0; index < records; index++) insert.run(keyOf(index), VALUE)
  })()
  const select = database.prepare('SELECT value FROM rows WHERE key = ?').pluck()
  return {lookups: {'better-sqlite3': {get: (key) => select.get(key), atMost: 1.3}}, close: () => database.close()}
}
