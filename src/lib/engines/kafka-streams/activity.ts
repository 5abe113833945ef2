import type {Database} from '../../../backends/rocksdb/database.js'
import {fileName} from '../../../backends/rocksdb/files.js'
import type {Location} from '../../model/location.js'
import type {Entry} from '../../model/storage.js'
import {statsOf} from '../../system/local-tree.js'

/** When a database was used. Times that RocksDB wrote into files and their names survive a copy, and those of files may not. */
export interface Activity {
  /** From the MANIFEST, rounded down to a second: when the last flush since it was opened began. */
  readonly flushedAt: number | undefined
  /** From the name of the text log that the opening set aside. Undefined if it was opened only once. */
  readonly reopenedAt: number | undefined
  /** The times of files: IDENTITY, the MANIFEST, the newest SST, and that of the last flush. 0 if there is none. */
  readonly fileTimes: {
    readonly created: number
    readonly manifest: number
    readonly table: number
    readonly flush: number
  }
  /** It is in use, or its process was killed. The converse does not hold. */
  readonly isLeftOpen: boolean
}

/** RocksDB reserves 4 MiB for an open MANIFEST where the file system can, and gives it back when it closes. */
const RESERVED_BYTES = 1 << 20

export function activityOf(location: Location, children: readonly Entry[], {lastFlushed}: Database): Activity {
  const newest = (pattern: RegExp): Entry | undefined =>
    children
      .filter(({name}) => pattern.test(name))
      .sort((a, b) => a.modifiedAt - b.modifiedAt)
      .at(-1)
  const [created, manifest, table] = [/^IDENTITY$/, /^MANIFEST-\d+$/, /^\d+\.sst$/].map(newest)
  const flush = lastFlushed && children.find(({name}) => name === fileName(lastFlushed.number, 'sst'))
  const reopenings = children.flatMap(({name}) => /^LOG\.old\.(\d{16})$/.exec(name)?.[1] ?? [])
  const hasReserve = (name: string): boolean => {
    const stats = location.localPath === undefined ? undefined : statsOf(`${location.localPath}/${name}`)
    return stats !== undefined && stats.blocks * 512 - stats.size >= RESERVED_BYTES
  }
  return {
    flushedAt: lastFlushed?.createdAt && lastFlushed.createdAt * 1000,
    reopenedAt: reopenings.length > 0 ? Number(reopenings.sort().at(-1)) / 1000 : undefined,
    fileTimes: {
      created: created?.modifiedAt ?? 0,
      manifest: manifest?.modifiedAt ?? 0,
      table: table?.modifiedAt ?? 0,
      flush: flush?.modifiedAt ?? 0,
    },
    // Some file systems give every file that much.
    isLeftOpen: manifest !== undefined && hasReserve(manifest.name) && !hasReserve('CURRENT'),
  }
}
