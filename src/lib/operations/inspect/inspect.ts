import {groupBy} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import {type Int64, type Json, undecoded} from '../../model/json.js'
import {sum} from '../../model/quantities.js'
import {estimateTable, storeName, type Table} from '../../model/table.js'
import {inThreads, type Job} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
import {codecNamesOf} from '../pieces/pinned-codecs.js'
import {planTables, Setbacks, type TablePiece} from '../pieces/table-pieces.js'
import {CodecChoice, type CodecSettings} from '../records/codec-choice.js'
import {type SnapshotSummary, summariseSnapshot, summariseTable, type TableSummary} from '../table-summary.js'
import type {InspectSetup} from './inspect.thread.js'
import {type Counted, isWeighedByRecord, Tally, tallyPiece} from './tally.js'
import {HEAVIEST_SHOWN, type KeyWeight} from '../weights/key-scale.js'
import {heaviestPrefixes, type PrefixWeight} from '../weights/prefixes.js'
import {heaviest, namedWeights} from '../weights/ranking.js'

/** Small enough that the threads end together, large enough that seeking does not count. */
const SPLIT_BYTES = 32 << 20

/** Records whose size is from `min` to `max` bytes. */
export type SizeBucket = {readonly min: number; readonly max: number; readonly count: number}

export type Measurements = {
  readonly records: number
  /** The keys and values of current records, before compression. */
  readonly liveBytes: number
  readonly keyBytes: number
  readonly valueBytes: number
  readonly tombstones?: number
  /** Current records whose key or value does not fit its codec. Absent for an engine's own types, or with no schema. */
  readonly undecodable?: number
  readonly olderVersions?: number
  readonly historyBytes?: number
  readonly keySizes: readonly SizeBucket[]
  readonly valueSizes: readonly SizeBucket[]
  readonly largest: readonly {readonly key: Json; readonly bytes: number}[]
  /** Over all of a key's records: map entries, windows, timers and older versions. */
  readonly heaviestKeys: readonly KeyWeight[]
  readonly heaviestPrefixes: readonly PrefixWeight[]
  /** There were too many keys to remember all, so a key whose records lie far apart may weigh more than is given. */
  readonly weightsAreBounds?: true
  readonly timeRange?: {readonly from: Int64; readonly to: Int64}
  readonly codecs: {readonly key: string; readonly value: string}
}

/** A table that could not be read to its end has an `error` and no measurements, which would mislead. */
export type InspectedTable = TableSummary & Partial<Measurements>

export interface StoreSkew {
  readonly application?: string
  readonly store: string
  /** The largest partition's live bytes over the mean: 1 is even. */
  readonly ratio: number
}

export interface Inspection extends SnapshotSummary<InspectedTable> {
  readonly skew: readonly StoreSkew[]
}

export function inspect(address: string, access: Access, codecs: CodecSettings, context: Context): Promise<Inspection> {
  return withSnapshot(address, access, context, async (snapshot) => {
    const choice = new CodecChoice(snapshot.tables, codecs)
    const progress = context.progress('Reading', 'records')
    const {pinned, job} = await planTables(snapshot, access, SPLIT_BYTES, context)
    const run: Job<InspectSetup, TablePiece, Counted>['run'] = ({table, split}, context) =>
      tallyPiece(snapshot.tables[table], split, choice, context)
    const codecNames = await codecNamesOf(snapshot.tables, choice)
    const setup = {reopening: pinned.reopening, settings: codecs, codecNames}
    const staysHere = ({table}: TablePiece): boolean => !pinned.isMovable(table) || codecNames[table] === undefined
    // Counting records is about twice as quick as printing or comparing them.
    const bytes = job.bytes / 2
    const tables: InspectedTable[] = []
    let [tally, setbacks] = [new Tally(), new Setbacks()]
    for await (const {piece, items} of inThreads(
      {...job, bytes, thread: 'inspect', setup, staysHere, progress, run},
      context,
    )) {
      try {
        if (setbacks.reaches(piece)) for await (const counted of items) tally.merge(counted)
      } catch (cause) {
        setbacks.add(survivable(cause))
      }
      if (!piece.isLast) continue
      const table = snapshot.tables[piece.table]
      try {
        if (setbacks.gravest) throw setbacks.gravest
        tables.push({...summariseTable(table), ...(await measurementsOf(table, tally, choice))})
      } catch (cause) {
        const error = survivable(cause)
        context.fail(error)
        tables.push(summariseTable({...table, state: 'failed', error}))
      }
      ;[tally, setbacks] = [new Tally(), new Setbacks()]
    }
    progress.finish()
    return {...summariseSnapshot(snapshot, tables), skew: skewOf(tables)}
  })
}

async function measurementsOf(table: Table, tally: Tally, choice: CodecChoice): Promise<Measurements> {
  const isVersioned = table.kind === 'versioned'
  const {records, keyBytes, valueBytes, olderVersions, historyBytes, earliest, latest} = tally
  const estimate = await estimateTable(table)
  const codecs = await choice.of(table)
  const {keys, prefixes} = tally.weights
  const heaviestKeys = isWeighedByRecord(table)
    ? tally.largest.map((record) => ({...record, records: 1}))
    : heaviest(namedWeights(keys), HEAVIEST_SHOWN).map(({name, ...weight}) => ({
        key: Buffer.from(name, 'latin1'),
        ...weight,
      }))
  const whole = {records: records + olderVersions, bytes: keyBytes + valueBytes + historyBytes}
  await codecs.key.prepare?.([...tally.largest, ...heaviestKeys].map(({key}) => key))
  const shown = (key: Buffer): Json => {
    const decoded = table.keyless ? null : codecs.key.decode(key)
    return decoded === undefined ? undecoded(key) : decoded
  }
  return {
    records,
    liveBytes: keyBytes + valueBytes,
    keyBytes,
    valueBytes,
    tombstones: estimate.tombstones,
    undecodable: Number.isNaN(tally.undecodable) ? undefined : tally.undecodable,
    ...(isVersioned && {olderVersions, historyBytes}),
    keySizes: buckets(tally.keySizes),
    valueSizes: buckets(tally.valueSizes),
    largest: tally.largest.map(({key, bytes}) => ({key: shown(key), bytes})),
    heaviestKeys: heaviestKeys.map(({key, records, bytes}) => ({key: shown(key), records, bytes})),
    heaviestPrefixes: heaviestPrefixes(prefixes, whole, HEAVIEST_SHOWN),
    weightsAreBounds: keys.hasForgotten || prefixes.hasForgotten || undefined,
    timeRange: earliest <= latest ? {from: earliest, to: latest} : undefined,
    codecs: {key: codecs.key.name, value: codecs.value.name},
  }
}

function buckets(counts: Float64Array): SizeBucket[] {
  const all = [...counts].map((count, digits) => ({min: Math.floor(2 ** (digits - 1)), max: 2 ** digits - 1, count}))
  return all.filter(({count}) => count > 0)
}

function skewOf(tables: readonly InspectedTable[]): StoreSkew[] {
  const measured = tables.filter(({liveBytes}) => liveBytes !== undefined)
  return [...groupBy(measured, storeName).values()].flatMap((partitions) => {
    const sizes = partitions.map(({liveBytes = 0}) => liveBytes)
    const mean = sum(sizes, (size) => size) / sizes.length
    const {application, store} = partitions[0]
    return sizes.length > 1 && mean > 0 ? {application, store, ratio: Math.max(...sizes) / mean} : []
  })
}
