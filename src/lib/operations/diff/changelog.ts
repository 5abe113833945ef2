import {KeyOrderedLog, type KeyWrites, rangeAround} from '../../broker/key-order.js'
import {type Broker, type ChangelogPosition, partitionName} from '../../model/changelog.js'
import type {Context} from '../../model/context.js'
import {refused, survivable} from '../../model/errors.js'
import {type Json, undecoded} from '../../model/json.js'
import {sum} from '../../model/quantities.js'
import type {StateRecord} from '../../model/records.js'
import {scanTable, storeName, type Table, tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
import {CodecChoice} from '../records/codec-choice.js'
import {noteGuess} from '../records/query.js'
import {RowDecoder} from '../records/row-decoder.js'
import type {Counts, DiffReport, DiffRequest, TableDiff} from './diff.js'
import {type Difference, timesAgree} from './difference.js'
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

/** What the log can be trusted for. */
interface Trust {
  times: boolean
  /** That a key which it lacks was not there at the offset. */
  absence: boolean
}

/** Compares each key-value store with what its changelog gives up to the stored offset. */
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
      const hint =
        'It takes a Kafka Streams store of the kind key-value or timestamped. See the kinds with: statectl ls'
      throw refused(`None of the selected stores in ${address} is a key-value store with a changelog`, hint)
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
    const {kind, changelog = [], state} = table
    const isKeyValue = kind === 'key-value' || kind === 'timestamped'
    const isLogged = changelog.some(({topic, role}) => role !== 'assumed' || topics.has(topic))
    if (state === 'failed' || (isKeyValue && isLogged)) return true
    if (isKeyValue) context.warn(`${tableName(table)} is left out: it has no changelog that the files name.`)
    else context.note(`${storeName(table)} is left out: it is a ${kind} store.`)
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
    const log = new KeyOrderedLog(`Reading the changelog of ${tableName(table)}`, this.context)
    let error: TableDiff['error']
    try {
      if (table.state === 'failed') throw table.error
      const trust = {times: true, absence: true}
      for (const position of table.changelog ?? []) await this.read(table, position, log, trust)
      await this.match(table, log, trust, found)
    } catch (cause) {
      const failure = survivable(cause)
      // Each table would wait for a dead broker in turn.
      if (failure.code === 'IO' && table.state !== 'failed') throw failure
      this.context.fail(failure)
      error = {code: failure.code, message: failure.message}
    } finally {
      log.close()
    }
    return {application, store, partition, ...found, offsetChanges: [], error}
  }

  private async read(table: Table, position: ChangelogPosition, log: KeyOrderedLog, trust: Trust): Promise<void> {
    const {start, next} = await rangeAround(this.broker, position, tableName(table))
    if (start > 0) this.context.warn(`${partitionName(position)} no longer has its records before offset ${start}.`)
    const applied = await log.add(this.broker.read({...position, from: start, to: next}), next - start)
    // Asked again: whatever made compaction remove a record during that read lies before the new end.
    const {stable, end} = await rangeAround(this.broker, position, tableName(table))
    const later = await log.add(this.broker.read({...position, from: next, to: stable}), stable - next, true)
    // A running store may have flushed the writes of a transaction that is still open.
    await log.add(this.broker.read({...position, from: stable, to: end}, {uncommitted: true}), end - stable, true)
    // An application may take the time of an input record from its content.
    trust.times &&= position.role === 'own' && !applied.isRestamped
    // Compaction drops a later delete in the end, with all that went before it.
    trust.absence &&= !later.hasGaps
  }

  private async match(table: Table, log: KeyOrderedLog, trust: Trust, found: Counts & Unchecked): Promise<void> {
    const {application, store, partition} = table
    let decoder: RowDecoder | undefined
    for await (const keys of log.join(scanTable(table, {}), `Comparing ${tableName(table)}`, {lastOnly: true})) {
      const unchecked = keys.filter((key) => !isCheckable(key, trust))
      const differences = keys.flatMap((key) => (isCheckable(key, trust) ? differenceOf(key, table, trust) : []))
      found.notCheckable += unchecked.length
      for (const difference of differences) found[changeOf(difference)]++
      const named = unchecked.slice(0, KEYS_NAMED - found.notCheckableKeys.length).map(({id}) => bytesOf(id))
      const shown = differences.slice(0, this.rowsWanted)
      if (named.length + shown.length === 0) continue
      decoder ??= new RowDecoder(table, await this.choice.of(table))
      const codec = decoder.codecs.key
      await codec.prepare?.(named)
      found.notCheckableKeys.push(...named.map((key) => codec.decode(key) ?? undecoded(key)))
      if (shown.length === 0) continue
      this.rowsWanted -= shown.length
      noteGuess(decoder, this.context)
      const decoders = {before: decoder, after: decoder}
      await this.request.onRows(await decodeDifferences({application, store, partition}, shown, decoders))
    }
    decoder?.reportMisfits(this.context)
  }
}

function isCheckable({writes}: KeyWrites, trust: Trust): boolean {
  return writes.length > 0 ? !writes[0].isLater : trust.absence
}

function differenceOf({id, stored, writes}: KeyWrites, {kind}: Table, trust: Trust): Difference | [] {
  const {value = null, timestamp = -1} = writes.at(0) ?? {}
  if (value === null) return stored ? {before: stored} : []
  const time = trust.times && timestamp >= 0 ? timestamp : null
  if (stored?.value.toString('latin1') === value && timesAgree(stored.timestamp, time)) return []
  const after: StateRecord = {
    key: bytesOf(id),
    value: bytesOf(value),
    timestamp: kind === 'timestamped' ? time : undefined,
  }
  return {before: stored, after}
}

function bytesOf(text: string): Buffer {
  return Buffer.from(text, 'latin1')
}
