import type {Finding} from '../model/examine.js'
import type {ErrorCode} from '../model/errors.js'
import type {JsonObject} from '../model/json.js'
import type {StoreMetrics} from '../model/metrics.js'
import type {TableEstimate} from '../model/table.js'
import type {CheckpointEntry} from '../operations/checkpoints/list.js'
import type {TableSummary} from '../operations/table-summary.js'

// Plain data for the screen, Prometheus and the checks. A figure that is not known is absent, never zero.

/** Per second, over the last minute of samples. */
export type Rates = {readonly bytesPerSecond?: number; readonly offsetsPerSecond?: number}

/** Of a table whose application runs, and is further on than its files. It has no `lag`, and no `records` before a flush. */
export type WhileRunning = {
  readonly running?: true
  /** The lag of the files: what a start from them would replay. */
  readonly lagOnDisk?: number
}

/** `metrics` is there while a program has one of our stores open for writing. */
export type TableSample = TableSummary & TableEstimate & Rates & WhileRunning & {readonly metrics?: StoreMetrics}

export interface RootSample {
  /** Oldest first. */
  readonly checkpoints: readonly CheckpointEntry[]
  /** All that the checkpoints need, with each file counted once. */
  readonly bytes: number
  /** The newest complete one. */
  readonly latest?: CheckpointEntry
  /** The median time from one complete checkpoint to the next, in milliseconds. */
  readonly spacing?: number
}

export type Failure = {readonly code: ErrorCode; readonly message: string; readonly hint?: string}

export interface LocationSample {
  /** As it was given. */
  readonly location: string
  readonly engine?: string
  /** Empty for a checkpoint root. */
  readonly tables: readonly TableSample[]
  readonly root?: RootSample
  readonly facts?: JsonObject & {readonly writer?: {readonly pid: number; readonly checkpointMs?: number}}
  readonly disk?: {readonly freeBytes: number; readonly totalBytes: number}
  readonly warnings: readonly string[]
  /** Damage that hides no table, such as a file of offsets that does not parse. */
  readonly problems?: readonly Failure[]
  /** Why the location could not be opened. */
  readonly error?: Failure
}

export interface Sample {
  readonly time: number
  readonly locations: readonly LocationSample[]
  /** Present when a broker was named. While it fails, no table has a lag. */
  readonly broker?: {readonly error?: Failure}
  readonly findings: readonly Finding[]
}
