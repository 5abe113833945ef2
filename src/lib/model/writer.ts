import type {CarriedFile, Change, Intent} from './change.js'
import type {Context} from './context.js'
import {type Json, type JsonObject} from './json.js'
import type {Location} from './location.js'
import type {Outcome} from './outcome.js'
import type {RecordBatch} from './records.js'
import {type Offset, type Table, type TableInfo} from './table.js'
import type {Transaction} from './transaction.js'
import type {StatectlError} from './errors.js'

/** All that an engine knows about writing. The driver in `rewrite/` does the rest. */
export interface Writer {
  /** Takes the engine's only lock, and then deals with what a killed run left. */
  hold(at: Location, intent: Intent, context: HoldContext): Promise<Hold>
}

export interface HoldContext extends Context {
  /** Called when the hold ends, however it ends, the latest first. */
  onRelease(cleanup: () => void | Promise<void>): void
}

/** A location that nothing else can change, looked at afresh under the lock. It has the member that its intent needs. */
export interface Hold {
  /** Tables can be replaced by themselves, so that one which fails need not hold up the others. */
  readonly keepsTablesApart?: boolean
  /** Refuses what the engine could not take, and lays out the rest. Writes no data. */
  plan?(change: Change): Promise<Plan>
  /** For a backup: what the checkpoint is to hold. */
  readonly source?: HeldSource
  /** For an edit, where the engine can write in place atomically. */
  readonly transaction?: Transaction
}

/** Names one piece of work, so that a later run finds what an earlier one left. */
export interface Job {
  /** The top of the tree: a local directory, which gets `.statectl/`. It is made if it is missing. */
  readonly top: string
  readonly operation: 'migrate' | 'compact' | 'restore' | 'rename'
  /** What is worked on, as messages should name it, such as `shop/customers`. */
  readonly subject: string
}

export interface Plan {
  /** Absent where no file is written, and `beforeWriting` does all. */
  readonly job?: Job
  /** All are built, synced and compared before any is published. */
  readonly parts?: readonly Part[]
  /** About how much they write. */
  readonly bytesNeeded?: number
  /** Keep what the parts replace, until a later plan names it in `revert` or `drop`. */
  readonly keepsOld?: boolean
  readonly revert?: readonly Revert[]
  readonly drop?: readonly Kept[]
  /** Reads what the build would, and so fails where it would. Returns a closer `bytesNeeded`. */
  rehearse?(copier: Copier): Promise<number>
  /** A step that cannot be taken back. It comes after a rehearsal, and before any file is written. Also in a dry run. */
  readonly beforeWriting?: () => Promise<void>
  /** Before any `build`, with the path of each part: writes what threads can share, each piece through `buildPiece`. */
  prepare?(paths: readonly string[]): Promise<void>
  /** Called once all is published, or in a dry run at once. */
  conclude(): Outcome | Promise<Outcome>
}

/** One file or directory to put in place. */
export interface Part {
  /** Below the job's top. It need not exist; if it does, the new data takes its owner and mode. */
  readonly target: string
  /** Creates it at `path`, through the copier, and closes it. 'discard' leaves the target as it is. */
  build(path: string, copier: Copier): Promise<'discard' | void>
  /** Files that vouch for the target, such as its offset. Taken away while it is, where there is no atomic exchange. */
  readonly withdraw?: readonly string[]
  /** Stored in the journal, for the run that finishes this one or reverts it. */
  readonly details?: JsonObject
}

/** Old data that a plan kept. */
export interface Kept {
  readonly target: string
  /** Where the old data is. */
  readonly path: string
  readonly bytes: number
  /** The target was written to, or removed, since it was replaced. */
  readonly targetHasChanged: boolean
  readonly details: JsonObject
}

export interface Revert extends Kept {
  /** Runs before the old data goes back, and again in the next run if this one is cut in between. */
  prepare?(): Promise<void>
}

