import {BatchBuilder} from '../lib/model/batch-builder.js'
import {keyAfter} from '../lib/model/bytes.js'
import type {RecordBatch} from '../lib/model/records.js'

export interface BackendEntry {
  readonly key: Buffer
  readonly value: Buffer
}

export interface BackendRange {
  /** The least key wanted. */
  readonly from?: Buffer
  /** The least key above those wanted. */
  readonly before?: Buffer
  readonly reverse?: boolean
}

/**
 * Numbered spaces, each a map of bytes in unsigned byte order. The empty key and the empty value are legal, and a
 * space that was never written is empty. Buffers that are returned belong to the caller, and those that are passed
 * in may be changed once the call returns.
 */
export interface Backend {
  readonly name: string
  /** No longer key is ever put, but `get` and the bounds of `scan` may be given one. */
  readonly maxKeyBytes: number
  get(space: number, key: Buffer): Buffer | undefined
  /** The first `limit` entries of the range, or the last in reverse. Fewer only when the range has no more. */
  scan(space: number, range: BackendRange, limit: number): BackendEntry[]
  /** Every write is made in a transaction, whose own reads see it. Transactions do not nest. */
  begin(): void
  put(space: number, key: Buffer, value: Buffer): void
  delete(space: number, key: Buffer): void
  /** Makes all the writes durable, or none. After a throw, `rollback` is called. */
  commit(): void
  rollback(): void
  close(): void
}

export interface FileBackendOptions {
  /**
   * 'read' sees the file as it was when opened, whatever a writer does later.
   * 'build' is for a new file, made if it is missing, that nobody reads until it is closed and that is thrown away
   * after a failure.
   */
  readonly mode: 'read' | 'write' | 'build'
  /** False: a commit survives the process being killed, but a power cut may lose or damage the file. */
  readonly sync?: boolean
}

/** Takes rows in ascending order of space and key. A row is its key and then its value, in one piece. */
export interface Appender {
  append(space: number, row: DataView, keyStart: number, valueStart: number, valueEnd: number): void
}

/** Fills a new file, which is whole once `finish` has returned. Close it in any case. */
export interface FileBuilder extends Appender {
  finish(): void
  close(): Promise<void>
}

export interface BatchSource extends Pick<Backend, 'scan'> {
  /** Present where reading a damaged file would crash. Throws DAMAGED unless the range is safe to read. */
  check?(space: number, range?: BackendRange): void
  /** An ascending range with no object for each entry, or undefined where only `scan` can read it. */
  batches?(space: number, range: BackendRange): Iterable<RecordBatch> | undefined
}

export const FIRST_PAGE = 16
const LARGEST_PAGE = 2048
const PAGE_BYTES = 4 << 20

/** A whole range, read in pages that grow, so that no cursor stays open while the caller works or writes. */
export function* pagesOf(
  source: Pick<Backend, 'scan'>,
  space: number,
  range: BackendRange = {},
): Generator<BackendEntry[]> {
  for (let limit = FIRST_PAGE; ;) {
    const page = source.scan(space, range, limit)
    if (page.length < limit) {
      yield page
      return
    }
    range = rangeAfter(range, page[limit - 1].key)
    limit = limitAfter(
      limit,
      page.reduce((total, {value}) => total + value.length, 0),
    )
    yield page
  }
}

/** How many entries to ask for, when the last page had `limit` of them with this many bytes of values. */
export function limitAfter(limit: number, bytes: number): number {
  return Math.min(limit * 4, LARGEST_PAGE, Math.ceil((limit * PAGE_BYTES) / (bytes + 1)))
}

/** The same as `pagesOf`, in batches that are never empty, and safe on a damaged file. */
export function* batchesOf(source: BatchSource, space: number, range: BackendRange = {}): Generator<RecordBatch> {
  const packed = range.reverse ? undefined : source.batches?.(space, range)
  if (packed) return void (yield* packed)
  source.check?.(space, range)
  for (const page of pagesOf(source, space, range)) if (page.length > 0) yield batchOf(page)
}

export function batchOf(entries: readonly BackendEntry[]): RecordBatch {
  const builder = new BatchBuilder()
  for (const {key, value} of entries) builder.add(key, value)
  return builder.take()
}

/** Appends to any backend, within its transaction. */
export function appenderOn(backend: Pick<Backend, 'put'>): Appender {
  return {
    append(space, {buffer, byteOffset}, keyStart, valueStart, valueEnd) {
      const key = Buffer.from(buffer, byteOffset + keyStart, valueStart - keyStart)
      backend.put(space, key, Buffer.from(buffer, byteOffset + valueStart, valueEnd - valueStart))
    },
  }
}

export function* entriesOf(
  source: Pick<Backend, 'scan'>,
  space: number,
  range?: BackendRange,
): Generator<BackendEntry> {
  for (const page of pagesOf(source, space, range)) yield* page
}

/** What is left of a range once a scan has reached `last`. */
export function rangeAfter({from, before, reverse}: BackendRange, last: Buffer): BackendRange {
  return reverse ? {from, before: Buffer.from(last), reverse} : {from: keyAfter(last), before, reverse}
}

export function inTransaction<T>(backend: Backend, work: () => T): T {
  backend.begin()
  try {
    const result = work()
    backend.commit()
    return result
  } catch (error) {
    backend.rollback()
    throw error
  }
}
