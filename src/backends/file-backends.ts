import {usage} from '../lib/model/errors.js'
import type {Backend, BatchSource, FileBackendOptions, FileBuilder} from './backend.js'
import {MmapBackend} from './mmap/backend.js'
import {MmapBuilder} from './mmap/builder.js'
import {SqliteBackend} from './sqlite/backend.js'
import {SqliteBuilder} from './sqlite/builder.js'

export const FILE_BACKEND_NAMES = ['sqlite', 'mmap'] as const
export type FileBackendName = (typeof FILE_BACKEND_NAMES)[number]
const DEFAULT_BACKEND: FileBackendName = 'sqlite'

export interface Cut {
  readonly before: Buffer
  readonly rows: number
}

export interface FileBackend extends Backend, BatchSource {
  /** From 0 to 1: how much of the file holds nothing. */
  freeShare(): number
  /** Keys that cut a space about every `rows` rows, each with the exact count since the last. It fetches no rows. */
  cuts(space: number, rows: number): Iterable<Cut>
  /** As `check`, for all that a write may touch. */
  checkAll?(): void
}

interface FileBackendType {
  readonly file: string
  /** Files beside it that may hold committed data. */
  readonly logs: readonly string[]
  /** The file in which readers say what they are reading. */
  readonly readerFile: string
  open(file: string, options: FileBackendOptions): FileBackend
  /** For a file that was opened to 'build', and closed with nothing in it. */
  fill(file: string): FileBuilder
}

export const FILE_BACKENDS: Record<FileBackendName, FileBackendType> = {
  sqlite: {
    file: 'data.sqlite',
    logs: ['data.sqlite-wal'],
    readerFile: 'data.sqlite-shm',
    open: (file, options) => new SqliteBackend(file, options),
    fill: (file) => new SqliteBuilder(file),
  },
  mmap: {
    file: 'data.mdb',
    logs: [],
    readerFile: 'data.mdb-lock',
    open: (file, options) => new MmapBackend(file, options),
    fill: (file) => new MmapBuilder(file),
  },
}

export function isFileBackendName(name: unknown): name is FileBackendName {
  return FILE_BACKEND_NAMES.includes(name as FileBackendName)
}

export function fileBackendNamed(name: string = DEFAULT_BACKEND): FileBackendName {
  if (isFileBackendName(name)) return name
  throw usage(`"${name}" is not a backend that keeps a store on disk`, `Use ${FILE_BACKEND_NAMES.join(' or ')}.`)
}
