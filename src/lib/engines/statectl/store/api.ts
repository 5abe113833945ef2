// The library's public types. They name nothing internal, since each is a promise to programs.

import type {StateMetrics} from '../../../model/metrics.js'
import type {ExpirySettings, Preset} from '../../../model/settings.js'
import type {TableId} from '../../../model/table.js'

/** A string stands for its UTF-8 bytes. */
export type Bytes = Uint8Array | string

export type StoreKind = 'key-value' | 'timestamped' | 'versioned' | 'window' | 'session'
export type Isolation = 'read-committed' | 'read-uncommitted'

export interface TopicOffset {
  readonly topic: string
  readonly partition: number
  /** Read back as a number whenever that is exact. */
  readonly offset: number | bigint
}

export interface StateOptions {
  /** For a directory. A new one is SQLite unless told otherwise, and an existing one must match. */
  readonly backend?: 'sqlite' | 'mmap'
  /** False: a directory that holds no stores is NOT_FOUND. */
  readonly create?: boolean
  /** Sees what was committed when it was opened or last refreshed, beside any writer. */
  readonly readOnly?: boolean
  /** False: commits survive a killed process, but a power cut may lose or damage the stores. */
  readonly sync?: boolean
  /** Where `needsCommit` turns true. 64 MiB unless given. */
  readonly maxUncommittedBytes?: number
  /** The clock for TTLs and default timestamps, in epoch milliseconds. */
  readonly now?: () => number
}

export interface StoreOptions {
  /** Absent: the store's only one. A store that is made without one has none, which is null. */
  readonly partition?: number | null
  /** Tells apart stores of one name that were copied from several applications. */
  readonly application?: string
}

export interface KeyValueOptions extends StoreOptions, ExpirySettings {
  readonly preset?: Preset
}

export interface VersionedOptions extends StoreOptions {
  /** Also the grace period for late writes. Absent: all history is kept. */
  readonly historyRetention?: number
}

export interface SessionOptions extends StoreOptions {
  /** Absent: nothing expires. */
  readonly retention?: number
}

export interface WindowOptions extends SessionOptions {
  readonly windowSize?: number
  readonly retainDuplicates?: boolean
}

export interface StoreId extends TableId {
  readonly kind: StoreKind
}

export interface Transactional {
  /** Makes the writes so far and these offsets durable together, or throws and leaves them all uncommitted. */
  commit(offsets?: readonly TopicOffset[]): void
  rollback(): void
  readonly uncommittedBytes: number
  /** The location's stores together hold more than `maxUncommittedBytes`. Writes still succeed. */
  readonly needsCommit: boolean
}

/** An open location. Its stores are made when first asked for, and remember their settings. */
export interface State extends Transactional {
  readonly backend: string
  /** The longest key that a store here takes. */
  readonly maxKeyBytes: number
  keyValue(name: string, options?: KeyValueOptions): KeyValueStore
  timestamped(name: string, options?: KeyValueOptions): TimestampedStore
  versioned(name: string, options?: VersionedOptions): VersionedStore
  window(name: string, options?: WindowOptions): WindowStore
  session(name: string, options?: SessionOptions): SessionStore
  stores(): StoreId[]
  /** Moves a read-only view on to the latest commit. */
  refresh(): void
  metrics(): StateMetrics
  /** Discards what is not committed. */
  close(): void
}

export interface Store<Reader> extends Transactional {
  readonly id: StoreId
  committedOffset(topic: string, partition: number): number | bigint | undefined
  /** The store's own reads are read-uncommitted. */
  view(isolation: Isolation): Reader
  /** A commit that leaves the offsets as they are. */
  flush(): void
}

/** Both bounds are inclusive. A scan is lazy, and may or may not see writes made while it runs. */
export interface KeyRange {
  readonly from?: Bytes
  readonly to?: Bytes
  readonly prefix?: Bytes
  readonly reverse?: boolean
}

/** Both bounds are inclusive, in epoch milliseconds. */
export interface TimeRange {
  readonly since?: number
  readonly until?: number
}

export interface Entry {
  readonly key: Buffer
  readonly value: Buffer
}

export interface TimestampedValue {
  readonly value: Buffer
  /** Null for a copied record that had none. */
  readonly timestamp: number | null
}

export interface SnapshotEntry extends Entry {
  readonly timestamp?: number | null
  readonly expiresAt?: number
  readonly headers?: readonly {readonly key: string; readonly value: Buffer | null}[]
}

