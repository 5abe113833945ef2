import {itemAt} from '../../codecs/framing.js'
import {toBatches} from '../../model/batch-builder.js'
import type {Item} from '../../model/codec.js'
import {usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import {recordAt, type Header, type StateRecord} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type Table} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {CodecChoice} from '../records/codec-choice.js'
import {queryRecords} from '../records/query.js'
import {RowDecoder, type Row} from '../records/row-decoder.js'
import type {Editing} from './editing.js'
import {checkTimeFlags, theOnly, type WriteRequest, type WriteResult} from './request.js'
import {bytesLike, encoded} from './typed.js'
import {undoOfOne} from './undo.js'

interface Found {
  readonly table: Table
  readonly record: StateRecord
  readonly value: Item
}

/** Changes one record of an application's store: where it is, and with all that it is not told to change. */
export async function mend(
  snapshot: Snapshot,
  access: Access,
  {transaction, context}: Editing,
  request: WriteRequest,
): Promise<WriteResult> {
  const {tables, location} = snapshot
  const {key: typedKey, value: typedValue, timestamp, dryRun} = request
  const first = theOnly('store', tables, location)
  checkTimeFlags(first, request)
  await transaction.application!.admit(first)
  const choice = new CodecChoice(tables, request.codecs)
  const found = await find(snapshot, choice, request, context)
  const {application, store} = first
  if (!found && typedValue === undefined)
    return {application, store, partition: access.partition ?? null, key: typedKey, found: false, dryRun}

  const codecs = await choice.of(found?.table ?? first)
  const old = found?.record
  const key = old?.key ?? (await bytesLike(undefined, codecs.key, 'key', typedKey))
  const value = typedValue === undefined ? undefined : await bytesLike(found?.value, codecs.value, 'value', typedValue)
  const partition = found?.table.partition ?? access.partition ?? (await transaction.application!.place(first, key))
  const table = tables.find((each) => each.partition === partition)!
  const sessionStart =
    table.kind === 'session' ? Number(old?.sessionStart ?? request.sessionStart ?? timestamp) : undefined
  const kept = {timestamp: old?.timestamp, seq: old?.seq, headers: headersAfter(old, request)}
  const outcome = transaction.apply(table, {key, value, timestamp, sessionStart, kept})
  await transaction.application!.caution()

  const windowStart = table.kind === 'window' ? timestamp : undefined
  const times = {windowStart, sessionStart, sessionEnd: table.kind === 'session' ? timestamp : undefined}
  const written = value && {...kept, ...times, key, value, timestamp: outcome.loggedAt}
  const decoder = new RowDecoder(table, codecs)
  const plan = {
    ...{
      application,
      store,
      partition,
      key: typedKey,
      timestamp: outcome.timestamp,
      found: value ? undefined : true,
      dryRun,
    },
    before: await rowOf(old, decoder),
    after: await rowOf(written, decoder),
  }
  if (dryRun) return plan
  await request.approve?.(plan)
  return {...plan, undo: undoOfOne({location, access, table}, old, written, outcome)}
}

/** Throws USAGE where the key and the times fit several records. */
async function find(
  snapshot: Snapshot,
  choice: CodecChoice,
  {key, timestamp, sessionStart, codecs}: WriteRequest,
  context: Editing['context'],
): Promise<Found | undefined> {
  const {kind} = snapshot.tables[0]
  const isTimed = timestamp !== undefined && ['window', 'session', 'versioned'].includes(kind)
  const times = isTimed ? {since: timestamp, until: timestamp, allVersions: kind === 'versioned'} : {}
  const found: Found[] = []
  for await (const {decoder, batch} of queryRecords(snapshot, {key, codecs, ...times}, context, choice)) {
    // A lookup also takes a part of a packed key, which many records share.
    const whole = decoder.codecs.key.innerKey ? encoded(decoder.codecs.key, 'key', key) : undefined
    for (let index = 0; index < batch.count; index++) {
      const record = recordAt(batch, index)
      const isSession = record.sessionEnd === timestamp && (sessionStart ?? record.sessionStart) === record.sessionStart
      if ((kind !== 'session' || isSession) && (!whole || whole.equals(record.key)))
        found.push({table: decoder.table, record, value: itemAt(batch, 'value', index)})
    }
  }
  if (found.length <= 1) return found.at(0)
  const store = storeName(found[0].table)
  const partitions = [...new Set(found.map(({table}) => String(table.partition)))]
  if (partitions.length > 1)
    throw usage(`${store} has the key "${key}" in the partitions ${someOf(partitions)}`, 'Name one with --partition.')
  throw usage(
    `${found.length} records of ${store} have the key "${key}"${isTimed ? ' at that time' : ''}`,
    'See them with scan. "delete --records" takes those that you choose, and --key-codec hex tells look-alike keys apart.',
  )
}

function headersAfter(old: StateRecord | undefined, request: WriteRequest): readonly Header[] | undefined {
  const {headers: given = [], dropHeaders} = request
  if (given.length === 0 && !dropHeaders) return old?.headers
  const others = dropHeaders ? [] : (old?.headers ?? []).filter(({key}) => !given.some((header) => header.key === key))
  return [...others, ...given]
}

export async function rowOf(record: StateRecord | undefined, decoder: RowDecoder): Promise<Row | null> {
  if (!record) return null
  const [batch] = toBatches([record])
  await decoder.prepare(batch)
  return decoder.row(batch, 0)
}
