import {groupBy} from '../../model/collections.js'
import {someOf} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type TableId} from '../../model/table.js'

/** What several tables say alike is said once. */
export function warningsOf({warnings = [], tables}: Snapshot): string[] {
  const said = tables.flatMap((table) => table.warnings?.map((text) => ({table, text})) ?? [])
  const folded = [...groupBy(said, ({text}) => text)].map(
    ([text, all]) => `${namesOf(all.map(({table}) => table))}: ${text}`,
  )
  return [...warnings, ...folded]
}

/** Such as `shop/customers[0,1], shop/visits[1]`. */
function namesOf(tables: readonly TableId[]): string {
  const stores = [...groupBy(tables, storeName)].map(([name, own]) => {
    const partitions = [...new Set(own.flatMap(({partition}) => partition ?? []))].map(String)
    return partitions.length === 0 ? name : `${name}[${someOf(partitions, 8).replaceAll(', ', ',')}]`
  })
  return someOf(stores, 4)
}
