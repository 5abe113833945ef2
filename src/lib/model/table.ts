import type {Broker, ChangelogPosition, Replay} from './changelog.js'
import type {Codec} from './codec.js'
import type {Context} from './context.js'
import type {StatectlError} from './errors.js'
import type {Int64, JsonObject} from './json.js'
import type {Naming} from './naming.js'
import type {RecordBatch} from './records.js'
import type {StoreSettings} from './settings.js'

export const KINDS = ['key-value', 'timestamped', 'versioned', 'window', 'session'] as const
export type Kind = (typeof KINDS)[number]

export type Offset = {readonly topic: string; readonly partition: number; readonly offset: Int64}

export interface TableId {
  readonly application?: string
  readonly store: string
  /** What views call a store whose name is a hash. `--store` takes either. */
  readonly label?: string
  readonly partition: number | null
}

/** A stretch of a table's records, in terms that only the table need understand. Plain data. */
export interface Split {
  readonly from?: Buffer
  readonly before?: Buffer
  /** Of what the table is made of, such as segments: the first, and the one after the last. */
  readonly parts?: readonly [number, number]
  /** Of key groups, likewise. */
  readonly groups?: readonly [number, number]
  /** A whole scan goes on from here after damage in an earlier split, and throws at its end. */
  readonly resumes?: boolean
  /** How many stored rows it must hold, for a table that checks its count. */
  readonly rows?: number
}

/**
 * What a scan is after. The bounds are hints: a table uses those that save it work and may return more,
 * since the operation filters again. `reverse`, `allVersions`, `deletes` and `split` are binding.
 */
export interface ScanQuery {
  /** Inclusive, in byte order; for a window or session, of the inner key. A point read has `from` equal to `to`. */
  readonly from?: Buffer
  readonly to?: Buffer
  /** Inclusive: on a window's start, or what a session or version must overlap. */
  readonly since?: number
  readonly until?: number
  /** Never asked of a table whose `order` is 'none'. */
  readonly reverse?: boolean
  /** Superseded versions too, each with its `validTo`, in no set order. A delete is a gap, not a record. */
  readonly allVersions?: boolean
  /**
   * With `allVersions`, for a copy: also each delete that no `validTo` tells of, as `isDelete` describes it.
   * Without them, a write that comes late would bring the key back.
   */
  readonly deletes?: boolean
  /** About how many records the caller will take, so that the table need not read far ahead. */
  readonly expected?: number
  /** One of the table's `splits`. Never asked with `from`, `to` or `reverse`. */
  readonly split?: Split
}

/** Figures from metadata alone. One that is not known is absent. */
export interface TableEstimate {
  readonly records?: number
  readonly tombstones?: number
  /** From 0 to 1: the share of entries or bytes that compaction would drop. */
  readonly deadShare?: number
}

/** A run of keys whose records are named by a hash of their content. */
export interface KeyRun {
  readonly firstKey: Buffer
  readonly lastKey: Buffer
  readonly digest: string
}

/** What is known of a table without reading it. Plain data, which can go to another thread. */
export interface TableInfo extends TableId {
  readonly kind: Kind
  readonly diskBytes: number
  /** How far into its changelog or source the table is, as stored. */
  readonly offsets: readonly Offset[]
  /** Set by an engine that restores the table from a Kafka topic. */
  readonly changelog?: readonly ChangelogPosition[]
  /** The input offsets that position bounds are checked against, where they differ from `offsets`. */
  readonly position?: readonly Offset[]
  /**
   * 'key': current records ascend strictly by key bytes. 'stored': another fixed order that can be reversed,
   * such as segment by segment. 'none': no order at all.
   */
  readonly order: 'key' | 'stored' | 'none'
  readonly scope?: 'keyed' | 'timer' | 'operator' | 'broadcast'
  /** Rows have no key: it is empty in a batch and null in output. */
  readonly keyless?: boolean
  /** Describes the format's own types, the same in every format that can hold them. `diff` reports a change. */
  readonly types?: string
  /** The names of fields that decode by position. Only table views use them. */
  readonly naming?: {readonly key?: Naming; readonly mapKey?: Naming; readonly value?: Naming}
  /** Those that the files record. */
  readonly settings?: StoreSettings
  /** The greatest time written to a versioned, window or session store, where the files record it. */
  readonly streamTime?: Int64
  /** More fields for the table's entry in `ls` and `inspect`. They are only shown. */
  readonly facts?: JsonObject
  /** Doubts and warnings, which every command that uses the table prints. */
  readonly warnings?: readonly string[]
}

