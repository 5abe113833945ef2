import {isUtf8} from 'node:buffer'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {TREE, type Tree} from '../../../bytes/lmdb.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import type {OpenOptions} from '../../../model/engine.js'
import {hasCode, StatectlError, unsupported} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Snapshot} from '../../../model/snapshot.js'
import {plainInfo, type ScanQuery, type Table} from '../../../model/table.js'
import {LmdbFile} from './file.js'
import {countValues, inlineValue, leaves, looksByteOrdered, namedTree, outlyingValues} from './tree.js'

/** Named databases are entries of the main one. A main database larger than this holds data, and is not searched. */
const ENTRIES_SEARCHED = 100_000
const ATTEMPTS = 20

interface Database {
  readonly store: string
  /** Its key in the main database, which itself has none. */
  readonly key?: Buffer
  readonly tree: Tree
  /** How many entries of the main database are other databases. */
  readonly named: number
}

export async function openLmdb(location: Location, options: OpenOptions): Promise<Snapshot> {
  const tables: Table[] = []
  const found = readLatest(location, async function* (file) {
    const all: Table[] = []
    for (const database of await listDatabases(file))
      if (options.wants?.({store: database.store, partition: null}) ?? true)
        all.push(await toTable(location, file, database))
    yield all
  })
  for await (const all of found) tables.push(...all)
  return {engine: 'lmdb', location: location.toString(), tables}
}

/** Yields only what no writer can have overwritten. Until the first item is out, a change starts the read again. */
async function* readLatest<T>(location: Location, read: (file: LmdbFile) => AsyncIterable<T>): AsyncGenerator<T> {
  for (let attempt = 1, begun = false; ; attempt++) {
    const reader = await location.open()
    const {remote} = location.storage
    try {
      const file = await LmdbFile.open(reader, remote)
      try {
        for await (const item of read(file)) {
          if (!remote) await file.requireUnchanged()
          begun = true
          yield item
          // Small reads do not wait for the disk, so Ctrl-C would otherwise not be heard.
          await nextTurn()
        }
        return await file.requireUnchanged()
      } catch (error) {
        await file.requireUnchanged()
        // A commit between opening the file and reading its meta page may have made it longer.
        if (!hasCode(error, 'DAMAGED') || begun || (await location.stat())?.bytes === reader.bytes) throw error
      }
    } catch (error) {
      if (!hasCode(error, 'IN_USE') || begun || attempt >= ATTEMPTS) throw error
    } finally {
      await reader.close()
    }
  }
}

async function listDatabases(file: LmdbFile): Promise<Database[]> {
  const {main} = file.meta
  const databases: Database[] = []
  for await (const nodes of main.entries > ENTRIES_SEARCHED ? [] : leaves(file, main)) {
    for (const node of nodes) {
      const tree = namedTree(node)
      if (tree) databases.push({store: nameOf(node.key), key: node.key, tree, named: 0})
    }
  }
  if (databases.length > 0 && databases.length >= main.entries) return databases
  const store = databases.some((database) => database.store === 'main') ? '(main)' : 'main'
  return [...databases, {store, tree: main, named: databases.length}]
}

/** Some builds store a name with its closing NUL. */
function nameOf(key: Buffer): string {
  return isUtf8(key) ? key.toString().replace(/\0$/, '') : key.toString('hex')
}

async function toTable(location: Location, file: LmdbFile, database: Database): Promise<Table> {
  const {store, tree, named} = database
  const hasOwnOrder = (tree.flags & (TREE.reverseKey | TREE.integerKey)) !== 0
  const byteOrdered = !hasOwnOrder && (await looksByteOrdered(file, tree))
  const diskBytes = Math.min(tree.pages * file.meta.pageBytes, file.reader.bytes)
  return {
    state: 'readable',
    ...plainInfo(store, diskBytes, byteOrdered && !(tree.flags & TREE.duplicates) ? 'key' : 'stored'),
    scan: (query) => readLatest(location, (latest) => scan(latest, database, byteOrdered, query)),
    estimate: async () => ({records: tree.entries - named}),
  }
}

/** The values of a key with duplicates are records of their own, told apart by `seq`. */
async function* scan(
  file: LmdbFile,
  database: Database,
  byteOrdered: boolean,
  query: ScanQuery,
): AsyncGenerator<RecordBatch> {
  const tree = database.key ? await findTree(file, database.key) : file.meta.main
  const {reverse} = query
  const numbered = (tree.flags & TREE.duplicates) !== 0
  const builder = new BatchBuilder()
  let previous: Buffer | undefined
  let [entries, named] = [0, 0]
  for await (const nodes of leaves(file, tree, byteOrdered ? query : {reverse})) {
    for (const node of nodes) {
      if (byteOrdered && previous?.compare(node.key) === (reverse ? -1 : 1))
        throw unsupported(
          file.reader.address,
          `the key order of "${database.store}", which is damaged or the application's own,`,
        )
      previous = node.key
      const value = inlineValue(node)
      if (value) {
        builder.add(node.key, value, undefined, numbered ? {seq: 0} : undefined)
        entries++
      } else if (namedTree(node)) named++
      else {
        let seq = reverse ? countValues(file, node) : -1
        for await (const values of outlyingValues(file, node, reverse)) {
          for (const each of values)
            builder.add(node.key, each, undefined, numbered ? {seq: reverse ? --seq : ++seq} : undefined)
          entries += values.length
          if (builder.full) yield builder.take()
        }
      }
    }
    if (builder.full || builder.count >= (query.expected ?? Infinity)) yield builder.take()
  }
  if (builder.count > 0) yield builder.take()
  if (!(byteOrdered && (query.from ?? query.to)) && entries + named !== tree.entries)
    throw file.damage(`"${database.store}" declares ${tree.entries} entries, but holds ${entries + named}`)
  if (named > database.named) {
    const message = `${file.reader.address}: ${named} named databases among the records of the main one were not read`
    throw new StatectlError('PARTIAL', message, {hint: 'List them with: mdb_dump -l'})
  }
}

async function findTree(file: LmdbFile, key: Buffer): Promise<Tree> {
  for await (const nodes of leaves(file, file.meta.main)) {
    const node = nodes.find((each) => each.key.equals(key))
    const tree = node && namedTree(node)
    if (tree) return tree
  }
  throw new StatectlError('NOT_FOUND', `${file.reader.address}: the database "${nameOf(key)}" has been dropped`)
}
