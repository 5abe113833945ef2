import type {Advice} from './capabilities/examine.js'
import type {RestoreCapability} from './capabilities/restore.js'
import type {CheckpointRoot} from './checkpoint.js'
import type {Location} from './location.js'
import type {Memo} from './memo.js'
import type {Snapshot} from './snapshot.js'
import type {Entry} from './storage.js'
import type {Kind, TableId} from './table.js'
import type {Writer} from './writer.js'

/** A location that exists, looked at once for all the engines that may recognise it. */
export interface Site {
  readonly location: Location
  readonly entry: Entry
  /** Empty for a file. */
  readonly children: readonly Entry[]
}

export interface OpenOptions {
  /** Ask before doing work for a table. Leaving an unwanted one out is optional: the caller filters again. */
  readonly wants?: (table: TableId) => boolean
  /** Settles the kind where the files leave it in doubt. The caller refuses a table of any other. */
  readonly kind?: Kind
  /** Operator uids, to name operators that are recorded only by hash. */
  readonly uids?: readonly string[]
  /** Narrows a checkpoint root to one job. */
  readonly job?: string
  /** Trust modification times to order unrelated jobs. */
  readonly byTime?: boolean
  /** Set by a caller that opens the same location again and again, so that unchanged files need not be read. */
  readonly memo?: Memo
  /** Opens a tree of files as whichever engine recognises it, such as the inside of a checkpoint. */
  readonly openTree: (location: Location, options: OpenOptions) => Promise<Snapshot>
}

/**
 * A family of file formats. Both methods return undefined for what is not theirs, from names and a few bytes,
 * and import their reader only once it is: every command pays for what an engine's `index.ts` loads.
 */
export interface Engine {
  readonly name: string
  /** Here and not on a snapshot, since damage may keep one from opening. */
  readonly advice: Advice
  openSnapshot?(site: Site, options: OpenOptions): Promise<Snapshot | undefined>
  openCheckpoints?(site: Site, options: OpenOptions): Promise<CheckpointRoot | undefined>
  readonly writer?: () => Promise<Writer>
}
