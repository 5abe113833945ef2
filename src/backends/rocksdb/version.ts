import {damaged, unsupported, type StatectlError} from '../../lib/model/errors.js'
import {BLOB_FILE_OVERHEAD} from './blob-files.js'
import {fileName, type DatabaseFile, type DatabaseFiles} from './files.js'
import type {LiveTable} from './live-table.js'
import {readManifest, type ListedBlobs, type ListedFamily, type Manifest} from './log/manifest.js'
import {liveLogs, replayLogs, type LogFile, type Replay} from './log/write-ahead.js'

export const BYTEWISE = 'leveldb.BytewiseComparator'

export interface FamilyVersion {
  readonly id: number
  readonly name: string
  readonly tables: readonly LiveTable[]
  readonly blobFiles: readonly (ListedBlobs & {readonly file: DatabaseFile})[]
  /** Why it cannot be read. */
  readonly error: StatectlError | undefined
}

/** A database at one moment. */
export interface Version {
  readonly source: DatabaseFiles
  readonly manifest: Manifest
  readonly families: readonly FamilyVersion[]
  readonly logs: readonly LogFile[]
  readonly warnings: readonly string[]
  /** Reads the logs when first called. */
  readonly replay: () => Promise<Replay>
}

export async function readVersion(source: DatabaseFiles): Promise<Version> {
  const manifest = await readManifest(source)
  const families = [...manifest.families.values()].map((family) => findFiles(family, source, manifest))
  const logs = liveLogs(source, manifest)
  let replay: Promise<Replay> | undefined
  return {source, manifest, families, logs, warnings: [], replay: () => (replay ??= replayLogs(logs, manifest))}
}

function findFiles(family: ListedFamily, source: DatabaseFiles, manifest: Manifest): FamilyVersion {
  const {id, name, comparator = BYTEWISE} = family
  const listed = [...family.tables.values()]
  const lacking = comparator === BYTEWISE ? listed.find(({needs}) => needs)?.needs : `the comparator ${comparator}`
  let error = lacking === undefined ? undefined : unsupported(source.address, `${lacking} (column family ${name})`)
  const find = (wanted: string, bytes: number): DatabaseFile | undefined => {
    const file = source.files.get(wanted)
    if (file?.bytes === bytes) return file
    const problem = file
      ? `holds ${file.bytes} bytes, but ${manifest.name} lists it with ${bytes}`
      : `is missing, though ${manifest.name} lists it`
    error ??= damaged(`${source.address}/${wanted}`, problem)
    return file
  }
  const tables = listed.flatMap((table) => {
    const file = find(fileName(table.number, 'sst'), table.bytes)
    return file ? {...table, file} : []
  })
  // No record says that a blob file was deleted: it goes once it is all garbage, or older than any that an SST refers to.
  const oldest = listed.reduce((least, {oldestBlobFile = Infinity}) => Math.min(least, oldestBlobFile), Infinity)
  const blobFiles = [...family.blobFiles.values()].flatMap((blobs) => {
    const isLive = blobs.number >= oldest && blobs.garbageBytes < blobs.bytes
    const file = isLive && find(fileName(blobs.number, 'blob'), blobs.bytes + BLOB_FILE_OVERHEAD)
    return file ? {...blobs, file} : []
  })
  return {id, name, tables, blobFiles, error}
}
