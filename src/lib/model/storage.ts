export interface Entry {
  /** From the storage's root, separated by `/`, with none at either end. The root is ''. */
  readonly path: string
  readonly name: string
  readonly isDirectory: boolean
  /** 0 for a directory. */
  readonly bytes: number
  /** Epoch milliseconds; 0 where the storage keeps none. */
  readonly modifiedAt: number
  /** Set by a listing for a file that may be in an archive, or may go there unseen: the earliest time for that. */
  readonly archivableFrom?: number
}

/** An archived file cannot be read until it is restored, which takes hours and gives a copy that expires. */
export type ArchiveState = 'archived' | 'restoring' | 'restored'

/** An open file. On a file system it stays readable after another process deletes it. */
export interface FileReader {
  /** The address to name in errors. */
  readonly address: string
  readonly bytes: number
  /** Exactly `length` bytes, which the caller may keep. A range past the end is DAMAGED, before any allocation. */
  read(offset: number, length: number): Promise<Buffer>
  close(): Promise<void>
}

export interface WriteOptions {
  /** Fail with IN_USE if the file exists. Some S3 servers ignore this, so never rest safety on it alone. */
  ifAbsent?: boolean
}

/** A tree of files. A missing file is NOT_FOUND; a failure of the disk or network is IO. */
export interface Storage {
  /** True where a request costs milliseconds: read in ranges of megabytes, and overlap requests. */
  readonly remote: boolean
  /** The location as a user would type it. */
  address(path: string): string
  /** Present only on a file system. */
  localPath?(path: string): string
  stat(path: string): Promise<Entry | undefined>
  /** One level, sorted by name. Empty when `path` is not a directory. */
  list(path: string): Promise<Entry[]>
  /** Every file below `path`, in no set order. Links to directories are not followed. */
  walk(path: string): AsyncIterable<Entry>
  /** Pass `bytes` when the size is known, to save a remote storage one request. */
  open(path: string, bytes?: number): Promise<FileReader>
  /** A whole file: for manifests and the like, not for data of unbounded size. */
  read(path: string): Promise<Buffer>
  /** Undefined for a file that is in no archive. It costs a request, so ask only where `archivableFrom` is set. */
  archiveState?(path: string): Promise<ArchiveState | undefined>
  /** The file appears whole and durable, or not at all. Missing parents are made. */
  write(path: string, data: Buffer | AsyncIterable<Buffer>, options?: WriteOptions): Promise<void>
  /** Deletes files, durably. One that is already gone is no error. */
  delete(paths: readonly string[]): Promise<void>
  /** Present where directories outlive their files. Passes over one that is not empty. */
  deleteEmptyDirectories?(paths: readonly string[]): Promise<void>
  /** Present where requests are dear: the same files, for one command that deletes nothing. */
  visit?(): Promise<Visit>
  /** Present on a visit. Says that an opened file will be read more than once. */
  retain?(path: string): void
}

/** A storage that fetches no byte twice, and until it is settled lists nothing twice. */
export interface Visit extends Storage {
  /** From here on, listings show the storage as it is. A file that they show replaced is fetched anew. */
  settle(): void
  close(): void
}

/** On a remote storage, a request costs more than this many bytes do. A visit fetches such a file whole. */
export const SMALL_FILE_BYTES = 256 << 10

/** Where work in progress and kept old stores live. Discovery and checkpoints skip this name. */
export const WORK_DIRECTORY = '.statectl'