/** Whatever is written passes through this. It shows progress, hears Ctrl-C, and compares once the part is synced. */
export interface Copier {
  records(rows: Rows & (ReadBack | DigestBack)): Pass
  files(files: readonly CarriedFile[], placeOf: (file: CarriedFile) => string): Promise<void>
  /** A check of its own, for what is neither rows nor a copied file. `name` is for messages. */
  confirm(name: string, isSound: () => Promise<boolean>): void
  /** A pass that writes nothing. */
  measure(rows: Rows): Promise<Tally>
}

export interface Rows {
  /** For messages. */
  readonly name: string
  readonly batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>
  /** About how many records. */
  readonly expected?: number
}

export interface ReadBack {
  /** The same records, in any order, from what was written. */
  readonly readBack: () => AsyncIterable<RecordBatch> | Iterable<RecordBatch>
  /** Set where the records themselves, and not only the disk, can make the two differ: says how. */
  readonly differsWhen?: string
}

/** For an engine that reads back in pieces, side by side. */
export interface DigestBack extends Omit<ReadBack, 'readBack'> {
  /** What `RecordDigest` makes of each piece. */
  readonly digestBack: (context: Context) => Promise<readonly Digest[]>
}

export interface Digest {
  readonly count: number
  readonly sum: number
  readonly sumOfSquares: number
}

export interface Tally {
  readonly records: number
  /** Of their keys and values. */
  readonly bytes: number
}

/** The rows, counted as they pass. */
export type Pass = AsyncIterable<RecordBatch> & Tally

export interface SourceFile {
  /** From the top of the engine's tree. */
  readonly path: string
  readonly location: Location
  readonly bytes: number
}

export interface HeldSource {
  /** The one to restore it, where that is not the source's own. */
  readonly engine?: string
  readonly tables: readonly Table[]
  /** The engine's own files, to be stored byte for byte. Absent: the tables are stored as records. */
  readonly files?: readonly SourceFile[]
  /** In place of `files` and `tables`, where the engine makes its files as they are stored. */
  readonly growth?: Growth
  /** Recorded in the checkpoint, and repeated when it is listed or restored. */
  readonly warnings: readonly string[]
  /** Whether part of an application was left out, where only the engine can tell. */
  readonly isPartial?: boolean
  /** Called once all is read. Throws if the source changed in spite of the hold. */
  confirm?(): Promise<void>
}

/** Makes a checkpoint's files from those of an earlier one, and what has happened since. */
export interface Growth {
  /** Checkpoints of one series can go on from each other. */
  readonly series: string
  /** Why it cannot do without an earlier one. */
  readonly cannotStart?: StatectlError
  grow(earlier: EarlierCheckpoint | undefined, files: GrowingFiles): Promise<Grown>
}

export interface EarlierCheckpoint {
  readonly location: string
  /** As the engine gave them. */
  readonly notes: Json
  /** Its files. */
  readonly tree: Location
  /** False if the root has lost any of the file's content. */
  holds(path: string): Promise<boolean>
}

export interface GrowingFiles {
  /** They may be deleted once this returns. */
  add(files: readonly SourceFile[]): Promise<void>
  /** Takes over a file that the earlier checkpoint `holds`, without reading it. */
  keep(path: string): void
}

export interface Grown {
  readonly tables: readonly TableInfo[]
  readonly warnings: readonly string[]
  readonly notes: Json
}

/** Where a checkpoint was taken, and what it lacks. */
export interface CheckpointOrigin {
  readonly source: {readonly engine: string; readonly location: string; readonly backend?: string}
  readonly createdAt: number
  /** Only some of the source's stores or partitions were asked for. */
  readonly isPartial: boolean
  /** The names of the source's other tables, as far as they are known. Any that the checkpoint holds after all is dropped. */
  readonly leftOut?: readonly string[]
  readonly offsets: readonly Offset[]
}

export interface WrittenCheckpoint {
  readonly id: string
  readonly location: string
  readonly createdAt: number
  /** Its manifest and every object that it needs, as stored. */
  readonly bytes: number
  /** Of the objects that the root did not hold yet. */
  readonly uploadedBytes: number
  readonly warnings: readonly string[]
  readonly leftOut?: readonly string[]
}
