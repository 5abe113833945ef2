import {refused, usage} from '../../../../model/errors.js'
import type {Isolation, StoreId, TopicOffset} from '../api.js'
import type {TableRows} from '../format/table-rows.js'
import type {RowView, StoreHandle} from '../handle.js'

/** The transaction that every kind has. A view is the same class over other rows, with its writes refused. */
export abstract class BaseStore {
  constructor(
    protected readonly handle: StoreHandle,
    protected readonly source: RowView = handle.uncommitted,
    private readonly isView = false,
  ) {}

  get id(): StoreId {
    const {application, store, partition, kind} = this.handle.entry
    return {...(application !== undefined && {application}), store, partition, kind}
  }

  get uncommittedBytes(): number {
    return this.handle.pending.bytes
  }

  get needsCommit(): boolean {
    return this.handle.owner.needsCommit
  }

  get streamTime(): number | undefined {
    const {streamTime} = this.source.rows.totals
    return streamTime === undefined ? undefined : Number(streamTime)
  }

  commit(offsets: readonly TopicOffset[] = []): void {
    this.requireStore()
    this.handle.owner.commitStores([this.handle], offsets)
  }

  flush(): void {
    this.commit()
  }

  rollback(): void {
    this.requireStore()
    this.handle.reset()
  }

  committedOffset(topic: string, partition: number): number | bigint | undefined {
    return this.handle.entry.offsets.find((item) => item.topic === topic && item.partition === partition)?.offset
  }

  view(isolation: Isolation): this {
    const {handle} = this
    const source = {'read-committed': handle.committed, 'read-uncommitted': handle.uncommitted}[isolation]
    if (!source) throw usage(`There is no isolation level "${isolation}"`, 'Use read-committed or read-uncommitted.')
    return new (this.constructor as new (...parts: [StoreHandle, RowView, boolean]) => this)(handle, source, true)
  }

  protected read<T>(work: (rows: TableRows) => T): T {
    return this.handle.meters.get.measure(() => work(this.source.rows))
  }

  protected scanning<T>(items: Iterable<T>): Generator<T> {
    return this.handle.meters.scan.measureScan(items)
  }

  protected write<T>(operation: 'put' | 'delete', work: (rows: TableRows) => T): T {
    this.requireStore()
    return this.handle.write(operation, work)
  }

  /** Whether a window's start, or the end of a session or version, is past retention. */
  protected hasExpired(time: number | bigint): boolean {
    return time <= (this.source.rows.horizon ?? -Infinity)
  }

  private requireStore(): void {
    if (this.isView) throw refused('A view of a store cannot change it', 'Write through the store itself.')
  }
}
