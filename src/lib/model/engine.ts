import type {Advice} from './examine.js'
import type {CheckpointRoot} from './checkpoint.js'
import type {Context} from './context.js'
import type {Location} from './location.js'
import type {Memo} from './memo.js'
import type {Snapshot} from './snapshot.js'
import type {Entry} from './storage.js'
import type {Kind, TableId} from './table.js'
import type {CheckpointOrigin, HeldSource, Writer, WrittenCheckpoint} from './writer.js'

/** A location that exists, looked at once for all the engines that may recognise it. */
export interface Site {
  readonly location: Location
  readonly entry: Entry
  /** Empty for a file. */
  readonly children: readonly Entry[]
}

/** What only one engine reads. Its `options.ts` adds fields to this, and declares each as an `EngineOption`. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface EngineSettings {}

/** Gives a setting a flag on every command that opens a location. */
export interface EngineOption {
  readonly setting: keyof EngineSettings
  readonly flag: string
  readonly summary: string
  /** 'list': the flag is repeatable, and the config file may give more under the setting's name. */
  readonly type: 'boolean' | 'string' | 'list'
  /** In the config file it is relative to that file. */
  readonly isPath?: boolean
  readonly helpValue?: string
}

export interface OpenOptions extends EngineSettings {
  /** Ask before doing work for a table. Leaving an unwanted one out is optional: the caller filters again. */
  readonly wants?: (table: TableId) => boolean
  /** Settles the kind where the files leave it in doubt. The caller refuses a table of any other. */
  readonly kind?: Kind
  /** Names that may be behind those which the files hold only as a hash. */
  readonly knownNames?: readonly string[]
  /** Narrows a checkpoint root to one job. */
  readonly job?: string
  /** Set by a caller that opens the same location again and again, so that unchanged files need not be read. */
  readonly memo?: Memo
  /** A Kafka client's properties file. */
  readonly commandConfig?: string
  /** Opens a tree of files as whichever engine recognises it, such as the inside of a checkpoint. */
  readonly openTree: (location: Location, options: OpenOptions) => Promise<Snapshot>
}

/** What an engine with no files gets beside its address. */
export interface RemoteHost {
  /** For as long as the snapshot is open. */
  readonly context: Context
  /** Opens all of another location. The caller closes it. */
  open(address: string): Promise<Snapshot>
}

/**
 * A family of file formats. Both methods return undefined for what is not theirs, from names and a few bytes,
 * and import their reader only once it is: every command pays for what an engine's `index.ts` loads.
 */
export interface Engine {
  readonly name: string
  /** Here and not on a snapshot, since damage may keep one from opening. */
  readonly advice: Advice
  readonly options?: readonly EngineOption[]
  openSnapshot?(site: Site, options: OpenOptions): Promise<Snapshot | undefined>
  openCheckpoints?(site: Site, options: OpenOptions): Promise<CheckpointRoot | undefined>
  /** For state that is not files, and is recognised by the scheme of its address. */
  readonly remote?: {
    readonly scheme: string
    open(address: string, options: OpenOptions, host: RemoteHost): Promise<Snapshot>
  }
  readonly writer?: () => Promise<Writer>
  /** Adds a checkpoint of what is held to a root of this engine, which it makes if it is missing. */
  writeCheckpoint?(
    root: Location,
    held: HeldSource,
    origin: CheckpointOrigin,
    context: Context,
  ): Promise<WrittenCheckpoint>
}
