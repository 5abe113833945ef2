import {silentContext} from '../../src/lib/model/context.js'
import {recordAt, type StateRecord} from '../../src/lib/model/records.js'
import {scanTable, type ScanQuery, type Table} from '../../src/lib/model/table.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {openSnapshot} from '../../src/lib/operations/open/open.js'
import {onTestFinished} from 'vitest'

/** Opens a location in this process, which is far quicker than starting the CLI. Closed when the test ends. */
export async function open(address: string, access: Access = {}) {
  const snapshot = await openSnapshot(address, access, silentContext())
  onTestFinished(() => snapshot.close?.())
  return snapshot
}

export async function recordsOf(table: Table, query: ScanQuery = {}) {
  const records: StateRecord[] = []
  for await (const batch of scanTable(table, query)) {
    for (let index = 0; index < batch.count; index++) records.push(recordAt(batch, index))
  }
  return records
}
