import {mkdir, readdir, rm} from 'node:fs/promises'
import {join} from 'node:path'
import {messageOf, StatectlError} from '../../lib/model/errors.js'
import type {RecordBatch} from '../../lib/model/records.js'
import {nativeModule} from '../../lib/system/native.js'
import {flattenLevels} from './levels.js'

interface NativeBatch {
  tryPut(key: Uint8Array, value: Uint8Array): void
  flush(): Promise<void>
  destroy(): void
}

interface NativeDatabase {
  ready(): Promise<void>
  columnFamily(name: string): NativeDatabase
  write(options: {capacity: number}): NativeBatch
  flush(): Promise<void>
  close(): Promise<void>
}

const rocksDb = nativeModule<new (path: string, options: object) => NativeDatabase>('rocksdb-native', 'Writing RocksDB')

export const MEMTABLE_BYTES = 24 << 20

const SETTINGS = {
  // Kafka 3.x cannot read format 6. Every table also gets the default Bloom filter, of 10 bits a key.
  tableFormatVersion: 5,
  tableBlockSize: 4096,
  writeBufferSize: MEMTABLE_BYTES,
  maxWriteBufferNumber: 3,
  // Nothing is read here, and an open table holds its index and filter in memory.
  blockCache: false,
  tableCacheIndexAndFilterBlocks: false,
  maxOpenFiles: 20,
}

// Handing a batch to RocksDB costs this thread about what applying one costs another, so the two overlap.
const BATCHES_UNDER_WAY = 2

/** Logs name this machine's paths, and an older RocksDB's tools refuse a newer one's options. */
const NOT_NEEDED = /^(LOG|OPTIONS-|SESSION_ID)/

/** The rows of each column family. Keys are distinct; when they also ascend, RocksDB has nothing to compact. */
export type FamilyRows = ReadonlyMap<string, AsyncIterable<RecordBatch> | Iterable<RecordBatch>>

/**
 * Creates a database in a new directory, with every row in an uncompressed table file and none in the log.
 * For one that replaces another, `levels` must come from `usableLevels`.
 */
export async function writeDatabase(directory: string, families: FamilyRows, levels = 7): Promise<void> {
  const RocksDb = rocksDb()
  const attempt = (work: Promise<void>): Promise<void> =>
    work.catch((error: unknown) => Promise.reject(writeFailure(directory, error)))
  await mkdir(directory)
  const columnFamilies = [...families.keys()].filter((name) => name !== 'default')
  const database = new RocksDb(directory, {...SETTINGS, columnFamilies, numLevels: Math.max(levels, 2)})
  await attempt(database.ready())
  try {
    for (const [name, batches] of families) {
      const family = database.columnFamily(name)
      await putAll(family, batches, attempt)
      await attempt(family.flush())
    }
  } catch (error) {
    await database.close().catch(() => {})
    throw error
  }
  await attempt(database.close())
  if (levels === 1) await attempt(flattenLevels(directory))
  for (const name of await readdir(directory)) if (NOT_NEEDED.test(name)) await rm(join(directory, name))
}

async function putAll(
  family: NativeDatabase,
  batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>,
  attempt: (work: Promise<void>) => Promise<void>,
): Promise<void> {
  const underWay: Promise<void>[] = []
  try {
    for await (const batch of batches) {
      if (batch.count === 0) continue
      if (underWay.length === BATCHES_UNDER_WAY) await underWay.shift()
      const written = attempt(put(family, batch))
      // Awaited later; until then a failure must not count as unhandled.
      written.catch(() => {})
      underWay.push(written)
    }
    await Promise.all(underWay)
  } finally {
    await Promise.allSettled(underWay)
  }
}

async function put(family: NativeDatabase, rows: RecordBatch): Promise<void> {
  const {count, keyStarts, keyEnds, valueStarts, valueEnds} = rows
  const {buffer: keys, byteOffset: keyBase} = rows.keys
  const {buffer: values, byteOffset: valueBase} = rows.values
  const batch = family.write({capacity: count})
  try {
    for (let index = 0; index < count; index++) {
      batch.tryPut(
        new Uint8Array(keys, keyBase + keyStarts[index], keyEnds[index] - keyStarts[index]),
        new Uint8Array(values, valueBase + valueStarts[index], valueEnds[index] - valueStarts[index]),
      )
    }
    await batch.flush()
  } finally {
    batch.destroy()
  }
}

function writeFailure(directory: string, error: unknown): StatectlError {
  const reason = messageOf(error instanceof Error ? (error.cause ?? error) : error)
  const hint = /space|quota/i.test(reason) ? 'Free some disk space and try again.' : undefined
  return new StatectlError('IO', `Cannot write ${directory}: ${reason}`, {hint, cause: error})
}
