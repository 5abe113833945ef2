import {join} from 'node:path'
import type {BackendEntry} from '../../../backends/backend.js'
import {EMPTY} from '../../model/bytes.js'
import {syncPath} from '../../system/durable.js'
import {nativeModule} from '../../system/native.js'
import type {Call} from './recorder.js'
import type {BackendOptions} from './subject.js'

interface WriteBatch {
  tryPut(key: Buffer, value: Buffer): void
  tryDelete(key: Buffer): void
  flush(): Promise<void>
}

interface Database {
  ready(): Promise<void>
  get(key: Buffer): Promise<Buffer | null>
  iterator(options: object): AsyncIterable<BackendEntry>
  write(options: {autoDestroy: boolean}): WriteBatch
  flush(): Promise<void>
  currentWalFile(): Promise<{path: string}>
  close(): Promise<void>
}

const rocksDb = nativeModule<new (path: string) => Database>('rocksdb-native', 'The rocksdb backend')

const SPACE_BYTES = 4

export type Answer = Buffer | undefined | readonly BackendEntry[]

/**
 * Makes a store's calls on RocksDB. rocksdb-native hands each call to a thread pool, so calls are spared where they
 * can be: writes gather in one batch until the commit, and a read of a key in that batch is answered from it.
 */
export class RocksDbTarget {
  private readonly database: Database
  private batch: WriteBatch | undefined
  private readonly unwritten = new Map<string, Buffer | undefined>()

  constructor(private readonly options: BackendOptions) {
    this.database = new (rocksDb())(options.directory)
  }

  open(): Promise<void> {
    return this.database.ready()
  }

  /** Returns a promise only if the call must cross to another thread. */
  perform(call: Call): Answer | Promise<Answer> {
    if (call.method === 'commit') return this.commit()
    if (call.method === 'scan') return this.scan(call)
    const key = inSpace(call.space, call.key)
    const name = key.toString('latin1')
    if (call.method === 'get') {
      return this.unwritten.has(name)
        ? this.unwritten.get(name)
        : this.database.get(key).then((value) => value ?? undefined)
    }
    this.batch ??= this.database.write({autoDestroy: true})
    if (call.method === 'put') this.batch.tryPut(key, call.value)
    else this.batch.tryDelete(key)
    this.unwritten.set(name, call.method === 'put' ? call.value : undefined)
    return undefined
  }

  /** Moves the memtable into a table file. */
  flush(): Promise<void> {
    return this.database.flush()
  }

  async close(): Promise<void> {
    await this.writeBatch()
    await this.database.close()
  }

  private async commit(): Promise<undefined> {
    await this.writeBatch()
    // The binding has no option to sync a write. Syncing the log is what that option does.
    if (this.options.sync) await syncPath(join(this.options.directory, (await this.database.currentWalFile()).path))
  }

  private async scan({space, range, limit}: Extract<Call, {method: 'scan'}>): Promise<Answer> {
    // An iterator cannot see into a batch.
    await this.writeBatch()
    const gte = inSpace(space, range.from ?? EMPTY)
    const lt = range.before ? inSpace(space, range.before) : inSpace(space + 1, EMPTY)
    const entries: BackendEntry[] = []
    // Room for one more than the limit lets a single read both fetch the entries and find the end.
    for await (const {key, value} of this.database.iterator({
      gte,
      lt,
      reverse: range.reverse,
      limit,
      capacity: limit + 1,
    })) {
      entries.push({key: key.subarray(SPACE_BYTES), value})
    }
    return entries
  }

  private async writeBatch(): Promise<void> {
    const {batch} = this
    this.batch = undefined
    this.unwritten.clear()
    await batch?.flush()
  }
}

function inSpace(space: number, key: Buffer): Buffer {
  const joined = Buffer.allocUnsafe(SPACE_BYTES + key.length)
  joined.writeUInt32BE(space)
  joined.set(key, SPACE_BYTES)
  return joined
}
