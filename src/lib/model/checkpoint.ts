import type {Contents} from './change.js'
import type {Context} from './context.js'
import type {CopyPlan, CopyRequest, Preflight, PreflightRequest} from './copy.js'
import type {OpenOptions} from './engine.js'
import type {StatectlError} from './errors.js'
import type {JsonObject} from './json.js'
import type {Location} from './location.js'
import type {Snapshot} from './snapshot.js'
import type {Entry} from './storage.js'
import type {HoldContext} from './writer.js'

/** Paths here are relative to the root's location. */
export interface NeededFile {
  readonly path: string
  /** Undefined where the manifest records no size. */
  readonly bytes: number | undefined
  /** The checkpoint uses part of the file, so `bytes` is only the least that it may hold. */
  readonly atLeast?: boolean
  /** Set for a file that is not below the root. `path` is then its recorded address, and it is never deleted. */
  readonly outside?: {readonly location?: Location}
  /** Reads every byte, and throws DAMAGED on a mismatch. Run once for a file that checkpoints share. */
  check?(): Promise<void>
}

export interface FileProblem {
  readonly file: string
  readonly problem: string
}

/** Files that a manifest names under one address, and that were found under another. */
export type Move = {readonly from: string; readonly to: string}

/** What a backup took from its source. */
export interface CheckpointContents extends Contents {
  /** The engine of the source, which is the one to put it back. */
  readonly engine: string
  readonly backend?: string
}

export interface Checkpoint {
  readonly id: string
  /** An address that opens this checkpoint. */
  readonly location: string
  /** From the manifests alone: one that cannot be read is 'damaged' or 'unsupported'. Missing data files are found by `verify`. */
  readonly status: 'complete' | 'incomplete' | 'damaged' | 'unsupported'
  readonly createdAt: number | null
  /** Where a root holds several jobs. Retention counts within each. */
  readonly job?: string
  readonly type?: string
  /** A savepoint stays in a prune unless it is asked for. */
  readonly isSavepoint?: boolean
  /** For a backup: its tables by name, and those of its source that it is known to have left out. */
  readonly holds?: {
    readonly tables: readonly string[]
    readonly isPartial: boolean
    readonly leftOut: readonly string[]
  }
  /** The files that make the checkpoint exist. A prune deletes them first, in this order. */
  readonly manifests: readonly Required<Pick<NeededFile, 'path' | 'bytes'>>[]
  /** Each data file once. */
  readonly files: readonly NeededFile[]
  /** Why a manifest could not be read, so that `files` is not to be trusted. Nothing in the root may be deleted. */
  readonly unreadable?: StatectlError
  readonly warnings?: readonly string[]
  /** Set where its engine would not find its files, and so cannot restore it where it lies. */
  readonly moves?: readonly Move[]
  /** More fields for its entry in `checkpoints ls` and `show`. */
  readonly facts?: JsonObject
  open(options: OpenOptions): Promise<Snapshot>
  /** Present for a backup that can be put back. */
  contents?(): Promise<CheckpointContents>
  /** For `rewrite`. Refuses what cannot be done, and writes nothing. */
  planCopy?(request: CopyRequest, context: HoldContext): Promise<CopyPlan>
  preflight?(request: PreflightRequest): Promise<Preflight>
  /** For `verify --deep`: what no single file's `check` covers, such as state inside the manifest. */
  checkContents?(part?: number): Promise<FileProblem[]>
  /** Where threads can share that work: how many parts, counted from 0, make the whole. */
  readonly contentParts?: number
}

/** As much of a checkpoint as shows whether it has changed between two looks. */
export type Sighting = Pick<Checkpoint, 'location' | 'job' | 'status' | 'createdAt'>

/** A checkpoint that is not the root's, but may use its files. */
export interface Neighbour extends Sighting, Pick<Checkpoint, 'unreadable'> {
  /** The names of those files, wherever they are. */
  readonly uses: readonly string[]
}

/** What a format adds to the general rule: delete manifests, then the files that no kept checkpoint needs. */
export interface PruneRules {
  /** Picks, from the files below the root, those of this format that may go when nothing needs them. */
  isSweepable(path: string, removed: readonly Checkpoint[]): boolean
  /** The job that writes to each directory of data files, as of the last `list`. It may have no checkpoint. */
  owners?(): ReadonlyMap<string, string>
  /** Read afresh on each call. */
  neighbours?(removed: readonly Checkpoint[], files: readonly Entry[]): Promise<Neighbour[]>
  /** More names of files to spare, wherever they are. Throws to stop the prune. */
  spared?(kept: readonly Checkpoint[], files: readonly Entry[]): Promise<Iterable<string>>
  /** Why `newer` may not supersede `older`, although they are counted together. The default compares their times. */
  doubt?(older: Checkpoint, newer: Checkpoint, isSameApplication: boolean): {reason: string; hint: string} | undefined
  /**
   * Keeps writers away while files are deleted. Without it nothing shows whether a job is running,
   * so a checkpoint whose manifest is younger than the minimum age stays too.
   */
  exclude?(context: Context): Promise<Lease>
}

/** A claim on a root that lapses unless it is renewed. */
export interface Lease {
  /** Throws if the claim may have lapsed. Call it before each step that relies on it. */
  confirm(): void
  release(): Promise<void>
}

/** Answers which checkpoints there are and which files each needs. `ls`, `verify` and `prune` are written on that. */
export interface CheckpointRoot {
  readonly engine: string
  readonly location: Location
  /** Set when the address named one checkpoint's own directory or manifest: what `@` would take to name it. */
  readonly pointedAt?: string
  readonly warnings?: readonly string[]
  /** Oldest first, read afresh on each call. A prune opens the root with no `job`, and must get every job's. */
  list(): Promise<Checkpoint[]>
  /**
   * The checkpoint `back` steps before the latest complete one, or undefined if there is none.
   * For a format with its own rule or a faster way; the default counts back through `list`.
   */
  latest?(back: number): Promise<Checkpoint | undefined>
  /** A faster way to one checkpoint than `list`. */
  find?(id: string): Promise<Checkpoint | undefined>
  /** The rules for pruning, or the reason why this format cannot be pruned. */
  readonly pruning: PruneRules | {readonly refusal: string}
}
