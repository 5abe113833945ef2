import {keyAfter} from '../../../lib/model/bytes.js'
import {unsupported} from '../../../lib/model/errors.js'
import {ByteCursor} from '../byte-cursor.js'
import {RANGE_DELETE, TRAILER_BYTES, type KeyRange} from '../entries.js'

/** An SST as the MANIFEST describes it. Its keys and range tombstones lie in `[from, before)`. */
export interface ListedTable extends Required<KeyRange> {
  readonly level: number
  readonly number: number
  readonly bytes: number
  readonly largestSequence: number
  /** The same for every copy of the file, and for no other file. Recorded since RocksDB 7.3. */
  uniqueId?: string
  /** The lowest number of the blob files that it refers to. */
  oldestBlobFile?: number
  /** When its writing began, in seconds by the writer's clock. */
  createdAt?: number
  /** A feature that the file needs and we lack. */
  needs?: string
}

/** What a blob file gains when it is written, or loses as its values die. */
export interface BlobChange {
  readonly number: number
  readonly bytes: number
  readonly isGarbage: boolean
}

/** One record of a MANIFEST. */
export interface VersionEdit {
  familyId: number
  addsFamily?: string
  dropsFamily?: boolean
  comparator?: string
  logNumber?: number
  nextFileNumber?: number
  /** How many more edits must follow for this one to count. */
  remainingInGroup?: number
  readonly removed: number[]
  readonly added: ListedTable[]
  readonly blobs: BlobChange[]
}

export const TAG = {
  comparator: 1,
  logNumber: 2,
  nextFileNumber: 3,
  lastSequence: 4,
  compactionCursor: 5,
  removedTable: 6,
  previousLogNumber: 9,
  oldestLogToKeep: 10,
  table: 100,
  tableWithFields: 103,
  family: 200,
  addFamily: 201,
  dropFamily: 202,
  highestFamily: 203,
  atomicGroup: 300,
  blobFile: 400,
  blobGarbage: 401,
} as const
const DB_PATHS = 'keeping SSTs in several directories (db_paths)'
const FOREIGN_TAGS = new Map([
  [7, 'a database of LevelDB'],
  [102, DB_PATHS],
])
const IGNORABLE_TAG = 0x2000

export const FIELD = {end: 1, oldestBlobFile: 4, createdAt: 6, uniqueId: 12, pathId: 65} as const
const REQUIRED_FIELD = 0x40

export function parseVersionEdit(record: Buffer, address: string): VersionEdit {
  const edit: VersionEdit = {familyId: 0, removed: [], added: [], blobs: []}
  const cursor = new ByteCursor(record, address, 'a record')
  while (!cursor.done) {
    const tag = cursor.varint()
    if (!readTag(tag, cursor, edit)) throw unsupported(address, FOREIGN_TAGS.get(tag) ?? `MANIFEST tag ${tag}`)
  }
  return edit
}

/** False for a tag that we do not know and may not ignore. */
function readTag(tag: number, cursor: ByteCursor, edit: VersionEdit): boolean {
  switch (tag) {
    case TAG.comparator:
      edit.comparator = cursor.sized().toString()
      break
    case TAG.logNumber:
      edit.logNumber = cursor.varint()
      break
    case TAG.nextFileNumber:
      edit.nextFileNumber = cursor.varint()
      break
    case TAG.removedTable:
      cursor.varint()
      edit.removed.push(cursor.varint())
      break
    case TAG.table:
    case TAG.tableWithFields:
      edit.added.push(tag === TAG.table ? readTable(cursor) : readTableFields(cursor, readTable(cursor)))
      break
    case TAG.blobFile:
    case TAG.blobGarbage:
      edit.blobs.push(readBlobChange(cursor, tag === TAG.blobGarbage))
      break
    case TAG.family:
      edit.familyId = cursor.varint()
      break
    case TAG.addFamily:
      edit.addsFamily = cursor.sized().toString()
      break
    case TAG.dropFamily:
      edit.dropsFamily = true
      break
    case TAG.atomicGroup:
      edit.remainingInGroup = cursor.varint()
      break
    // A reader has no use for the rest.
    case TAG.lastSequence:
    case TAG.previousLogNumber:
    case TAG.oldestLogToKeep:
    case TAG.highestFamily:
      cursor.varint()
      break
    case TAG.compactionCursor:
      cursor.varint()
      cursor.sized()
      break
    default:
      if ((tag & IGNORABLE_TAG) === 0) return false
      cursor.sized()
  }
  return true
}

function readBlobChange(cursor: ByteCursor, isGarbage: boolean): BlobChange {
  const [number, , bytes] = [cursor.varint(), cursor.varint(), cursor.varint()]
  // A new file has the name and value of a checksum. Optional fields follow.
  for (let unread = isGarbage ? 0 : 2; unread > 0; unread--) cursor.sized()
  while (cursor.varint() !== 0) cursor.sized()
  return {number, bytes, isGarbage}
}

function readTable(cursor: ByteCursor): ListedTable {
  const [level, number, bytes] = [cursor.varint(), cursor.varint(), cursor.varint()]
  const [smallest, largest] = [cursor.sized(), cursor.sized()]
  if (smallest.length < TRAILER_BYTES || largest.length < TRAILER_BYTES) cursor.fail()
  const [, largestSequence] = [cursor.varint(), cursor.varint()]
  const lastKey = largest.subarray(0, -TRAILER_BYTES)
  // The highest sequence number marks the exclusive end of a range tombstone.
  const trailer = largest.subarray(-TRAILER_BYTES)
  const isExclusive = trailer.every((byte, at) => byte === (at === 0 ? RANGE_DELETE : 0xff))
  // Copies, so that the MANIFEST's bytes can be freed.
  const from = Buffer.from(smallest.subarray(0, -TRAILER_BYTES))
  return {level, number, bytes, largestSequence, from, before: isExclusive ? Buffer.from(lastKey) : keyAfter(lastKey)}
}

function readTableFields(cursor: ByteCursor, table: ListedTable): ListedTable {
  for (let field = cursor.varint(); field !== FIELD.end; field = cursor.varint()) {
    const value = cursor.sized()
    const isSet = value.some((byte) => byte !== 0)
    if (field === FIELD.uniqueId && isSet) table.uniqueId = value.toString('hex')
    else if (field === FIELD.oldestBlobFile && isSet)
      table.oldestBlobFile = new ByteCursor(value, cursor.address, 'a record').varint()
    else if (field === FIELD.createdAt && isSet)
      table.createdAt = new ByteCursor(value, cursor.address, 'a record').varint()
    else if (field === FIELD.pathId) table.needs = DB_PATHS
    else if (field & REQUIRED_FIELD) table.needs = `MANIFEST file field ${field}`
  }
  return table
}
