import {groupBy} from '../../model/collections.js'
import {storeName, type Table, type TableId} from '../../model/table.js'
import {compareTables} from '../open/open.js'

/** At least one side is present. The id is the later side's, where there is one. */
export interface TablePair {
  readonly id: TableId
  readonly before?: Table
  readonly after?: Table
}

/** By store and partition, and by application too when a side has several. One table a side pairs whatever the names. */
export function pairTables(before: readonly Table[], after: readonly Table[]): TablePair[] {
  if (before.length === 1 && after.length === 1) return [pairOf(before[0], after[0])]
  const applications = [before, after].map((tables) => new Set(tables.map(({application}) => application)))
  const byApplication = applications.some(({size}) => size > 1)
  const nameOf = (table: Table): string => `${table.partition}:${byApplication ? storeName(table) : table.store}`
  const unpaired = groupBy(before, nameOf)
  const pairs = after.map((table) => pairOf(unpaired.get(nameOf(table))?.shift(), table))
  const removed = [...unpaired.values()].flat().map((table) => pairOf(table, undefined))
  return [...pairs, ...removed].sort((a, b) => compareTables(a.id, b.id))
}

function pairOf(before: Table | undefined, after: Table | undefined): TablePair {
  const {application = before?.application, store, label = before?.label, partition} = (after ?? before)!
  return {id: {application, store, label, partition}, before, after}
}
