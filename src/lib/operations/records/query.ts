import type {Context} from '../../model/context.js'
import {hasCode, refused, survivable, usage} from '../../model/errors.js'
import {plural} from '../../model/quantities.js'
import {filterRecords, type RecordBatch} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {type Offset, scanTable, storeName, type Table, tableName} from '../../model/table.js'
import {CodecChoice, type CodecSettings} from './codec-choice.js'
import {keyFilter, type KeyFilter, type KeyQuery, narrowsKeys} from './key-filter.js'
import {requirePosition} from './position-bound.js'
import {RowDecoder} from './row-decoder.js'
import {isInTime, type TimeQuery} from './time-filter.js'

export interface RecordQuery extends KeyQuery, TimeQuery {
  readonly reverse?: boolean
  readonly deletes?: boolean
  readonly limit?: number
  readonly atLeast?: readonly Offset[]
  readonly codecs: CodecSettings
}

/** Records that match, never none, with the decoder of their table. */
export interface Matches {
  readonly decoder: RowDecoder
  readonly batch: RecordBatch
}

/** Reads table after table. One that fails is reported through `context.fail`, and the rest go on. */
export async function* queryRecords(
  snapshot: Snapshot,
  query: RecordQuery,
  context: Context,
  choice = new CodecChoice(snapshot.tables, query.codecs),
): AsyncGenerator<Matches> {
  checkQuery(snapshot.tables, query)
  requirePosition(snapshot, query.atLeast ?? [], context)
  const keyMisfits: unknown[] = []
  let remaining = query.limit ?? Infinity

  for (const table of query.reverse ? snapshot.tables.toReversed() : snapshot.tables) {
    if (remaining === 0) return
    const decoder = new RowDecoder(table, await choice.of(table))
    let keys: KeyFilter | undefined
    try {
      keys = narrowsKeys(query) ? keyFilter(query, table, decoder.codecs.key) : undefined
    } catch (error) {
      // Among several stores, a key that one of them could not hold is simply not there.
      if (!hasCode(error, 'USAGE') || keyMisfits.push(error) === snapshot.tables.length) throw error
      continue
    }
    try {
      for await (const found of matchingBatches(decoder, {...query, limit: remaining}, keys, context)) {
        const batch = found.count > remaining ? {...found, count: remaining} : found
        noteGuess(decoder, context)
        await decoder.prepare(batch)
        yield {decoder, batch}
        if ((remaining -= batch.count) === 0) break
      }
    } catch (error) {
      context.fail(survivable(error))
    } finally {
      decoder.reportMisfits(context)
    }
  }
}

function checkQuery(tables: readonly Table[], {since = -Infinity, until = Infinity, reverse}: RecordQuery): void {
  if (since > until) throw usage('--since is later than --until')
  const unordered = reverse && tables.find(({order}) => order === 'none')
  if (unordered)
    throw refused(`${tableName(unordered)} is stored in no key order, so it has no reverse`, 'Leave out --reverse.')
}

async function* matchingBatches(
  decoder: RowDecoder,
  query: RecordQuery,
  keys: KeyFilter | undefined,
  context: Context,
): AsyncGenerator<RecordBatch> {
  const {table} = decoder
  const {since, until, reverse, allVersions, deletes, limit} = query
  const narrowsTime = since !== undefined || until !== undefined
  const expected = limit === Infinity || narrowsTime ? undefined : limit
  if (table.state === 'opaque')
    context.note(`${tableName(table)} is private to its engine, and has no records to show.`)
  let timeless = 0
  for await (const all of scanTable(table, {...keys?.bounds, since, until, reverse, allVersions, deletes, expected})) {
    context.signal.throwIfAborted()
    let batch = all
    if (keys) {
      await decoder.prepareKeys(all)
      batch = filterRecords(all, (index) => keys.matches(all, index))
    }
    if (narrowsTime) {
      const candidates = batch
      batch = filterRecords(candidates, (index) => {
        const inTime = isInTime(candidates, index, query, table.kind === 'versioned')
        if (inTime === undefined) timeless++
        return inTime === true
      })
    }
    if (batch.count > 0) yield batch
  }
  if (timeless > 0) context.note(`${tableName(table)}: left out ${plural(timeless, 'record')} with no timestamp.`)
}

export function noteGuess({table, codecs}: RowDecoder, context: Context): void {
  const guesses = codecs.guessed.map((side) => `${side}s as ${codecs[side].name}`)
  if (guesses.length > 0) context.note(`${storeName(table)}: showing ${guesses.join(', ')}.`)
}
