import {unsupported} from '../../lib/model/errors.js'
import {withFile} from '../../lib/model/file-access.js'
import type {FileReader} from '../../lib/model/storage.js'

export interface DatabaseFile {
  readonly bytes: number
  /** Epoch milliseconds, where known. */
  readonly modifiedAt?: number
  /** Throws NOT_FOUND, now or at the first read, if the file is gone. */
  open(): Promise<FileReader>
}

/** A database's files by the names that RocksDB gave them, wherever they are kept. */
export interface DatabaseFiles {
  /** Names the database in errors. */
  readonly address: string
  readonly files: ReadonlyMap<string, DatabaseFile>
  /** As `Storage.remote`. */
  readonly remote?: boolean
  /** Of string-append merges, where the engine always uses one. Not every release of RocksDB records it. */
  readonly delimiter?: string
}

// A MANIFEST rolls over at 1 GiB, and a log ends with its memtable.
const MAX_WHOLE_BYTES = 2 ** 31 - 1

export function readWhole(file: DatabaseFile): Promise<{address: string; data: Buffer}> {
  return withFile(file.open(), async (reader) => {
    if (reader.bytes > MAX_WHOLE_BYTES) throw unsupported(reader.address, 'a log of 2 GiB or more')
    return {address: reader.address, data: await reader.read(0, reader.bytes)}
  })
}

/** The files whose name fits a pattern that captures a number, in order of that number. */
export function numberedFiles(
  {files}: DatabaseFiles,
  pattern: RegExp,
): {name: string; number: number; file: DatabaseFile}[] {
  return [...files]
    .flatMap(([name, file]) => {
      const match = pattern.exec(name)
      return match ? {name, number: Number(match[1]), file} : []
    })
    .sort((a, b) => a.number - b.number)
}

export function fileName(number: number, extension: 'sst' | 'blob'): string {
  return `${String(number).padStart(6, '0')}.${extension}`
}
