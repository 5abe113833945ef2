import type Sqlite from 'better-sqlite3'
import {statSync} from 'node:fs'
import {EMPTY} from '../../lib/model/bytes.js'
import {damaged, messageOf, StatectlError} from '../../lib/model/errors.js'
import {keyAt, valueAt, type RecordBatch} from '../../lib/model/records.js'
import {sqlite} from '../../lib/system/sqlite.js'
import {
  batchOf,
  FIRST_PAGE,
  limitAfter,
  rangeAfter,
  type Backend,
  type BackendEntry,
  type BackendRange,
  type FileBackendOptions,
} from '../backend.js'
import type {Cut} from '../file-backends.js'
import {packedSelect, unpack, type PackedPage} from './packed-page.js'

export const PAGE_BYTES = 4096
const SCHEMA = `CREATE TABLE IF NOT EXISTS records (
  space INTEGER NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, PRIMARY KEY (space, key)
) STRICT, WITHOUT ROWID`
const KEPT_LOG_BYTES = 64 << 20
const LEAST_PACKED_ROWS = 256

interface Query {
  readonly sql: string
  readonly parameters: unknown[]
}

/** Ctrl-C ends a command at once, and SQLite removes its side files only when it is closed. */
const readers = new Set<Sqlite.Database>()
process.on('exit', () => readers.forEach((database) => database.close()))

/** One table in one file, in write-ahead-log mode, where readers never block the writer. */
export class SqliteBackend implements Backend {
  readonly name = 'sqlite'
  readonly maxKeyBytes = 131_136
  private readonly database: Sqlite.Database
  private readonly statements = new Map<string, Sqlite.Statement>()
  /** By space. With the space in its text, a statement binds only the key. */
  private readonly lookups: (Sqlite.Statement<[Buffer], Buffer> | undefined)[] = []

  constructor(
    private readonly file: string,
    private readonly options: FileBackendOptions,
  ) {
    // A read-only connection cannot remove the -wal and -shm files, so use one only beside a log that has commits.
    const readonly = options.mode === 'read' && Boolean(statSync(`${file}-wal`, {throwIfNoEntry: false})?.size)
    const Database = sqlite()
    this.database = this.attempt(() => new Database(file, {readonly, fileMustExist: options.mode !== 'build'}))
    try {
      this.attempt(() => this.database.exec(setUp(options)))
    } catch (error) {
      this.database.close()
      throw error
    }
    if (options.mode === 'read') readers.add(this.database)
  }

  get(space: number, key: Buffer): Buffer | undefined {
    try {
      return (this.lookups[space] ??= this.prepareLookup(space)).get(key)
    } catch (error) {
      throw this.classify(error)
    }
  }

  scan(space: number, range: BackendRange, limit: number): BackendEntry[] {
    const query = queryOf(space, range, limit)
    const packed = limit >= LEAST_PACKED_ROWS ? this.selectPacked(query) : undefined
    if (!packed) return this.selectRows(query).slice(0, limit)
    const entryAt = (_: unknown, at: number): BackendEntry => ({key: keyAt(packed, at), value: valueAt(packed, at)})
    return Array.from({length: Math.min(packed.count, limit)}, entryAt)
  }

  *batches(space: number, range: BackendRange): Generator<RecordBatch> {
    for (let limit = FIRST_PAGE; ;) {
      const query = queryOf(space, range, limit)
      const batch = this.selectPacked(query) ?? batchOf(this.selectRows(query))
      if (batch.count > 0) yield batch
      if (batch.count < limit) return
      range = rangeAfter(range, keyAt(batch, batch.count - 1))
      limit = limitAfter(batch.count, batch.values.length)
    }
  }

  *cuts(space: number, rows: number): Generator<Cut> {
    const sql = 'SELECT key FROM records WHERE space = ? AND key >= ? ORDER BY key LIMIT 1 OFFSET ?'
    for (let from = EMPTY; ;) {
      const before = this.attempt(() => this.statement(sql).pluck().get(space, from, rows))
      if (!(before instanceof Buffer)) return
      yield {before, rows}
      from = before
    }
  }

  begin(): void {
    this.attempt(() => this.statement('BEGIN IMMEDIATE').run())
  }