export interface MapReader<Value, Item> {
  get(key: Bytes): Value | undefined
  contains(key: Bytes): boolean
  scan(range?: KeyRange): IterableIterator<Item>
  count(): number
  /** The bytes of all keys and values. */
  size(): number
  /** A copy of every entry, in memory. */
  snapshot(): SnapshotEntry[]
}

export interface MapWriter<Value, Time extends unknown[]> {
  put(key: Bytes, value: Bytes, ...time: Time): void
  /** Whether the key was there. */
  delete(key: Bytes): boolean
  getOrInsert(key: Bytes, value: Bytes | (() => Bytes), ...time: Time): Value
  /** Stores what `change` returns, or deletes the key for undefined. Returns the new value. */
  update(key: Bytes, change: (current: Value | undefined) => Bytes | undefined, ...time: Time): Value | undefined
  clear(): void
  /** Replaces every entry. Like any write, it lasts once committed. */
  restore(snapshot: Iterable<SnapshotEntry>): void
}

export type KeyValueReader = MapReader<Buffer, Entry>
export interface KeyValueStore extends Store<KeyValueReader>, KeyValueReader, MapWriter<Buffer, []> {}

export type TimestampedReader = MapReader<TimestampedValue, Entry & TimestampedValue>
/** A write with no timestamp gets the clock's. */
export interface TimestampedStore
  extends Store<TimestampedReader>, TimestampedReader, MapWriter<TimestampedValue, [timestamp?: number]> {}

export interface Version extends Entry {
  readonly timestamp: number
  /** Exclusive. Null for the current version. */
  readonly validTo: number | null
}

export interface VersionedWrite {
  /** False for a write older than the history retention allows, which changes nothing. */
  readonly accepted: boolean
  /** The time of the key's next later write, if it has one. */
  readonly validTo: number | null
}

export interface VersionedReader {
  /** The greatest timestamp written. */
  readonly streamTime: number | undefined
  get(key: Bytes, asOf?: number): Version | undefined
  /** The versions valid at any time in the range, newest first unless `order` is 'asc'. */
  history(key: Bytes, range?: TimeRange & {readonly order?: 'asc' | 'desc'}): IterableIterator<Version>
  /** Current versions. */
  scan(range?: KeyRange): IterableIterator<Version>
}

export interface VersionedStore extends Store<VersionedReader>, VersionedReader {
  put(key: Bytes, value: Bytes, timestamp: number): VersionedWrite
  /** `previous` is the version that was valid at that time. */
  delete(key: Bytes, timestamp: number): VersionedWrite & {readonly previous: Version | undefined}
}

export interface WindowEntry extends Entry {
  readonly start: number
  /** Exclusive. Present where the window size is known. */
  readonly end?: number
}

export interface WindowReader {
  /** The greatest window start written. */
  readonly streamTime: number | undefined
  /** Of duplicates, the last. */
  get(key: Bytes, start: number): Buffer | undefined
  /** One key's windows that start in the range, oldest first. */
  fetch(key: Bytes, range?: TimeRange & {readonly reverse?: boolean}): IterableIterator<WindowEntry>
  /** By key, then start. With no range, every window. */
  scan(range?: KeyRange & TimeRange): IterableIterator<WindowEntry>
}

export interface WindowStore extends Store<WindowReader>, WindowReader {
  /** False for a window that has already expired, which is not stored. */
  put(key: Bytes, value: Bytes, start: number): boolean
  /** Removes a window with its duplicates. Whether there was any. */
  delete(key: Bytes, start: number): boolean
}

/** Both ends are inclusive. */
export interface SessionSpan {
  readonly start: number
  readonly end: number
}

export interface Session extends Entry, SessionSpan {}

export interface SessionRange {
  readonly earliestEnd?: number
  readonly latestStart?: number
  readonly reverse?: boolean
}

export interface SessionReader {
  /** The greatest session end written. */
  readonly streamTime: number | undefined
  get(key: Bytes, span: SessionSpan): Buffer | undefined
  /** One key's sessions, by end and then start. */
  find(key: Bytes, range?: SessionRange): IterableIterator<Session>
  scan(range?: KeyRange & SessionRange): IterableIterator<Session>
}

export interface SessionStore extends Store<SessionReader>, SessionReader {
  /** False for a session that has already expired, which is not stored. */
  put(key: Bytes, value: Bytes, span: SessionSpan): boolean
  delete(key: Bytes, span: SessionSpan): boolean
  /**
   * Replaces the key's sessions within `gap` of the span by one that covers them and it, whose value `combine` makes.
   * Undefined, with nothing changed, if that session has already expired.
   */
  merge(key: Bytes, span: SessionSpan, gap: number, combine: (sessions: Session[]) => Bytes): Session | undefined
}
