import type {TableLag} from '../model/changelog.js'
import {mapConcurrently} from '../model/collections.js'
import {survivable} from '../model/errors.js'
import type {Json} from '../model/json.js'
import type {DiskUsage} from '../model/running.js'
import type {Snapshot} from '../model/snapshot.js'
import {digestOf, type Kind, type Offset, type ReadableTable, type Table, type TableId} from '../model/table.js'

/** A table as every report shows it, with its engine's own facts beside these fields. */
export interface TableSummary extends TableId, TableLag {
  readonly kind: Kind
  readonly diskBytes: number
  readonly offsets: readonly Offset[]
  readonly position?: readonly Offset[]
  readonly scope?: Table['scope']
  /** Set for timers that are known to be none. */
  readonly empty?: boolean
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
  const {application, store, label, partition, kind, scope, diskBytes, offsets, position, warnings} = table
  return {
    application,
    store,
    label,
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

/** As `summariseTable`, and looks into those that a listing may leave out if they are empty. */
export function summariseTables(tables: readonly Table[]): Promise<TableSummary[]> {
  return mapConcurrently(tables, 4, async (table) => {
    const summary = summariseTable(table)
    return table.state === 'readable' && table.isQuickToProbe && (await isEmpty(table))
      ? {...summary, empty: true}
      : summary
  })
}

async function isEmpty(table: ReadableTable): Promise<boolean> {
  try {
    for await (const batch of table.scan({expected: 1})) if (batch.count > 0) return false
    return true
  } catch (error) {
    // Whoever reads its records is told why.
    survivable(error)
    return false
  }
}

export function summariseSnapshot<Entry extends TableSummary>(
  snapshot: Snapshot,
  tables: readonly Entry[],
): SnapshotSummary<Entry> {
  const {engine, location, offsets, facts, warnings} = snapshot
  return {engine, location, ...facts, tables, offsets, warnings: warnings?.length ? warnings : undefined}
}