/** The format's own types. Two records are then equal when their decoded keys and values are. */
interface OwnCodecs {
  readonly keyCodec?: Codec
  readonly valueCodec?: Codec
}

/** One store in one partition. It holds no file open between scans. */
export type Table = ReadableTable | OpaqueTable | FailedTable

export interface ReadableTable extends TableInfo, OwnCodecs {
  readonly state: 'readable'
  /** A table that can be read only in part yields all that it can, and then throws PARTIAL with the reason. */
  scan(query: ScanQuery): AsyncIterable<RecordBatch>
  /** Offered where even a short scan costs a whole pass: some keys and values that it holds or has held, to judge codecs by. */
  sample?(): AsyncIterable<RecordBatch>
  /** `exact` may cost a pass over the table, unless it has just been read whole, and then counts overwritten values as dead. */
  estimate?(exact?: boolean): Promise<TableEstimate>
  /** Reads what its `changelog` gives up to its offset. */
  replay?(broker: Broker, context: Context): Promise<Replay>
  /** Set where the first record, or that there is none, costs little enough to find for a listing. */
  readonly isQuickToProbe?: boolean
  /** Cheap, and equal for two tables only if their records are equal. Undefined when nothing proves that. */
  fingerprint?(): Promise<string | undefined>
  /** In key order, covering every record. `diff` does not read a run that both sides have. */
  keyRuns?(): Promise<readonly KeyRun[]>
  /**
   * Equal for two openings of one location only while both read the same records. Without it the table is read
   * by the main thread alone.
   */
  view?(): Promise<string | undefined>
  /** Of about `bytes` each. Scanned in turn, they give the records and make the checks of one whole scan. */
  splits?(bytes: number): Promise<readonly Split[]>
  /** The `from` and `before` of its splits are keys of its records, and a scan takes any such range. */
  readonly splitsAtAnyKey?: boolean
}

/** Its content is private to its engine: it has no records, and is compared by its digest. */
export interface OpaqueTable extends TableInfo, OwnCodecs {
  readonly state: 'opaque'
  readonly digest: string
  /** Reads the content, and throws if it is damaged. */
  check?(): Promise<void>
}

/** Nothing of it can be read, but it still lists. */
export interface FailedTable extends TableInfo, OwnCodecs {
  readonly state: 'failed'
  readonly error: StatectlError
}

/** Reads any table: an opaque one is checked and gives no record, and a failed one throws its error. */
export function scanTable(table: Table, query: ScanQuery): AsyncIterable<RecordBatch> {
  return table.state === 'readable' ? table.scan(query) : noRecords(table)
}

async function* noRecords(table: OpaqueTable | FailedTable): AsyncGenerator<RecordBatch> {
  if (table.state === 'failed') throw table.error
  await table.check?.()
  yield* []
}

export function digestOf(table: Table | undefined): string | undefined {
  return table?.state === 'opaque' ? table.digest : undefined
}

export async function estimateTable(table: Table, exact?: boolean): Promise<TableEstimate> {
  return (table.state === 'readable' && (await table.estimate?.(exact))) || {}
}

/** Set where a format's own types were stored as JSON. 'json-strings': every key is a JSON string. */
export type Encodings = {readonly keyEncoding?: 'json' | 'json-strings'; readonly valueEncoding?: 'json'}

/** All that a table is besides its records. Plain data, which `stringifyJson` and `parseJson` carry whole. */
export interface TableDescription extends TableId, Encodings {
  readonly kind: Kind
  readonly offsets?: readonly Offset[]
  readonly position?: readonly Offset[]
  readonly settings?: StoreSettings
  readonly streamTime?: Int64
  readonly scope?: TableInfo['scope']
  readonly keyless?: boolean
}

/** What the partitions of one store share, such as `shop/customers`. */
export function storeName({application, store}: Pick<TableId, 'application' | 'store'>): string {
  return application === undefined ? store : `${application}/${store}`
}

/** The id as views show it. It no longer identifies the table between two snapshots. */
export function labelled<Id extends Pick<TableId, 'store' | 'label'>>(id: Id): Id {
  return id.label === undefined ? id : {...id, store: id.label}
}

/** How messages name a table, such as `shop/customers[0]`. */
export function tableName(table: TableId): string {
  return table.partition === null ? storeName(table) : `${storeName(table)}[${table.partition}]`
}

/** A key-value table with no partition and no offsets. */
export function plainInfo(store: string, diskBytes: number, order: TableInfo['order']): TableInfo {
  return {store, partition: null, kind: 'key-value', order, diskBytes, offsets: []}
}
