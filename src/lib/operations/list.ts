import {partitionName, type Broker} from '../model/changelog.js'
import type {Context} from '../model/context.js'
import {survivable} from '../model/errors.js'
import {sum} from '../model/quantities.js'
import type {Snapshot} from '../model/snapshot.js'
import type {Offset, Table} from '../model/table.js'
import type {Access} from './open/access.js'
import {withInstances} from './open/instances.js'
import {compareTables, withSnapshot} from './open/open.js'
import {
  isOfRunning,
  summariseSnapshot,
  summariseTable,
  summariseTables,
  type SnapshotSummary,
  type TableSummary,
} from './table-summary.js'

/** `behind` counts offsets up to the newest copy of the same table, and is absent where the offset is not known. */
export type TableCopy = TableSummary & {readonly location: string; readonly behind?: number}

export interface InstancesSummary {
  /** 'mixed' when the locations differ. */
  readonly engine: string
  /** The copies of a table are neighbours. */
  readonly tables: readonly TableCopy[]
  readonly locations: readonly Omit<SnapshotSummary, 'tables'>[]
}

/** Lists tables from metadata. One that cannot be read is listed too, and fails the command. */
export function listTables(
  address: string,
  access: Access,
  context: Context,
  broker?: Broker,
): Promise<SnapshotSummary> {
  return withSnapshot(address, access, context, async (snapshot) => {
    const tables = await complete(await summariseTables(snapshot.tables), [snapshot], context, broker)
    const isWhole = [access.application, access.stores, access.partition, access.shard].every((it) => it === undefined)
    return {...summariseSnapshot(snapshot, tables), usage: isWhole ? await snapshot.usage?.() : undefined}
  })
}

/** Which of several instances holds which table, and how far each copy is behind the newest. */
export function listInstances(
  addresses: readonly string[],
  access: Access,
  context: Context,
  broker?: Broker,
): Promise<InstancesSummary> {
  return withInstances(addresses, access, context, async (instances) => {
    const held = instances.flatMap(({address, snapshot}) => snapshot.tables.map((table) => ({address, table})))
    const tables = held.map(({table}) => table)
    const behind = distancesToNewest(tables)
    const summaries = held.map(({address, table}, index): TableCopy => ({
      ...summariseTable(table),
      location: address,
      behind: behind[index],
    }))
    const copies = await complete(
      summaries,
      instances.map(({snapshot}) => snapshot),
      context,
      broker,
    )
    const engines = new Set(instances.map(({snapshot}) => snapshot.engine))
    return {
      engine: engines.size === 1 ? [...engines][0] : 'mixed',
      tables: copies.sort(compareTables),
      locations: instances.map(({address, snapshot}) => ({
        ...summariseSnapshot(snapshot, []),
        location: address,
        tables: undefined,
      })),
    }
  })
}

function distancesToNewest(tables: readonly Table[]): (number | undefined)[] {
  const newest = new Map<string, bigint>()
  const nameOf = ({application, store}: Table, entry: Offset): string =>
    `${application}/${store} ${partitionName(entry)}`
  for (const table of tables) {
    for (const entry of table.offsets) {
      const name = nameOf(table, entry)
      if (entry.offset > (newest.get(name) ?? -1n)) newest.set(name, BigInt(entry.offset))
    }
  }
  return tables.map((table) =>
    table.offsets.length > 0 && table.offsets.every(({offset}) => offset >= 0)
      ? sum(table.offsets, (entry) => Number(newest.get(nameOf(table, entry))! - BigInt(entry.offset)))
      : undefined,
  )
}

/** Reports unreadable tables, and adds the lag. A broker that fails takes away only that. */
async function complete<Summary extends TableSummary & {location?: string}>(
  summaries: Summary[],
  snapshots: readonly Snapshot[],
  context: Context,
  broker?: Broker,
): Promise<Summary[]> {
  const tables = snapshots.flatMap((snapshot) => snapshot.tables)
  const owners = snapshots.flatMap((snapshot) => snapshot.tables.map(() => snapshot))
  for (const table of tables) if (table.state === 'failed') context.fail(table.error)
  if (!broker) return summaries
  const [{LagMeter}, {lagsOf}] = await Promise.all([import('../broker/lag.js'), import('../broker/table-lag.js')])
  try {
    const changelogs = tables.map(({changelog}) => changelog)
    const lags = await lagsOf(changelogs, new LagMeter(broker))
    const withLag = summaries.map((summary, index) => {
      // A running application is further on than its files.
      const isBound = isOfRunning(owners[index], summary) && Boolean(lags[index].lag)
      return {...summary, ...lags[index], ...(isBound && {lagIsBound: true})}
    })
    for (const [index, summary] of withLag.entries()) {
      const place = summary.location === undefined ? '' : `${summary.location}: `
      const alerts = (await owners[index].examination?.())?.alerts?.([summary], owners[index].location) ?? []
      for (const {where, message} of alerts) context.warn(`${place}${where}: ${message}`)
    }
    if (lags.every(({changelog}) => !changelog)) context.note('None of these stores has a changelog on the broker.')
    return withLag
  } catch (error) {
    context.fail(survivable(error))
    return summaries
  }
}
