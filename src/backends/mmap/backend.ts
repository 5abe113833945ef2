import {statSync, truncateSync} from 'node:fs'
import type * as Lmdb from 'lmdb'
import {copyBytes, EMPTY} from '../../lib/model/bytes.js'
import {damaged, messageOf, StatectlError} from '../../lib/model/errors.js'
import type {RecordBatch} from '../../lib/model/records.js'
import {nativeModule} from '../../lib/system/native.js'
import type {Backend, BackendEntry, BackendRange, FileBackendOptions} from '../backend.js'
import type {Cut} from '../file-backends.js'
import {PageChecker} from './check.js'
import {PAGE_BYTES, SPACE_BYTES} from './layout.js'
import {cutLeaves, scanLeaves} from './leaf-scan.js'
import {shareFile} from './sharing.js'

const lmdb = nativeModule<typeof Lmdb>('lmdb', 'An mmap store')

const MAX_KEY_BYTES = 4020
const MAX_READERS = 1024

type Database = Lmdb.RootDatabase<Buffer, Buffer> & {
  readonly lastSize: number
  getBinaryFast(key: Buffer, options?: Lmdb.GetOptions): Buffer | undefined
}

/** One LMDB file with one tree, in which each key begins with its space. */
export class MmapBackend implements Backend {
  readonly name = 'mmap'
  readonly maxKeyBytes = MAX_KEY_BYTES
  private readonly database: Database
  /** A reader's fixed view. */
  private readonly view: {transaction: Lmdb.Transaction} | undefined
  private checker: PageChecker | undefined
  /** Whether the checker sees the same commit as the view. */
  private checksView = false
  /** The spaces of the next key that LMDB is given and of those it returns, which saves joining buffers. */
  private space = 0
  private scannedSpace = 0
  private endTransaction: ((result: unknown) => void) | undefined
  private readonly unshare: (() => void) | undefined
  private isClosed = false
  private isUncommitted = false

  constructor(
    private readonly file: string,
    {mode, sync = true}: FileBackendOptions,
  ) {
    if (mode !== 'build') checkBeforeOpening(file, mode === 'write')
    this.unshare = mode === 'build' ? undefined : shareFile(file, mode === 'read')
    const options = {
      path: file,
      noSubdir: true,
      readOnly: mode === 'read',
      noSync: !sync,
      // The default returns from a commit before it is durable.
      overlappingSync: false,
      pageSize: PAGE_BYTES,
      maxReaders: MAX_READERS,
      keyEncoder: {writeKey: this.writeKey.bind(this), readKey: this.readKey.bind(this)},
      encoder: {encode: (value: Buffer) => value, decode: (bytes: Buffer, size: number) => copyOf(bytes, 0, size)},
    }
    try {
      this.database = lmdb().open(options as Lmdb.RootDatabaseOptionsWithPath) as Database
      if (mode === 'read') {
        this.view = {transaction: this.database.useReadTransaction()}
        const viewed = viewedTransaction(this.database.readerList())
        this.checker = new PageChecker(file, viewed)
        this.checksView = this.checker.transaction === viewed
      }
    } catch (error) {
      this.unshare?.()
      throw this.classify(error)
    }
  }

  get(space: number, key: Buffer): Buffer | undefined {
    if (key.length > MAX_KEY_BYTES) return undefined
    this.space = space
    try {
      const reused = this.database.getBinaryFast(key, this.view)
      return reused && copyOf(reused, 0, this.database.lastSize)
    } catch (error) {
      throw this.classify(error)
    }
  }

  scan(space: number, {from, before, reverse = false}: BackendRange, limit: number): BackendEntry[] {
    this.scannedSpace = space
    this.space = reverse && !before ? space + 1 : space
    // A bound too long for LMDB is cut, and the entries that this lets in are passed over.
    const start = ((reverse ? before : from) ?? EMPTY).subarray(0, MAX_KEY_BYTES)
    const entries: BackendEntry[] = []
    let mayPassOver = true
    this.attempt(() => {
      for (const entry of this.database.getRange({start, end: undefined, reverse, ...this.view})) {
        const key = entry.key as Buffer | null
        if (key && (!from || key.compare(from) >= 0) && (!before || key.compare(before) < 0)) entries.push(entry)
        else if (!mayPassOver) break
        if (entries.length === limit) break
        mayPassOver = false
      }
    })
    return entries
  }

  batches(space: number, range: BackendRange): Iterable<RecordBatch> | undefined {
    const {from, before} = boundsOf(space, range)
    return this.checksView ? scanLeaves(this.checker!, from, before) : undefined
  }

