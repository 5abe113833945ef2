import type {RecordBatch, StateRecord} from './records.js'
import type {Kind, TableDescription, TableId} from './table.js'

/** Nothing shows until `commit`, and without it the location stays as it was, or absent. Only very many `apply`s commit in parts. */
export interface Transaction {
  readonly backend: string
  /** What the location held before. */
  readonly tables: readonly TableDescription[]
  /** Makes the table if it is missing. One that exists keeps its settings, and takes on the offsets. */
  load(table: TableDescription): TableSink
  /** Writes what the sinks hold back, which may fail as their own writes do. Nothing is loaded after it. */
  flush(): Promise<void>
  /** One put or delete, under the table's rules of time and retention. Not beside `load`. */
  apply(table: TableId & {readonly kind: Kind}, edit: RecordEdit): EditOutcome
  commit(): Promise<void>
  /** Set where the records belong to an application. The user is then shown each change, and asked. */
  readonly application?: ApplicationState
}

export interface ApplicationState {
  /** Throws unless the table's store may be written. */
  admit(table: TableId): Promise<void>
  /** The partition for a key that the table's store lacks. Throws REFUSED where nothing proves it. */
  place(table: TableId, key: Buffer): Promise<number>
  /** Tells the user what the edits so far will not do, or may break. */
  caution(): Promise<void>
}

/** Takes records as they are: retention rejects none of them, and the last of two with one identity stays. */
export interface TableSink {
  /** `places` say where the records came from, such as their lines. */
  write(batch: RecordBatch, places?: readonly number[]): void
  /** After a throw, the place of the record at fault. */
  readonly failedAt?: number
  readonly written: number
  /** How many of them took the place of another. This and `evicted` are known after a flush or a commit. */
  readonly replaced: number
  /** Entries that went to meet the store's maximum. */
  readonly evicted: number
}

export interface RecordEdit {
  readonly key: Buffer
  /** Absent for a delete. */
  readonly value?: Buffer
  /** A record's or version's time, a window's start or a session's end. The default is now. */
  readonly timestamp?: number
  readonly sessionStart?: number
  /** Of the stored record that is meant. Its `seq` tells it from its duplicates, and a changelog keeps the rest. */
  readonly kept?: Pick<StateRecord, 'timestamp' | 'seq' | 'headers'>
}

export interface EditOutcome {
  readonly timestamp?: number
  /** For a version that a later one supersedes. */
  readonly validTo?: number
  /** For a delete: whether there was anything to delete. */
  readonly found?: boolean
  /** For a changelog: the timestamp of the record that was written. */
  readonly loggedAt?: number
}
