import type {JsonObject} from './json.js'
import type {TableId} from './table.js'

/** What a change did, or in a dry run would do. An engine gives what applies to the change. */
export interface Outcome {
  readonly units?: readonly Unit[]
  readonly tables?: readonly ChangedTable[]
  readonly renamed?: readonly RenamedStore[]
  readonly bytesNeeded?: number
  readonly bytesFree?: number
  /** What the operator still has to do, a sentence each. */
  readonly nextSteps?: readonly string[]
  readonly history?: HistoryCounts & {readonly segmentInterval: number}
  readonly topicUpdate?: TopicUpdate
  readonly facts?: JsonObject
}

/** What appears whole or not at all: a table, or a directory or file that holds several. */
export interface Unit {
  readonly name: string
  readonly path: string
  /** Given by a compaction. */
  readonly bytesBefore?: number
  /** In a dry run, an estimate. */
  readonly bytesAfter: number
  /** There was state in its place. */
  readonly replaced: boolean
  /** Why the original was kept. */
  readonly keptBecause?: string
}

export interface ChangedTable extends TableId {
  readonly isChanged: boolean
  readonly records?: number
  /** Superseded versions, from the changelog. */
  readonly versions?: number
  readonly bytesBefore?: number
  readonly bytesAfter?: number
}

export interface RenamedStore {
  readonly application?: string
  readonly from: string
  readonly to: string
  /** Those whose files, at this location, take the new name. */
  readonly partitions: number
  /** Absent where there is none. 'copied-before': by an earlier run, perhaps for another instance. */
  readonly changelog?: 'copied' | 'copied-before'
  /** In the copy of the changelog. A dry run does not count them. */
  readonly records?: number
  /** It only makes way for another store, and is kept under this name. */
  readonly isSetAside?: boolean
}

export type HistoryCounts = {
  /** Superseded ones, beside the current values. */
  readonly versions: number
  readonly recoveredTimestamps: number
  /** Records stamped later than their key's current value or delete. */
  readonly droppedLater: number
  /** Versions that ended before the history retention. */
  readonly droppedExpired: number
  /** Records with no timestamp, or of a key that the store lacks though the log does not delete it. */
  readonly droppedUnplaced: number
}

export type TopicUpdate = {
  readonly topic: string
  readonly setting: string
  readonly before: number
  readonly after: number
}