  cuts(space: number, rows: number): Iterable<Cut> {
    const {from, before} = boundsOf(space, {})
    return this.checksView ? cutLeaves(this.checker!, from, before, rows) : []
  }

  begin(): void {
    // No page is reused while a reader may need it, and one that died never says that it is done.
    this.attempt(() => this.database.readerCheck())
    this.isUncommitted = true
    // lmdb ends a transaction when its callback's result settles. This thenable settles when, and as, we say.
    const held = {then: (end: (result: unknown) => void) => void (this.endTransaction = end)}
    this.attempt(() => this.database.transactionSync(() => held))
  }

  put(space: number, key: Buffer, value: Buffer): void {
    this.space = space
    this.attempt(() => this.database.putSync(key, value))
  }

  delete(space: number, key: Buffer): void {
    this.space = space
    this.attempt(() => this.database.removeSync(key))
  }

  commit(): void {
    this.end(undefined)
    this.isUncommitted = false
  }

  rollback(): void {
    this.end(lmdb().ABORT)
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.rollback()
    this.unshare?.()
    this.checker?.close()
    this.view?.transaction.done()
    // With no asynchronous write under way, this closes at once.
    void this.database.close()
    if (this.isUncommitted) dropUncommittedPages(this.file)
  }

  /** Throws DAMAGED where LMDB would crash on the pages of this range. A writer may ask only before it writes. */
  check(space: number, range: BackendRange = {}): void {
    this.checker ??= new PageChecker(this.file)
    this.checker.checkRange(boundsOf(space, range))
  }

  checkAll(): void {
    this.checker ??= new PageChecker(this.file)
    this.checker.checkAll()
  }

  freeShare(): number {
    return (this.checker ??= new PageChecker(this.file)).freeShare
  }

  private end(result: unknown): void {
    const end = this.endTransaction
    this.endTransaction = undefined
    this.attempt(() => end?.(result))
  }

  private writeKey(key: Buffer, target: Buffer, start: number): number {
    const {space} = this
    target[start] = space >>> 24
    target[start + 1] = space >>> 16
    target[start + 2] = space >>> 8
    target[start + 3] = space
    target.set(key, start + SPACE_BYTES)
    return start + SPACE_BYTES + key.length
  }

  /** Null for a key of another space. */
  private readKey(source: Buffer, start: number, end: number): Buffer | null {
    const isInSpace = end - start >= SPACE_BYTES && source.readUInt32BE(start) === this.scannedSpace
    return isInSpace ? copyOf(source, start + SPACE_BYTES, end) : null
  }

  private attempt<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw this.classify(error)
    }
  }

  private classify(cause: unknown): unknown {
    if (cause instanceof StatectlError) return cause
    const {file} = this
    if (/MDB_(CORRUPTED|PAGE_NOTFOUND|INVALID|INCOMPATIBLE)/.test(messageOf(cause))) {
      return damaged(file, messageOf(cause), cause)
    }
    const hint = 'Check free disk space and permissions.'
    return new StatectlError('IO', `${file}: ${messageOf(cause)}`, {hint, file, cause})
  }
}

function boundsOf(space: number, {from = EMPTY, before}: BackendRange): {from: Buffer; before: Buffer} {
  const inSpace = (number: number, key: Buffer): Buffer => {
    const joined = Buffer.concat([Buffer.alloc(SPACE_BYTES), key])
    joined.writeUInt32BE(number)
    return joined
  }
  return {from: inSpace(space, from), before: inSpace(before ? space : space + 1, before ?? EMPTY)}
}

/** From LMDB's table of process, thread and transaction. Undefined unless all readers of this process agree. */
function viewedTransaction(readerList: string): number | undefined {
  const rows = readerList.matchAll(new RegExp(`^ *${process.pid} \\w+ (\\d+)$`, 'gm'))
  const viewed = new Set(Array.from(rows, ([, transaction]) => Number(transaction)))
  return viewed.size === 1 ? [...viewed][0] : undefined
}

function checkBeforeOpening(file: string, isOnlyWriter: boolean): void {
  const checker = new PageChecker(file)
  try {
    // A reader cannot walk the pages until it has its view, since a writer may be reusing them.
    if (isOnlyWriter && checker.endsEarly) checker.checkAll()
  } finally {
    checker.close()
  }
}

/** A transaction that failed leaves the pages that it wrote, which may be all that fills the disk. */
function dropUncommittedPages(file: string): void {
  try {
    const checker = new PageChecker(file)
    checker.close()
    if (statSync(file).size > checker.committedBytes) truncateSync(file, checker.committedBytes)
  } catch {
    // The failure that ended the transaction is the one to report.
  }
}

function copyOf(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start)
  copyBytes(source, start, end, copy, 0)
  return copy
}
