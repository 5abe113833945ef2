import type {Context} from './context.js'
import type {ExamineCapability} from './examine.js'
import type {StatectlError} from './errors.js'
import type {JsonObject} from './json.js'
import type {Location} from './location.js'
import type {DiskUsage, Running} from './running.js'
import type {Offset, Table} from './table.js'
import type {Intent} from './change.js'
import type {Hold, HoldContext} from './writer.js'

/** A part of the job, such as an operator. `diff` reports those that came, went, grew or changed a property. */
export interface Component {
  readonly name: string
  /** What views call one whose name is a hash. */
  readonly label?: string
  /** Only what must stay the same for a restore to work. */
  readonly properties: JsonObject
  readonly bytes?: number
  /** The name is a hash of the real one, which `knownNames` can supply. */
  readonly isHashed?: boolean
}

/** Where a source stands, or something that a sink still owes. */
export interface Position {
  readonly operator: string
  readonly label?: string
  readonly connector: string
  readonly kind: string
  /** @remarks Those of its `connector` and `kind`. */
  readonly [field: string]: JsonObject[string]
}

/**
 * A fixed view of whatever was opened. Operations never ask which engine it is:
 * what differs between engines is an optional capability, loaded when it is first used.
 */
export interface Snapshot {
  readonly engine: string
  /** The address that opens this same snapshot again. */
  readonly location: string
  readonly tables: readonly Table[]
  /** Offsets that belong to no one table: a checkpoint's source positions, or a task's unclaimed entries. */
  readonly offsets?: readonly Offset[]
  /** For `checkpoints show`: what does not fit in `offsets`. */
  positions?(context: Context): Promise<readonly Position[]>
  /** For an engine that has a choice of them. A restore takes the same. */
  readonly backend?: string
  /** More fields for the top level of `ls`, `inspect` and `checkpoints show`. */
  readonly facts?: JsonObject
  readonly structure?: readonly Component[]
  /** Printed by every command that opens the snapshot, such as an unfinished migration. */
  readonly warnings?: readonly string[]
  /** Damage that spoils no table's records, such as a broken file of offsets. Commands go on, and then fail. */
  readonly problems?: readonly StatectlError[]
  /** What to give the engine's writer. Absent where nothing can be locked or changed, as inside a checkpoint. */
  readonly heldAt?: Location
  /** In place of `heldAt` and the engine's writer, for state that is not files. The snapshot must stay open. */
  readonly hold?: (intent: Intent, context: HoldContext) => Promise<Hold>
  /** The stores whose migration is unfinished, or whose old data is still kept. */
  readonly migrationsBegun?: readonly string[]
  /** Every command that opens the snapshot says so, and how to read what is current. */
  readonly running?: readonly Running[]
  /** Of the whole location, whichever tables are selected. Undefined where it would take long to tell. */
  readonly usage?: () => Promise<DiskUsage | undefined>
  readonly examination?: () => Promise<ExamineCapability>
  close?(): Promise<void>
}
