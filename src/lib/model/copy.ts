import type {NamePair} from './change.js'
import type {EngineSettings} from './engine.js'
import type {Location} from './location.js'
import type {Offset} from './table.js'
import type {Copier} from './writer.js'
import type {Finding} from './examine.js'

/** What to change in the copy of a checkpoint. Operators and states go by the names that they have in the source. */
export interface CheckpointEdits {
  readonly renames: readonly NamePair[]
  /** `OPERATOR` or `OPERATOR/STATE`. */
  readonly drops: readonly string[]
  /** By store: the bytes of the keys to leave out. Absent unless that was asked for. */
  readonly doomedKeys?: ReadonlyMap<string, readonly Buffer[]>
  readonly maxParallelism?: number
  readonly offsets: readonly Offset[]
  readonly canonical?: boolean
  /** The destination as the engine will see it. */
  readonly seenAs?: string
}

export interface CopyRequest extends CheckpointEdits {
  readonly destination: Location
  readonly settings: EngineSettings
  /** Whether a store was selected. */
  isChosen(store: string): boolean
  readonly dryRun: boolean
}

/** One thing that differs between the source and its copy. */
export interface CopyChange {
  readonly change: 'renamed' | 'dropped' | 'keys-deleted' | 'regrouped' | 'canonical' | 'offset'
  /** An operator, a store, or a partition of a topic. */
  readonly subject: string
  readonly before?: string | number | bigint
  readonly after?: string | number | bigint
  /** Deleted, or written anew. */
  readonly records?: number
}

/** A checkpoint on any storage. It exists once its manifest does, so nothing is exchanged and no journal is kept. */
export interface CopyPlan {
  /** The address to restore from. */
  readonly location: string
  readonly changes: readonly CopyChange[]
  /** About how much it writes. */
  readonly bytes: number
  /** Others may come to use the files, so those of a copy that fails are left for a prune. */
  readonly sharesFiles?: boolean
  /** Writes the data files, and gives the manifest. Undefined if the destination has the checkpoint already. */
  build(files: NewFiles, copier: Copier): Promise<{readonly path: string; readonly data: Buffer} | undefined>
  /** Just before the manifest is written. Throws if it must not be. */
  confirm?(): void
}

export interface NewFiles {
  /** Below the destination. Returns its size. */
  write(path: string, data: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<number>
}

export interface PreflightRequest {
  readonly settings: EngineSettings
  readonly maxParallelism?: number
  /** Of the engine that is to restore it. */
  readonly release?: string
  readonly seenAs?: string
}

export interface PreflightFinding extends Finding {
  /** False where it rests on a guess, or on what the job's machines can see. */
  readonly certain: boolean
}

export interface Preflight {
  readonly findings: readonly PreflightFinding[]
  /** The rewrite that would mend what it can. */
  readonly command?: string
}
