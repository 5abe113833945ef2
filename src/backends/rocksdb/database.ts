import type {StatectlError} from '../../lib/model/errors.js'
import type {Location} from '../../lib/model/location.js'
import {sum} from '../../lib/model/quantities.js'
import type {Entry} from '../../lib/model/storage.js'
import {ColumnFamily, type VersionHolder} from './column-family.js'
import {readDirectory} from './directory.js'
import {numberedFiles, type DatabaseFiles} from './files.js'
import type {ListedTable} from './log/version-edit.js'
import {LOG_NAME} from './log/write-ahead.js'
import {StoredOptions} from './options.js'
import {readVersion} from './version.js'

export type {ColumnFamily, FamilyQuery} from './column-family.js'
export type {DatabaseFile, DatabaseFiles} from './files.js'

/** A RocksDB database, read with no lock. It keeps no file open between scans, so there is nothing to close. */
export interface Database {
  readonly address: string
  /** By name, in order of creation. */
  readonly families: ReadonlyMap<string, ColumnFamily>
  /** Of the write-ahead logs that are replayed. */
  readonly logBytes: number
  /** If only an empty one. */
  readonly hasLog: boolean
  /** Of any table, blob file, log or MANIFEST. */
  readonly highestFileNumber: number
  /** The SST of its last flush, if there was one since it was opened. */
  readonly lastFlushed: Pick<ListedTable, 'number' | 'createdAt'> | undefined
  /** The first of its families' errors. */
  readonly error: StatectlError | undefined
  readonly warnings: readonly string[]
  options(): Promise<StoredOptions>
}

/** Reads CURRENT and the MANIFEST, and checks that each live SST is there at its size. For files that never change. */
export async function openDatabase(source: DatabaseFiles): Promise<Database> {
  return describe({current: await readVersion(source)})
}

/** As `openDatabase`, for a directory that a process may be writing. `children` saves listing it again. */
export async function openDirectory(location: Location, children?: readonly Entry[]): Promise<Database> {
  return describe({current: await readDirectory(location, children), reread: () => readDirectory(location)})
}

function describe(versions: VersionHolder): Database {
  const {source, families, logs, warnings} = versions.current
  return {
    address: source.address,
    families: new Map(families.map((family) => [family.name, new ColumnFamily(family, versions)])),
    logBytes: sum(logs, ({file}) => file.bytes),
    hasLog: numberedFiles(source, LOG_NAME).length > 0,
    highestFileNumber: numberedFiles(source, /^(?:MANIFEST-)?(\d{1,15})(?:\.(?:sst|blob|log))?$/).at(-1)?.number ?? 0,
    lastFlushed: versions.current.manifest.lastFlushed,
    error: families.find(({error}) => error)?.error,
    warnings,
    options: () => StoredOptions.of(source),
  }
}