  put(space: number, key: Buffer, value: Buffer): void {
    this.attempt(() => this.statement('INSERT OR REPLACE INTO records VALUES (?, ?, ?)').run(space, key, value))
  }

  delete(space: number, key: Buffer): void {
    this.attempt(() => this.statement('DELETE FROM records WHERE space = ? AND key = ?').run(space, key))
  }

  commit(): void {
    this.attempt(() => this.statement('COMMIT').run())
  }

  rollback(): void {
    // SQLite has rolled back by itself after some failures, such as a full disk.
    if (this.database.inTransaction) this.attempt(() => this.statement('ROLLBACK').run())
  }

  close(): void {
    readers.delete(this.database)
    if (!this.database.open) return
    try {
      this.rollback()
      if (this.options.mode === 'build') this.attempt(() => this.database.pragma('journal_mode = WAL'))
    } finally {
      this.database.close()
    }
  }

  /** From 0 to 1: how much of the file is pages that hold nothing. */
  freeShare(): number {
    const count = (name: string): number => this.attempt(() => this.database.pragma(name, {simple: true})) as number
    return count('freelist_count') / count('page_count')
  }

  private selectRows({sql, parameters}: Query): BackendEntry[] {
    const entries = this.attempt(() => this.statement(sql).all(parameters)) as BackendEntry[]
    if (entries.every(({key, value}) => key instanceof Buffer && value instanceof Buffer)) return entries
    throw damaged(this.file, 'a record is not a pair of blobs')
  }

  /** Undefined for a page that is too large or damaged, which `selectRows` then reads or names. */
  private selectPacked({sql, parameters}: Query): RecordBatch | undefined {
    try {
      return unpack(this.statement(packedSelect(sql)).raw().get(parameters) as PackedPage)
    } catch {
      return undefined
    }
  }

  private prepareLookup(space: number): Sqlite.Statement<[Buffer], Buffer> {
    return this.database
      .prepare<[Buffer], Buffer>(`SELECT value FROM records WHERE space = ${space} AND key = ?`)
      .pluck()
  }

  private statement(sql: string): Sqlite.Statement {
    let statement = this.statements.get(sql)
    if (!statement) this.statements.set(sql, (statement = this.database.prepare(sql)))
    return statement
  }

  private attempt<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw this.classify(error)
    }
  }

  private classify(cause: unknown): unknown {
    if (!(cause instanceof Error && 'code' in cause)) return cause
    const code = String(cause.code)
    const {file} = this
    const message = `${file}: ${messageOf(cause)}`
    if (/^SQLITE_(BUSY|LOCKED)/.test(code)) {
      return new StatectlError('IN_USE', message, {hint: 'Stop the program that has it open.', file, cause})
    }
    if (/^SQLITE_(FULL|IOERR|CANTOPEN|READONLY|PERM|NOMEM|PROTOCOL)/.test(code)) {
      return new StatectlError('IO', message, {hint: 'Check free disk space and permissions.', file, cause})
    }
    return damaged(file, messageOf(cause), cause)
  }
}

/** It may find more than `limit` rows. */
function queryOf(space: number, {from = EMPTY, before, reverse}: BackendRange, limit: number): Query {
  // A bound LIMIT makes SQLite plan the statement again at each call, so a power of two goes in the text.
  const rounded = 2 ** Math.ceil(Math.log2(limit))
  const sql = `SELECT key, value FROM records WHERE space = ? AND key >= ?${before ? ' AND key < ?' : ''}
    ORDER BY key${reverse ? ' DESC' : ''} LIMIT ${rounded}`
  return {sql, parameters: before ? [space, from, before] : [space, from]}
}

function setUp({mode, sync = true}: FileBackendOptions): string {
  if (mode === 'read') return 'PRAGMA query_only = ON; BEGIN; SELECT 1 FROM records LIMIT 1'
  if (mode === 'build')
    return `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = NONE; PRAGMA journal_mode = MEMORY; ${SCHEMA}`
  return `PRAGMA journal_mode = WAL; PRAGMA synchronous = ${sync ? 'FULL' : 'OFF'};
    PRAGMA journal_size_limit = ${KEPT_LOG_BYTES}; SELECT 1 FROM records LIMIT 1`
}
