import type {Broker} from './changelog.js'
import type {Kind, Offset, Table} from './table.js'

/** A function from tables to tables. It reads nothing until its result is scanned. */
export type Transform = (table: Table) => Table

/** What a location is held for. */
export type Intent = Change | Edit | Backup

/** What the driver builds aside, compares and publishes. */
export type Change = Rewrite | Fill | Settle | Renaming

interface Scoped {
  /** The tables that are meant, as they were before the lock was taken. */
  readonly tables: readonly Table[]
  readonly dryRun: boolean
  /** As in `OpenOptions`, for looking at the tables again. */
  readonly kind?: Kind
}

/** Writes a location's own tables afresh. */
export type Rewrite = Compaction | Migration

/** The identity: rows are copied as they are stored. */
export interface Compaction extends Scoped {
  readonly action: 'compact'
}

/** Replaces the tables of one store by their transform, and keeps the old ones. */
export interface Migration extends Scoped, VersioningOptions {
  readonly action: 'migrate'
  readonly transform: Transform
  /** A local directory for a changed copy of the whole location. Absent: in place. */
  readonly destination?: string
}

export interface VersioningOptions {
  readonly historyRetention: number
  /** For rows that have no timestamp. */
  readonly defaultTimestamp?: number
  /** The store has no changelog, so it needs no offset. */
  readonly unlogged?: boolean
  /** The rest is only for tables that have a `changelog`. */
  readonly broker?: Broker
  /** Take timestamps and history from the changelog. */
  readonly fromChangelog?: boolean
  /** The one that the application will use. */
  readonly segmentInterval?: number | 'default'
  /** Make the changelog keep the history. */
  readonly updateTopic?: boolean
}

/** Brings back the old tables that a migration kept, or drops them. */
export interface Settle extends Scoped {
  readonly action: 'rollback' | 'finish'
  /** Roll back although the new tables have been written since. */
  readonly force?: boolean
}

export type NamePair = {readonly from: string; readonly to: string}

export interface TextFile {
  readonly name: string
  readonly text: string
}

/** Gives stores other names, all at once: a new name may be another store's old one. */
export interface Renaming extends Scoped {
  readonly action: 'rename'
  readonly pairs: readonly NamePair[]
  /** Descriptions of the program before and after, from which the engine finds more pairs. */
  readonly topologies?: {readonly old: TextFile; readonly new: TextFile}
  readonly application?: string
  /** For stores that have changelogs. */
  readonly broker?: Broker
  /** Set aside what is under a new name already. */
  readonly force?: boolean
}

/** Puts in place what comes from elsewhere. A copy takes only a new or empty location. */
export interface Fill extends Scoped, Contents, BackendChoice {
  readonly action: 'copy' | 'restore'
  /** The address of the source. */
  readonly from: string
  /** Replace what is there. */
  readonly force?: boolean
  /** Leaves out the other applications. */
  readonly application?: string
  /** The local path of the source, which must not be inside anything that is replaced. */
  readonly sourcePath?: string
}

export interface Contents {
  /** Where there are files, these only say what the files hold, and have no records. */
  readonly tables: readonly Table[]
  readonly offsets: readonly Offset[]
  readonly files?: readonly CarriedFile[]
  /** It is only some of the source's stores or partitions, so the others at a destination are to be left alone. */
  readonly isPartial?: boolean
}

/** One of an engine's own files, which is copied and not decoded. */
export interface CarriedFile {
  /** From the top of the engine's tree. */
  readonly path: string
  readonly bytes: number
  /** Creates the file at a local path. Throws DAMAGED rather than write a byte that is known to be wrong. */
  writeTo(target: string, onWritten: (bytes: number) => void): Promise<void>
  /** Reads the written file back. */
  isAt(target: string): Promise<boolean>
}

export interface BackendChoice {
  /** For a new location. One that is edited must already have it. */
  readonly backend?: string
  /** For a new location when no `backend` is asked for, such as the config file's. */
  readonly defaultBackend?: string
}

/** Writes records in place, in one transaction. */
export interface Edit extends BackendChoice {
  readonly action: 'edit'
  readonly dryRun?: boolean
  /** Make the location if it is missing. */
  readonly creates: boolean
}

/** Changes nothing, and keeps the engine from changing anything. */
export interface Backup extends Pick<Scoped, 'tables'> {
  readonly action: 'backup'
  /** The tables are a selection. */
  readonly isNarrowed?: boolean
}

/** Whether the held location itself stays as it is. */
export function onlyReads(intent: Intent): boolean {
  if (intent.action === 'backup' || intent.dryRun) return true
  return intent.action === 'migrate' && intent.destination !== undefined
}
