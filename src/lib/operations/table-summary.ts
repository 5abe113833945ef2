import type {TableLag} from '../model/changelog.js'
import type {Json} from '../model/json.js'
import type {DiskUsage} from '../model/running.js'
import type {Snapshot} from '../model/snapshot.js'
import {digestOf, type Kind, type Offset, type Table, type TableId} from '../model/table.js'

/** A table as every report shows it, with its engine's own facts beside these fields. */
export interface TableSummary extends TableId, TableLag {
  readonly kind: Kind
  readonly diskBytes: number
  readonly offsets: readonly Offset[]
  readonly position?: readonly Offset[]
  readonly scope?: Table['scope']
  readonly digest?: string
  readonly warnings?: readonly string[]
  readonly error?: {readonly code: string; readonly message: string}
  readonly [fact: string]: Json | undefined
}

export interface SnapshotSummary<Entry extends TableSummary = TableSummary> {
  readonly engine: string
  readonly location: string
  readonly tables: readonly Entry[]
  readonly offsets?: readonly Offset[]
  /** From `ls` of a whole Kafka Streams directory on a local disk. */
  readonly usage?: DiskUsage
  readonly warnings?: readonly string[]
}

export function isOfRunning({running}: Pick<Snapshot, 'running'>, table: TableId): boolean {
  return running?.some(({application}) => application === table.application) ?? false
}

export function summariseTable(table: Table): TableSummary {
  const {application, store, partition, kind, scope, diskBytes, offsets, position, warnings} = table
  return {
    application,
    store,
    partition,
    kind,
    scope,
    diskBytes,
    offsets,
    position,
    digest: digestOf(table),
    ...table.facts,
    warnings: warnings?.length ? warnings : undefined,
    error: table.state === 'failed' ? {code: table.error.code, message: table.error.message} : undefined,
  }
}

export function summariseSnapshot<Entry extends TableSummary>(
  snapshot: Snapshot,
  tables: readonly Entry[],
): SnapshotSummary<Entry> {
  const {engine, location, offsets, facts, warnings} = snapshot
  return {engine, location, ...facts, tables, offsets, warnings: warnings?.length ? warnings : undefined}
}
