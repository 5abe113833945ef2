import {type ColumnFamily, openDirectory} from '../../../backends/rocksdb/database.js'
import {rangesBetween} from '../../../backends/rocksdb/splits.js'
import {estimateOf} from '../../../backends/rocksdb/statistics.js'
import type {Site} from '../../model/engine.js'
import type {Snapshot} from '../../model/snapshot.js'
import {plainInfo, type Table, type TableInfo} from '../../model/table.js'

const NO_LOG = 'has no write-ahead log. If one was lost, or is kept elsewhere, its writes are missing here.'

/** One table for each column family. */
export async function openPlainDatabase({location, children}: Site): Promise<Snapshot> {
  const {families, logBytes, hasLog, warnings} = await openDirectory(location, children)
  return {
    engine: 'rocksdb',
    location: location.toString(),
    tables: [...families.values()].map(familyTable),
    facts: {writeAheadLogBytes: logBytes},
    warnings: hasLog ? warnings : [...warnings, `${location.toString()} ${NO_LOG}`],
  }
}

function familyTable(family: ColumnFamily): Table {
  const {name: store, diskBytes, error, tableCount} = family
  const info: TableInfo = {...plainInfo(store, diskBytes, 'key'), facts: {sstFiles: tableCount}}
  if (error) return {...info, state: 'failed', error}
  return {
    ...info,
    state: 'readable',
    scan: ({from, to, reverse, expected, split}) => family.scan({from, to, reverse, expected, split}),
    view: () => family.view(),
    splits: async (bytes) => rangesBetween(await family.cutKeys(bytes)),
    splitsAtAnyKey: true,
    estimate: (exact) => estimateOf([family], exact),
    fingerprint: () => family.fingerprint(),
  }
}
