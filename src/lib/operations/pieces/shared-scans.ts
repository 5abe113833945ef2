import type {Context} from '../../model/context.js'
import type {RecordBatch} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {scanTable, type ScanQuery, type Split, type Table} from '../../model/table.js'
import {inThreads, isWorthSharing} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {PinnedTables, type Reopening} from './reopening.js'
import {splitsOf} from './table-pieces.js'

const SPLIT_BYTES = 4 << 20

export interface ScanSetup {
  readonly reopening: Reopening
  readonly table: number
  readonly query: ScanQuery
}

/** Plain numbers cross to another thread far quicker as a typed array. */
export type CrossingBatch = RecordBatch & {readonly times?: Float64Array}

/** The snapshot, for work that must take all records in turn on one thread: others read its large tables ahead. */
export async function withSharedScans(snapshot: Snapshot, access: Access, context: Context): Promise<Snapshot> {
  const isLarge = (table: Table): boolean => isWorthSharing(table.diskBytes, context)
  if (!snapshot.tables.some(isLarge)) return snapshot
  const pinned = await PinnedTables.of(snapshot, access, true)
  const tables = snapshot.tables.map((table, index): Table => {
    if (table.state !== 'readable' || !isLarge(table) || !pinned.isMovable(index)) return table
    const scan = (query: ScanQuery): AsyncIterable<RecordBatch> =>
      (query.from ?? query.to ?? query.reverse ?? query.split)
        ? table.scan(query)
        : sharedScan(pinned, index, query, context)
    return {...table, scan}
  })
  return {...snapshot, tables}
}

async function* sharedScan(
  pinned: PinnedTables,
  index: number,
  query: ScanQuery,
  context: Context,
): AsyncGenerator<RecordBatch> {
  const table = pinned.tables[index]
  const pieces = await splitsOf(table, SPLIT_BYTES)
  const job = {
    ...{thread: 'scan', setup: {reopening: pinned.reopening, table: index, query}, pieces},
    ...{bytes: table.diskBytes, onlyReads: true, isCurrent: () => pinned.isAsPinned(index)},
    run: (split: Split | undefined): AsyncIterable<CrossingBatch> => scanTable(table, {...query, split}),
  }
  for await (const {items} of inThreads(job, context))
    for await (const {times, ...batch} of items) yield times ? {...batch, timestamps: plainly(times)} : batch
}

export async function* crossingBatches(table: Table, query: ScanQuery): AsyncGenerator<CrossingBatch> {
  for await (const batch of scanTable(table, query)) {
    const {timestamps} = batch
    const areNumbers = timestamps?.every((time) => typeof time === 'number')
    yield areNumbers ? {...batch, timestamps: undefined, times: new Float64Array(timestamps as number[])} : batch
  }
}

function plainly(times: Float64Array): number[] {
  const numbers = []
  for (let index = 0; index < times.length; index++) numbers.push(times[index])
  return numbers
}
