import type {Broker, Replay} from '../../model/changelog.js'
import {groupBy} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {refused, survivable} from '../../model/errors.js'
import {type Json, undecoded} from '../../model/json.js'
import {sum} from '../../model/quantities.js'
import {storeName, type Table, tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
import {CodecChoice} from '../records/codec-choice.js'
import {noteGuess} from '../records/query.js'
import {RowDecoder} from '../records/row-decoder.js'
import {compareTables} from './compare-tables.js'
import type {Counts, DiffReport, DiffRequest, TableDiff} from './diff.js'
import {changeOf, decodeDifferences} from './rows.js'

const KEYS_NAMED = 100

interface Unchecked {
  /** Keys whose last write up to the offset cannot be known. */
  notCheckable: number
  /** The first of them. */
  readonly notCheckableKeys: Json[]
}

/** `before` is the store, and `after` its changelog. */
export interface ChangelogDiffReport extends DiffReport {
  readonly notCheckable: number
  readonly tables: readonly (TableDiff & Unchecked)[]
}

/** Compares each store with what its changelog gives up to the stored offset. */
export function diffChangelog(
  address: string,
  access: Access,
  broker: Broker,
  request: DiffRequest,
  context: Context,
): Promise<ChangelogDiffReport> {
  return withSnapshot(address, access, context, async (snapshot) => {
    const comparable = await comparableTables(snapshot.tables, broker, context)
    if (comparable.length === 0 && !access.shard) {
      const hint = 'It takes the files of a Kafka Streams store that is not versioned. See the kinds with: statectl ls'
      throw refused(`None of the selected stores in ${address} can be compared with a changelog`, hint)
    }
    const comparison = new Comparison(new CodecChoice(comparable, request.codecs), broker, request, context)
    const tables = []
    for (const table of comparable) tables.push(await comparison.compare(table))
    return reportOf(snapshot.location, tables)
  })
}

function reportOf(location: string, tables: ChangelogDiffReport['tables']): ChangelogDiffReport {
  const total = (figure: keyof Counts | 'notCheckable'): number => sum(tables, (table) => table[figure])
  const counts = {added: total('added'), removed: total('removed'), changed: total('changed')}
  const different = counts.added + counts.removed + counts.changed > 0
  const whole = {before: location, after: 'changelog', offsetChanges: [], structure: [], growth: []}
  return {...counts, notCheckable: total('notCheckable'), different, ...whole, tables}
}

async function comparableTables(tables: readonly Table[], broker: Broker, context: Context): Promise<Table[]> {
  const topics = await broker.partitionCounts(tables.flatMap(({changelog = []}) => changelog.map(({topic}) => topic)))
  return tables.filter((table) => {
    const isLogged = table.changelog?.some(({topic, role}) => role !== 'assumed' || topics.has(topic))
    if (table.state === 'failed') return true
    if (!isLogged) context.warn(`${tableName(table)} is left out: it has no changelog that the files name.`)
    else if (table.state === 'readable' && table.replay) return true
    else context.note(`${storeName(table)} is left out: a replay of this ${table.kind} store need not equal it.`)
    return false
  })
}

class Comparison {
  private rowsWanted: number

  constructor(
    private readonly choice: CodecChoice,
    private readonly broker: Broker,
    private readonly request: DiffRequest,
    private readonly context: Context,
  ) {
    this.rowsWanted = request.limit
  }

  async compare(table: Table): Promise<TableDiff & Unchecked> {
    const {application, store, partition} = table
    const found = {added: 0, removed: 0, changed: 0, notCheckable: 0, notCheckableKeys: []}
    let replay: Replay | undefined
    let error: TableDiff['error']
    try {
      if (table.state === 'failed') throw table.error
      if (table.state === 'readable') replay = await table.replay?.(this.broker, this.context)
      if (replay) await this.match(table, replay, found)
    } catch (cause) {
      const failure = survivable(cause)
      // Each table would wait for a dead broker in turn.
      if (failure.code === 'IO' && table.state !== 'failed') throw failure
      this.context.fail(failure)
      error = {code: failure.code, message: failure.message}
    } finally {
      replay?.close()
    }
    return {application, store, partition, ...found, offsetChanges: [], error}
  }

  private async match(table: Table, replay: Replay, found: Counts & Unchecked): Promise<void> {
    const {application, store, partition} = table
    const progress = this.context.progress(`Comparing ${tableName(table)}`, 'records')
    let used: RowDecoder | undefined
    const decoderOf = async (): Promise<RowDecoder> => (used ??= new RowDecoder(table, await this.choice.of(table)))
    const [before, after] = [replay.stored, replay.replayed].map((side) => ({table: side, decoder: decoderOf}))
    for await (const all of compareTables(before, after, {allVersions: false, progress})) {
      this.context.signal.throwIfAborted()
      const verdicts = groupBy(all, (difference) => replay.judge(difference))
      const [differences, unchecked] = [verdicts.get('different') ?? [], verdicts.get('not-checkable') ?? []]
      found.notCheckable += unchecked.length
      for (const difference of differences) found[changeOf(difference)]++
      const named = unchecked
        .slice(0, KEYS_NAMED - found.notCheckableKeys.length)
        .map((rows) => (rows.before ?? rows.after)!.key)
      const shown = differences.slice(0, this.rowsWanted)
      if (named.length + shown.length === 0) continue
      const decoder = await decoderOf()
      const codec = decoder.codecs.key
      await codec.prepare?.(named)
      found.notCheckableKeys.push(...named.map((key) => codec.decode(key) ?? undecoded(key)))
      if (shown.length === 0) continue
      this.rowsWanted -= shown.length
      noteGuess(decoder, this.context)
      const decoders = {before: decoder, after: decoder}
      await this.request.onRows(await decodeDifferences({application, store, partition}, shown, decoders))
    }
    progress.finish()
    used?.reportMisfits(this.context)
  }
}
