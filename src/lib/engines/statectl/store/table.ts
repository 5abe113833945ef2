import {setImmediate as nextTurn} from 'node:timers/promises'
import {type Backend, type BackendEntry, type BackendRange, batchesOf} from '../../../../backends/backend.js'
import type {FileBackend} from '../../../../backends/file-backends.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import {compareBytes, EMPTY} from '../../../model/bytes.js'
import {damaged} from '../../../model/errors.js'
import {stringifyJson} from '../../../model/json.js'
import {formatCount, sum} from '../../../model/quantities.js'
import {keyAt, valueAt, type RecordBatch} from '../../../model/records.js'
import {type ReadableTable, type ScanQuery, type Split, tableName} from '../../../model/table.js'
import {tableDescribed} from '../../../rewrite/storable.js'
import {type CatalogEntry, describeEntry} from './format/catalog.js'
import {decodeExtras, type Extras} from './format/extras.js'
import {LAYOUTS, rowsOfKeys, rowsOfTimes, withTimestamps} from './format/layouts.js'
import {TableRows} from './format/table-rows.js'
import {bareDelete} from './format/versions.js'

export interface TableSource {
  readonly backend: Backend & Partial<FileBackend>
  /** Entries past their TTL at this time are left out. */
  readonly now: number
  readonly address: string
  /** Names the files, where another thread can open the same ones. */
  readonly identity?: string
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
    // Another thread would judge what has expired by a later time.
    view: async () =>
      source.identity && entry.settings.ttl === undefined ? `${source.identity} ${stringifyJson(entry)}` : undefined,
    splits: async (bytes) => (source.identity ? splitRows(source, rows, bytes) : []),
    estimate: async () => ({records: totals.records, deadShare: source.backend.freeShare?.()}),
  }
}

/** Each says how many rows it holds, so that the count of the whole is still checked. */
function splitRows({backend}: TableSource, {space, totals}: TableRows, bytes: number): Split[] {
  const splits: Split[] = []
  let [from, left]: [Buffer, number] = [EMPTY, totals.rows]
  for (const {before, rows} of backend.cuts?.(space, Math.ceil((totals.rows * bytes) / totals.bytes)) ?? []) {
    // Only a damaged tree gives such a cut.
    if (rows >= left || before.compare(from) <= 0) break
    splits.push({from, before, rows})
    ;[from, left] = [before, left - rows]
  }
  return [...splits, {from, rows: left}]
}

async function* scanRows(source: TableSource, rows: TableRows, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {split, reverse} = query
  const range = {...(split ?? rangeOf(rows, query)), reverse}
  const committed = split?.rows ?? rows.totals.rows
  const decode = decoderFor(source, rows, query, range)
  let seen = 0
  for (const stored of batchesOf(source.backend, rows.space, range)) {
    seen += stored.count
    // Also stops a damaged tree from leading round in a circle.
    if (seen > committed) break
    const batch = decode(stored)
    if (batch.count > 0) yield batch
    // Nothing here waits for the disk, so Ctrl-C would otherwise not be heard.
    await nextTurn()
  }
  if (seen > committed || ((split || (!range.from && !range.before)) && seen < committed)) {
    const count = formatCount(rows.totals.rows)
    throw damaged(source.address, `${tableName(rows.entry)} does not hold the ${count} rows that were committed to it`)
  }
}

/** Makes records of a range's rows, batch after batch. */
function decoderFor(
  {backend, now}: TableSource,
  rows: TableRows,
  query: ScanQuery,
  range: BackendRange,
): (stored: RecordBatch) => RecordBatch {
  const {layout} = rows
  if (layout.hasPlainKeys && rows.totals.extras === 0)
    return layout === LAYOUTS.timestamped ? withTimestamps : (stored) => stored
  const wantsDeletes = query.deletes && layout === LAYOUTS.versioned
  if (wantsDeletes) backend.check?.(rows.space, range)
  const extrasOf = extrasFinder(rows.totals.extras > 0 ? batchesOf(backend, rows.extrasSpace, range) : [], range)
  const builder = new BatchBuilder()
  return (stored) => {
    for (const entry of entriesIn([stored])) {
      if (!query.allVersions && layout.isCurrent?.(entry.value) === false) continue
      const row = rows.recordOf(entry, extrasOf(entry.key), now) ?? (wantsDeletes ? bareDelete(rows, entry) : undefined)
      if (row) builder.add(row.key, row.value, row.timestamp, row.details)
    }
    return builder.take()
  }
}

/** For keys that are asked for in the range's order. */
function extrasFinder(batches: Iterable<RecordBatch>, {reverse}: BackendRange): (key: Buffer) => Extras | undefined {
  const entries = entriesIn(batches)
  let next = entries.next().value
  return (key) => {
    for (; next; next = entries.next().value) {
      const order = compareBytes(next.key, 0, next.key.length, key, 0, key.length)
      if (order === 0) return decodeExtras(next.value)
      if (order > 0 !== Boolean(reverse)) break
    }
    return undefined
  }
}

function* entriesIn(batches: Iterable<RecordBatch>): Generator<BackendEntry, undefined> {
  for (const batch of batches)
    for (let index = 0; index < batch.count; index++) yield {key: keyAt(batch, index), value: valueAt(batch, index)}
}

function rangeOf({entry, layout}: TableRows, {from, to, since, until}: ScanQuery): BackendRange {
  if (!from || !to?.equals(from) || entry.isList) return rowsOfKeys(layout, from, to)
  const [earliest, latest] = [since, until].map((time) => (Number.isSafeInteger(time) ? time : undefined))
  if (entry.kind === 'window') return rowsOfTimes(from, earliest, latest)
  if (entry.kind === 'session') return rowsOfTimes(from, earliest, undefined)
  return entry.kind === 'versioned' ? rowsOfTimes(from, undefined, latest) : rowsOfKeys(layout, from, to)
}
