import {toBatches} from '../../model/batch-builder.js'
import {groupBy} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {refused} from '../../model/errors.js'
import {recordAt, type StateRecord} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {Access} from '../open/access.js'
import {openSnapshot} from '../open/open.js'
import {queryRecords, type Matches, type RecordQuery} from './query.js'
import type {RowDecoder} from './row-decoder.js'

export interface GetQuery extends RecordQuery {
  readonly key: string
  readonly asOf?: number
}

export interface HistoryQuery extends RecordQuery {
  readonly key: string
  readonly order: 'asc' | 'desc'
}

export function scan(address: string, access: Access, query: RecordQuery, context: Context): AsyncGenerator<Matches> {
  return reading(address, access, context, (snapshot) => queryRecords(snapshot, query, context))
}

export function get(address: string, access: Access, query: GetQuery, context: Context): AsyncGenerator<Matches> {
  return reading(address, access, context, (snapshot) => lookUp(snapshot, query, context))
}

export function lookUp(snapshot: Snapshot, query: GetQuery, context: Context): AsyncGenerator<Matches> {
  const {asOf} = query
  if (asOf === undefined) return queryRecords(snapshot, query, context)
  return queryRecords(versionedPart(snapshot), {...query, since: asOf, until: asOf, allVersions: true}, context)
}

export function history(
  address: string,
  access: Access,
  query: HistoryQuery,
  context: Context,
): AsyncGenerator<Matches> {
  return reading(address, access, context, (snapshot) => queryHistory(versionedPart(snapshot), query, context))
}

/** One key's versions in time order, table by table. */
async function* queryHistory(snapshot: Snapshot, query: HistoryQuery, context: Context): AsyncGenerator<Matches> {
  const versions: {decoder: RowDecoder; record: StateRecord}[] = []
  const everyVersion = {...query, allVersions: true, limit: undefined}
  for await (const {decoder, batch} of queryRecords(snapshot, everyVersion, context))
    for (let index = 0; index < batch.count; index++) versions.push({decoder, record: recordAt(batch, index)})
  const direction = query.order === 'asc' ? 1 : -1
  let remaining = query.limit ?? Infinity
  for (const [decoder, found] of groupBy(versions, ({decoder}) => decoder)) {
    const records = found
      .map(({record}) => record)
      .sort((a, b) => direction * (Number(a.timestamp) - Number(b.timestamp)))
    const shown = records.slice(0, remaining)
    remaining -= shown.length
    for (const batch of toBatches(shown)) yield {decoder, batch}
    decoder.reportMisfits(context)
  }
}

async function* reading(
  address: string,
  access: Access,
  context: Context,
  read: (snapshot: Snapshot) => AsyncIterable<Matches>,
): AsyncGenerator<Matches> {
  const snapshot = await openSnapshot(address, access, context)
  try {
    yield* read(snapshot)
  } finally {
    await snapshot.close?.()
  }
}

/** An unreadable table stays in, since it may be versioned and must not pass in silence. */
function versionedPart(snapshot: Snapshot): Snapshot {
  const tables = snapshot.tables.filter(({kind, state}) => kind === 'versioned' || state === 'failed')
  if (tables.length > 0) return {...snapshot, tables}
  throw refused(
    `None of the selected stores in ${snapshot.location} is versioned, so none keeps earlier values`,
    'Use get for the current value. "statectl migrate --versioned" makes a store keep history from then on.',
  )
}
