/** An application whose files lack what it holds in memory. */
export interface Running {
  readonly application: string
  /** False where its files are open, but its lock cannot be seen: it runs elsewhere, or was killed. */
  readonly isCertain: boolean
  /** Set where the location is only a part of the application. */
  readonly part?: {readonly stores: readonly string[]; readonly partition: number | null}
}

/** What takes the room in a directory. */
export type DiskUsage = {
  /** The sizes of the tables' files, and of all the others. Together they are what `du --apparent-size` counts of files. */
  readonly storeBytes: number
  readonly otherBytes: number
  /** What `du` says: whole blocks, with directories and what is reserved for files to grow into. */
  readonly allocatedBytes: number
}
