import type {Context} from '../../model/context.js'
import {hasCode, refused, StatectlError, survivable, usage} from '../../model/errors.js'
import {plural, someOf} from '../../model/quantities.js'
import {filterRecords, pickRecords, type RecordBatch} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {type Offset, scanTable, type Split, storeName, type Table, tableName} from '../../model/table.js'
import {CodecChoice, type CodecSettings} from './codec-choice.js'
import {keyFilter, type KeyFilter, type KeyQuery, narrowsKeys} from './key-filter.js'
import {undecodableIn} from './misfits.js'
import {requirePosition} from './position-bound.js'
import {RowDecoder} from './row-decoder.js'
import {isInTime, type TimeQuery} from './time-filter.js'

export interface RecordQuery extends KeyQuery, TimeQuery {
  readonly reverse?: boolean
  readonly deletes?: boolean
  /** Only the records whose key or value does not fit its codec. */
  readonly undecodable?: boolean
  /** Applied after all else but the limit. It cannot cross to another thread. */
  readonly filter?: RecordFilter
  readonly limit?: number
  readonly atLeast?: readonly Offset[]
  readonly codecs: CodecSettings
}

/** Picks records by what they hold, as `--where` does. */
export interface RecordFilter {
  /** The batches come prepared. What passes keeps its order, and no batch of it is empty. */
  apply(decoder: RowDecoder, batches: AsyncIterable<RecordBatch>, context: Context): AsyncIterable<RecordBatch>
  /** Call it once every table has been read to its end. Throws USAGE if the records show the filter to be mistaken. */
  conclude(): void
}

/** Runs `work` with the filter that an expression stands for. */
export type WithFilter = <T>(
  expression: string | undefined,
  context: Context,
  work: (filter?: RecordFilter) => Promise<T>,
) => Promise<T>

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
  let remaining = query.limit ?? Infinity
  let isAnyFound = false
  let isWhole = true
  const blindSpots: string[] = []
  for await (const reading of tableQueries(snapshot, query, context, choice)) {
    const {decoder} = reading
    try {
      for await (const batch of reading.batches(context, {limit: remaining})) {
        yield {decoder, batch}
        remaining -= batch.count
        isAnyFound = true
      }
      if (remaining > 0) reading.noteTimeless(context)
    } catch (error) {
      context.fail(survivable(error))
      isWhole = false
    } finally {
      decoder.reportMisfits(context)
    }
    if (remaining === 0) return
    if (reading.unreadKeys > 0) blindSpots.push(`${plural(reading.unreadKeys, 'key')} of ${tableName(decoder.table)}`)
  }
  if (isWhole) query.filter?.conclude()
  if (blindSpots.length === 0) return
  const problem = `${someOf(blindSpots)} could not be decoded, so what was asked for may be among them`
  if (isAnyFound) context.note(`${problem}.`)
  else context.fail(new StatectlError('PARTIAL', problem, {hint: 'See them with: statectl scan'}))
}

/** Checks the query, and gives it for each table in turn that could hold the keys which it asks for. */
export async function* tableQueries(
  snapshot: Snapshot,
  query: RecordQuery,
  context: Context,
  choice: CodecChoice,
): AsyncGenerator<TableQuery> {
  checkQuery(snapshot.tables, query)
  requirePosition(snapshot, query.atLeast ?? [], context)
  let keyMisfits = 0
  for (const table of query.reverse ? snapshot.tables.toReversed() : snapshot.tables) {
    if (query.limit === 0) return
    const decoder = new RowDecoder(table, await choice.of(table))
    try {
      yield new TableQuery(decoder, query)
    } catch (error) {
      // Among several stores, a key that one of them could not hold is simply not there.
      if (!hasCode(error, 'USAGE') || ++keyMisfits === snapshot.tables.length) throw error
    }
  }
}

function checkQuery(tables: readonly Table[], {since = -Infinity, until = Infinity, reverse}: RecordQuery): void {
  if (since > until) throw usage('--since is later than --until')
  const unordered = reverse && tables.find(({order}) => order === 'none')
  if (unordered)
    throw refused(`${tableName(unordered)} is stored in no key order, so it has no reverse`, 'Leave out --reverse.')
}

export class TableQuery {
  /** How many records a time range has left out for want of a timestamp. */
  timeless = 0
  private readonly keys: KeyFilter | undefined

  /** Throws USAGE when a typed key does not fit the table's codec. */
  constructor(
    readonly decoder: RowDecoder,
    private readonly query: RecordQuery,
  ) {
    this.keys = narrowsKeys(query) ? keyFilter(query, decoder.table, decoder.codecs.key) : undefined
  }

  get unreadKeys(): number {
    return this.keys?.unread ?? 0
  }

  /** None is empty, and each is ready to be decoded. */
  async *batches(
    context: Context,
    {limit = Infinity, split}: {limit?: number; split?: Split},
  ): AsyncGenerator<RecordBatch> {
    const {filter} = this.query
    const all = this.unfiltered(context, filter ? Infinity : limit, split)
    for await (const batch of filter?.apply(this.decoder, all, context) ?? all) {
      yield batch.count > limit ? {...batch, count: limit} : batch
      if ((limit -= batch.count) <= 0) return
    }
  }

  private async *unfiltered(context: Context, limit: number, split: Split | undefined): AsyncGenerator<RecordBatch> {
    const {decoder, keys} = this
    const {table} = decoder
    const {since, until, reverse, allVersions, deletes, undecodable} = this.query
    const narrowsTime = since !== undefined || until !== undefined
    const expected = limit === Infinity || narrowsTime || undecodable ? undefined : limit
    if (table.state === 'opaque')
      context.note(`${tableName(table)} is private to its engine, and has no records to show.`)
    const scan = {...keys?.bounds, since, until, reverse, allVersions, deletes, expected, split}
    for await (const all of scanTable(table, scan)) {
      context.signal.throwIfAborted()
      let batch = all
      if (keys) {
        await decoder.prepareKeys(all)
        batch = filterRecords(all, (index) => keys.matches(all, index))
      }
      if (narrowsTime) batch = this.inTime(batch)
      if (undecodable) {
        noteGuess(decoder, context)
        await decoder.prepare(batch)
        batch = pickRecords(batch, undecodableIn(decoder, batch))
      }
      if (batch.count === 0) continue
      if (batch.count > limit) batch = {...batch, count: limit}
      noteGuess(decoder, context)
      await decoder.prepare(batch)
      yield batch
      if ((limit -= batch.count) === 0) return
    }
  }

  noteTimeless(context: Context): void {
    if (this.timeless > 0)
      context.note(`${tableName(this.decoder.table)}: left out ${plural(this.timeless, 'record')} with no timestamp.`)
  }

  private inTime(batch: RecordBatch): RecordBatch {
    return filterRecords(batch, (index) => {
      const inTime = isInTime(batch, index, this.query, this.decoder.table.kind === 'versioned')
      if (inTime === undefined) this.timeless++
      return inTime === true
    })
  }
}

export function noteGuess({table, codecs}: RowDecoder, context: Context): void {
  const guesses = codecs.guessed.map((side) => `${side}s as ${codecs[side].name}`)
  if (guesses.length > 0) context.note(`${storeName(table)}: showing ${guesses.join(', ')}.`)
}
