import {EMPTY} from '../../../lib/model/bytes.js'
import {damaged, unsupported} from '../../../lib/model/errors.js'
import {CompressionError} from '../../../lib/bytes/compression/error.js'
import {zstdDecompress} from '../../../lib/bytes/compression/zstd.js'
import {ByteCursor} from '../byte-cursor.js'
import {BLOB_INDEX, DELETE, MERGE, PUT, RANGE_DELETE, SINGLE_DELETE} from '../entries.js'
import {numberedFiles, readWhole, type DatabaseFile, type DatabaseFiles} from '../files.js'
import type {Manifest} from './manifest.js'
import {Memtable} from './memtable.js'
import {readLogRecords} from './records.js'

export interface LogFile {
  readonly number: number
  readonly file: DatabaseFile
}

export interface Replay {
  /** By column family id. */
  readonly memtables: ReadonlyMap<number, Memtable>
  /** Of the oldest write in the logs. */
  readonly firstSequence: number
}

export const LOG_NAME = /^(\d+)\.log$/

const BATCH_HEADER_BYTES = 12
const [ANNOTATION, NO_OPERATION] = [3, 13]
const WIDE_COLUMNS = 22
const TRANSACTION_TAGS = new Set([9, 10, 11, 12, 18, 19, 21])
const ENTRY_TYPES = new Set([DELETE, PUT, MERGE, SINGLE_DELETE, RANGE_DELETE, BLOB_INDEX, WIDE_COLUMNS])
/** The tags that are followed by a column family id, and the entry type of each. */
const FAMILY_TAGS = new Map([
  [4, DELETE],
  [5, PUT],
  [6, MERGE],
  [8, SINGLE_DELETE],
  [14, RANGE_DELETE],
  [16, BLOB_INDEX],
  [23, WIDE_COLUMNS],
])

/** The write-ahead logs that may hold what no SST does. */
export function liveLogs(source: DatabaseFiles, manifest: Manifest): LogFile[] {
  const oldest = [...manifest.families.values()].reduce((least, {logNumber}) => Math.min(least, logNumber), Infinity)
  return numberedFiles(source, LOG_NAME).filter(({number, file}) => number >= oldest && file.bytes > 0)
}

/** A torn last record is a write that was never acknowledged, and is left out as RocksDB leaves it out. */
export async function replayLogs(logs: readonly LogFile[], manifest: Manifest): Promise<Replay> {
  const memtables = new Map<number, Memtable>()
  let firstSequence = Infinity
  for (const log of logs) {
    const {address, data} = await readWhole(log.file)
    const {records, isTorn, isCompressed} = readLogRecords(data, address, log.number)
    const memtableOf = (id: number): Memtable | undefined => {
      if (log.number < (manifest.families.get(id)?.logNumber ?? Infinity)) return undefined
      if (!memtables.has(id)) memtables.set(id, new Memtable())
      return memtables.get(id)
    }
    for (const record of records) {
      const batch = isCompressed ? decompressRecord(record, address) : record
      firstSequence = Math.min(firstSequence, replayBatch(batch, address, memtableOf))
    }
    if (isTorn && log !== logs.at(-1)) throw damaged(address, 'is cut short, though a later log follows it')
  }
  return {memtables, firstSequence}
}

function decompressRecord(record: Buffer, address: string): Buffer {
  try {
    return zstdDecompress(record, 2 ** 31 - 1)
  } catch (error) {
    throw error instanceof CompressionError ? damaged(address, `a record does not decompress: ${error.message}`) : error
  }
}

/** Returns the batch's first sequence number. */
export function replayBatch(batch: Buffer, address: string, memtableOf: (id: number) => Memtable | undefined): number {
  const cursor = new ByteCursor(batch, address, 'a write batch')
  cursor.skip(BATCH_HEADER_BYTES)
  const firstSequence = Number(batch.readBigUInt64LE(0))
  let count = 0
  while (!cursor.done) {
    const tag = cursor.u8()
    if (tag === ANNOTATION) cursor.sized()
    if (tag === ANNOTATION || tag === NO_OPERATION) continue
    if (TRANSACTION_TAGS.has(tag)) throw unsupported(address, 'a two-phase transaction in the write-ahead log')
    const type = FAMILY_TAGS.get(tag) ?? tag
    if (!ENTRY_TYPES.has(type)) throw unsupported(address, `write batch tag ${tag}`)
    const memtable = memtableOf(FAMILY_TAGS.has(tag) ? cursor.varint() : 0)
    const key = cursor.sized()
    const value = type === DELETE || type === SINGLE_DELETE ? EMPTY : cursor.sized()
    memtable?.add(type, firstSequence + count, key, value)
    count++
  }
  if (count !== batch.readUInt32LE(8)) cursor.fail()
  return firstSequence
}
