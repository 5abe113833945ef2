import {damaged, unsupported} from '../../../lib/model/errors.js'
import {readWhole, type DatabaseFiles} from '../files.js'
import {readLogRecords} from './records.js'
import {parseVersionEdit, type ListedTable, type VersionEdit} from './version-edit.js'

export interface ListedBlobs {
  readonly number: number
  /** Of its records. */
  readonly bytes: number
  garbageBytes: number
}

export interface ListedFamily {
  readonly id: number
  readonly name: string
  comparator?: string
  /** Write-ahead logs with a lower number hold nothing that the family's SSTs lack. */
  logNumber: number
  /** The highest of any SST that the family has had. */
  flushedSequence: number
  readonly tables: Map<number, ListedTable>
  /** With those that no SST refers to any more. */
  readonly blobFiles: Map<number, ListedBlobs>
}

export interface Manifest {
  readonly name: string
  readonly address: string
  readonly families: ReadonlyMap<number, ListedFamily>
  readonly droppedFamilies: ReadonlySet<number>
  /** What the last flush that it records wrote. A compaction may have removed it since. */
  readonly lastFlushed?: ListedTable
}

// RocksDB's own encryption puts a page before the content of each file.
const ENCRYPTED_CURRENT_BYTES = 4096 + 'MANIFEST-000000\n'.length

/** The state that the MANIFEST named by CURRENT describes. */
export async function readManifest({address, files}: DatabaseFiles): Promise<Manifest> {
  const currentFile = files.get('CURRENT')
  if (!currentFile) throw damaged(`${address}/CURRENT`, 'is missing')
  const current = await readWhole(currentFile)
  const name = /^(MANIFEST-\d+)\r?\n$/.exec(current.data.toString('latin1', 0, 64))?.[1]
  if (name === undefined && ENCRYPTED_CURRENT_BYTES === current.data.length)
    throw unsupported(address, 'an encrypted database')
  if (name === undefined) throw damaged(current.address, 'does not name a MANIFEST')
  const file = files.get(name)
  if (!file) throw damaged(`${address}/${name}`, 'is missing, though CURRENT names it')
  const manifest = await readWhole(file)
  return {name, ...parseManifest(manifest.data, manifest.address)}
}

function parseManifest(data: Buffer, address: string): Omit<Manifest, 'name'> {
  const {records, isTorn} = readLogRecords(data, address)
  if (isTorn) throw damaged(address, `is cut short: it ends inside a record, after ${data.length} bytes`)
  const families = new Map([[0, newFamily(0, 'default')]])
  const droppedFamilies = new Set<number>()
  let hasCounters = false
  let isInGroup = false
  let lastFlushed: ListedTable | undefined
  for (const record of records) {
    const edit = parseVersionEdit(record, address)
    if (edit.addsFamily !== undefined) families.set(edit.familyId, newFamily(edit.familyId, edit.addsFamily))
    const family = families.get(edit.familyId)
    if (family) applyEdit(edit, family)
    else if (!droppedFamilies.has(edit.familyId)) throw damaged(address, `edits unknown column family ${edit.familyId}`)
    if (edit.dropsFamily && families.delete(edit.familyId)) droppedFamilies.add(edit.familyId)
    // A compaction removes files, and the description that a MANIFEST starts with has no counters beside its files.
    const isFlush = edit.removed.length === 0 && edit.nextFileNumber !== undefined
    if (isFlush) lastFlushed = edit.added.findLast(({createdAt}) => createdAt) ?? lastFlushed
    hasCounters ||= edit.nextFileNumber !== undefined
    isInGroup = (edit.remainingInGroup ?? 0) > 0
  }
  if (isInGroup) throw damaged(address, 'is cut short: it ends inside an atomic group of records')
  if (!hasCounters) throw damaged(address, 'is cut short: it ends before its first full description of the database')
  return {address, families, droppedFamilies, lastFlushed}
}

function newFamily(id: number, name: string): ListedFamily {
  return {id, name, logNumber: 0, flushedSequence: 0, tables: new Map(), blobFiles: new Map()}
}

function applyEdit(edit: VersionEdit, family: ListedFamily): void {
  family.comparator = edit.comparator ?? family.comparator
  family.logNumber = Math.max(family.logNumber, edit.logNumber ?? 0)
  for (const number of edit.removed) family.tables.delete(number)
  for (const {number, bytes, isGarbage} of edit.blobs) {
    const known = family.blobFiles.get(number)
    if (!isGarbage) family.blobFiles.set(number, {number, bytes, garbageBytes: 0})
    else if (known) known.garbageBytes += bytes
  }
  for (const table of edit.added) {
    family.tables.set(table.number, table)
    family.flushedSequence = Math.max(family.flushedSequence, table.largestSequence)
  }
}
