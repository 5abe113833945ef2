import {setImmediate as nextTurn} from 'node:timers/promises'
import {type Backend, type BackendRange, pagesOf} from '../../../../backends/backend.js'
import type {FileBackend} from '../../../../backends/file-backends.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import {damaged} from '../../../model/errors.js'
import {formatCount, sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {type ReadableTable, type ScanQuery, tableName} from '../../../model/table.js'
import {tableDescribed} from '../../../rewrite/storable.js'
import {type CatalogEntry, describeEntry} from './format/catalog.js'
import {LAYOUTS, rowsOfKeys, rowsOfTimes} from './format/layouts.js'
import {TableRows} from './format/table-rows.js'
import {bareDelete} from './format/versions.js'

export interface TableSource {
  readonly backend: Backend & Partial<FileBackend>
  /** Entries past their TTL at this time are left out. */
  readonly now: number
  readonly address: string
}

/** The tables share one file, so each is given a part of its bytes in proportion to its rows. */
export function storeTables(source: TableSource, entries: readonly CatalogEntry[], fileBytes: number): ReadableTable[] {
  const weigh = ({totals, kept}: CatalogEntry): number => totals.bytes + (kept?.totals.bytes ?? 0) + 1
  const bytesPerWeight = fileBytes / sum(entries, weigh)
  return entries.map((entry) => storeTable(source, entry, Math.round(weigh(entry) * bytesPerWeight)))
}

export function storeTable(source: TableSource, entry: CatalogEntry, diskBytes = 0): ReadableTable {
  const {kind, totals} = entry
  const rows = new TableRows(source.backend, entry)
  const described = tableDescribed(describeEntry(entry))
  return {
    ...described,
    diskBytes,
    order: entry.isList || kind === 'window' || kind === 'session' ? 'stored' : 'key',
    facts: {...described.facts, keptOldBytes: entry.kept?.totals.bytes},
    scan: (query) => scanRows(source, rows, query),
    estimate: async () => ({records: totals.records, deadShare: source.backend.freeShare?.()}),
  }
}

async function* scanRows(source: TableSource, rows: TableRows, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {backend, now} = source
  const range = {...rangeOf(rows, query), reverse: query.reverse}
  backend.check?.(rows.space, range)
  if (rows.totals.extras > 0) backend.check?.(rows.space + 1, range)
  const builder = new BatchBuilder()
  const wantsDeletes = query.deletes && rows.layout === LAYOUTS.versioned
  let seen = 0
  let expected = query.expected ?? Infinity
  for (const page of pagesOf(backend, rows.space, range)) {
    seen += page.length
    // Also stops a damaged tree from leading round in a circle.
    if (seen > rows.totals.rows) break
    for (const entry of page) {
      if (!query.allVersions && rows.layout.isCurrent?.(entry.value) === false) continue
      const row = rows.decode(entry, now) ?? (wantsDeletes ? bareDelete(rows, entry) : undefined)
      if (row) builder.add(row.key, row.value, row.timestamp, row.details)
    }
    if (!builder.full && builder.count < expected) continue
    expected = Infinity
    yield builder.take()
    // Nothing here waits for the disk, so Ctrl-C would otherwise not be heard.
    await nextTurn()
  }
  if (seen > rows.totals.rows || (!range.from && !range.before && seen < rows.totals.rows)) {
    const count = formatCount(rows.totals.rows)
    throw damaged(source.address, `${tableName(rows.entry)} does not hold the ${count} rows that were committed to it`)
  }
  if (builder.count > 0) yield builder.take()
}

function rangeOf({entry, layout}: TableRows, {from, to, since, until}: ScanQuery): BackendRange {
  if (!from || !to?.equals(from) || entry.isList) return rowsOfKeys(layout, from, to)
  const [earliest, latest] = [since, until].map((time) => (Number.isSafeInteger(time) ? time : undefined))
  if (entry.kind === 'window') return rowsOfTimes(from, earliest, latest)
  if (entry.kind === 'session') return rowsOfTimes(from, earliest, undefined)
  return entry.kind === 'versioned' ? rowsOfTimes(from, undefined, latest) : rowsOfKeys(layout, from, to)
}
