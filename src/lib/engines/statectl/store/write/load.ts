import type {Context} from '../../../../model/context.js'
import {refused} from '../../../../model/errors.js'
import type {ChangedTable} from '../../../../model/outcome.js'
import {sum} from '../../../../model/quantities.js'
import {tableName, type Table, type TableId} from '../../../../model/table.js'
import type {Copier} from '../../../../model/writer.js'
import {keepsKeyOrder, storableBatches} from '../../../../rewrite/storable.js'
import {tableKey} from '../format/catalog.js'
import type {NewData} from './new-data.js'

/** Tables whose records go into new data, and how many each had. */
export class Load {
  readonly bytes: number
  private readonly counts = new Map<Table, number>()

  constructor(private readonly tables: readonly Table[]) {
    const seen = new Set<string>()
    for (const table of tables) {
      if (table.state === 'failed') throw table.error
      if (seen.has(tableKey(table)))
        throw refused(`Two tables are named ${tableName(table)}, and a copy would merge them`, 'Copy one at a time.')
      seen.add(tableKey(table))
    }
    const sorted = tables.filter((table) => !keepsKeyOrder(table) || table.kind === 'versioned')
    // One table at a time waits in a sort beside the new data.
    const sortBytes = sorted.reduce((most, {diskBytes}) => Math.max(most, diskBytes), 0)
    this.bytes = sum(tables, ({diskBytes}) => diskBytes) + sortBytes
  }

  async rehearse(copier: Copier): Promise<void> {
    for (const table of this.tables)
      this.counts.set(table, (await copier.measure({name: tableName(table), batches: storableBatches(table)})).records)
  }

  async into(data: NewData, context: Context): Promise<void> {
    for (const table of this.tables) this.counts.set(table, await data.load(table, context))
  }

  report(): ChangedTable[] {
    return this.tables.map((table) => changeOf(table, true, this.counts.get(table)))
  }
}

export function changeOf(table: TableId & {diskBytes?: number}, isChanged: boolean, records?: number): ChangedTable {
  const {application, store, partition, diskBytes} = table
  return {application, store, partition, isChanged, records, bytesBefore: diskBytes}
}
