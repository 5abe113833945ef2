import type {Broker, LogStanding} from './changelog.js'
import type {Kind, TableId} from './table.js'

export interface Finding {
  readonly severity: 'error' | 'warning'
  /** Stable, in kebab-case. */
  readonly code: string
  readonly where: string
  readonly message: string
  /** The command or step that mends it. */
  readonly hint: string
}

/** What an engine tells its users to do about findings that any engine can get. Each is a finding's `hint`. */
export interface Advice {
  readonly damaged: string
  /** For where `compact` cannot help. */
  readonly deadSpace?: string
  readonly staleCheckpoint?: string
  /** For `put` and `delete` on its files: where the application's records are written instead. */
  readonly notEdited?: (application: string | undefined) => string
  /** For any change that is refused, where only a copy of a checkpoint can have one. */
  readonly changedInCopy?: (location: string) => string
  /** Why `compact` refuses, and the words that lead up to a command that makes a copy. */
  readonly notCompacted?: {readonly reason: string; readonly instead: string}
}

/** A table as the monitor saw it. It has a `changelog` only where a broker was asked. */
export interface ObservedTable extends TableId {
  readonly kind: Kind
  readonly records?: number
  readonly changelog?: readonly LogStanding[]
  readonly error?: {readonly code: string}
}

export interface ExamineRequest {
  readonly tables: readonly ObservedTable[]
  readonly broker?: Broker
  /** In milliseconds. */
  readonly staleTaskAfter: number
  /** Files that are no state are worth a finding from this size in all. */
  readonly foreignBytes: number
  /** Read no records. */
  readonly quick?: boolean
}

/** Checks that need the engine's own knowledge. */
export interface ExamineCapability {
  /** Reads nothing, so `watch` and `metrics` ask too, at every sample. `address` is the location as it was given. */
  alerts?(tables: readonly ObservedTable[], address: string): Finding[]
  /** For `doctor` alone. */
  examine(request: ExamineRequest): Promise<Finding[]>
}
