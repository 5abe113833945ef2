import {groupBy} from '../../model/collections.js'
import {formatBytes, formatCount, plural, sum} from '../../model/quantities.js'
import {labelled, storeName} from '../../model/table.js'
import {formatTime} from '../../bytes/times.js'
import type {InspectedTable, Inspection, SizeBucket} from '../../operations/inspect/inspect.js'
import {LARGEST_KEPT} from '../../operations/inspect/tally.js'
import {bar} from '../bars.js'
import {paint, printable} from '../terminal.js'
import {fieldList, textTable, type Column} from '../text-table.js'
import {tableIdColumns, totalsLine, withoutEmptyTimers} from './tables.js'
import {valueCell} from './values.js'
import {HEAVIEST_SHOWN} from '../../operations/weights/key-scale.js'
import {heaviest, type Weight} from '../../operations/weights/ranking.js'

const BAR_WIDTH = 24
// Below this, a store's files are mostly fixed overhead, and the ratio to its live bytes says nothing.
const LEAST_BYTES_TO_EXPLAIN = 1 << 20

type Store = readonly InspectedTable[]
type Figure =
  'records' | 'diskBytes' | 'liveBytes' | 'keyBytes' | 'tombstones' | 'olderVersions' | 'historyBytes' | 'undecodable'

/** Every store by size, then the largest one in detail. */
export function inspectionView(inspection: Inspection): string {
  const onDisk = (store: Store): number => total(store, 'diskBytes') ?? 0
  const stores = [...groupBy(inspection.tables, storeName).values()].sort((a, b) => onDisk(b) - onDisk(a))
  const detailed = stores.find((store) => total(store, 'records'))
  const ratio = inspection.skew.find((skew) => detailed && storeName(skew) === storeName(detailed[0]))?.ratio
  const hint =
    detailed && stores.length > 1 ? '\nThe largest store is shown in detail. Pick another with --store NAME.' : ''
  const sections = [
    stores.length > 0 &&
      withoutEmptyTimers(stores.flat(), (shown) => overview([...groupBy(shown, storeName).values()])),
    ...(detailed ? details(detailed, ratio) : []),
    heaviestKeys(inspection.tables),
    total(inspection.tables, 'undecodable') && '"scan --undecodable" lists the records that do not fit their codec.',
    totalsLine(inspection) + paint('dim', hint),
  ]
  return sections.filter(Boolean).join('\n\n')
}

/** Undefined when no partition knows the figure. */
function total(store: Store, figure: Figure): number | undefined {
  const known = store.flatMap((table) => table[figure] ?? [])
  return known.length > 0 ? sum(known, (amount) => amount) : undefined
}

function figureColumn(title: string, figure: Figure, format: (amount: number) => string): Column<{tables: Store}> {
  return {title, align: 'right', cell: ({tables}) => mapDefined(total(tables, figure), format)}
}

function mapDefined(amount: number | undefined, format: (amount: number) => string): string | undefined {
  return amount === undefined ? undefined : format(amount)
}

const FIGURE_COLUMNS = [
  figureColumn('records', 'records', formatCount),
  figureColumn('tombstones', 'tombstones', formatCount),
  figureColumn('live', 'liveBytes', formatBytes),
  figureColumn('on disk', 'diskBytes', formatBytes),
]

function overview(stores: readonly Store[]): string {
  const rows = stores.map((tables) => ({...tables[0], partition: null, tables}))
  const problem = ({tables}: {tables: Store}): string | undefined =>
    tables.find(({error}) => error)?.error?.code.toLowerCase()
  return textTable(rows, [
    ...tableIdColumns(rows),
    {title: 'kind', whole: true, cell: ({kind, digest}) => (digest === undefined ? kind : 'opaque')},
    ...FIGURE_COLUMNS,
    {
      title: 'undecodable',
      align: 'right',
      style: () => 'yellow',
      cell: ({tables}) => mapDefined(total(tables, 'undecodable') || undefined, formatCount),
    },
    {title: 'problem', whole: true, style: () => 'red', cell: problem},
  ])
}

function details(store: Store, skew: number | undefined): (string | false)[] {
  const times = store
    .flatMap(({timeRange}) => (timeRange ? [timeRange.from, timeRange.to] : []))
    .sort((a, b) => Number(a > b) - Number(a < b))
  const [records = 0, keyBytes = 0, older] = (['records', 'keyBytes', 'olderVersions'] as const).map((figure) =>
    total(store, figure),
  )
  const fields = fieldList({
    size: sizeVerdict(store),
    fragmentation: mapDefined(
      typeof store[0].fragmentation === 'number' ? store[0].fragmentation : undefined,
      (share) => `${(share * 100).toFixed(1)}% of the bytes written are dead`,
    ),
    keys: `${formatBytes(keyBytes)} in all, ${formatBytes(keyBytes / records)} on average`,
    history: mapDefined(
      older,
      (count) => `${plural(count, 'older version')}, ${formatBytes(total(store, 'historyBytes') ?? 0)}`,
    ),
    times: times.length > 0 ? `${formatTime(times[0])} to ${formatTime(times[times.length - 1])}` : undefined,
    skew: mapDefined(skew, (ratio) => `the largest partition holds ${ratio.toFixed(2)} times the mean`),
  })
  return [
    `${paint('bold', printable(storeName(labelled(store[0]))))}\n${fields}`,
    store.length > 1 && partitions(store),
    histogram(store.flatMap(({valueSizes = []}) => valueSizes)),
    largestRecords(store),
    heaviestPrefixes(store),
  ]
}

function sizeVerdict(store: Store): string {
  const disk = total(store, 'diskBytes') ?? 0
  const live = (total(store, 'liveBytes') ?? 0) + (total(store, 'historyBytes') ?? 0)
  const facts = `${formatBytes(disk)} on disk for ${formatBytes(live)} of keys and values`
  const isBloated = disk > LEAST_BYTES_TO_EXPLAIN && disk > 2 * live
  return isBloated
    ? `${facts}: the rest is overwritten or deleted data and overhead; see "statectl compact --dry-run"`
    : facts
}

function barColumn<Row>(rows: readonly Row[], amountOf: (row: Row) => number): Column<Row> {
  const most = rows.reduce((largest, row) => Math.max(largest, amountOf(row)), 1)
  return {title: '', style: () => 'cyan', cell: (row) => bar(amountOf(row) / most, BAR_WIDTH)}
}

function partitions(store: Store): string {
  const rows = store.map((table) => ({partition: table.partition, tables: [table]}))
  return textTable(rows, [
    {title: 'part', align: 'right', cell: ({partition}) => String(partition ?? '-')},
    ...FIGURE_COLUMNS,
    barColumn(rows, ({tables}) => total(tables, 'liveBytes') ?? 0),
  ])
}

function histogram(buckets: readonly SizeBucket[]): string {
  const rows = [...groupBy(buckets, ({min}) => min).values()]
    .map((same) => ({...same[0], count: sum(same, ({count}) => count)}))
    .sort((a, b) => a.min - b.min)
  return textTable(rows, [
    {title: 'value size', align: 'right', cell: ({max}) => (max === 0 ? 'empty' : `< ${formatBytes(max + 1)}`)},
    {title: 'records', align: 'right', cell: ({count}) => formatCount(count)},
    barColumn(rows, ({count}) => count),
  ])
}

function largestRecords(store: Store): string {
  const all = store.flatMap(({largest = [], partition}) => largest.map((record) => ({...record, partition})))
  return textTable(all.sort((a, b) => b.bytes - a.bytes).slice(0, LARGEST_KEPT), [
    {title: 'largest', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
    {title: 'part', align: 'right', cell: ({partition}) => partition?.toString()},
    {title: 'key', cell: ({key}) => valueCell(key)},
  ])
}

function weightColumns(): Column<Weight>[] {
  return [
    {title: 'heaviest', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
    {title: 'records', align: 'right', cell: ({records}) => formatCount(records)},
  ]
}

function heaviestPrefixes(store: Store): string | false {
  const all = store.flatMap(({heaviestPrefixes = []}) => heaviestPrefixes)
  const rows = [...groupBy(all, ({prefix}) => prefix)].map(([prefix, same]) => ({
    prefix,
    records: sum(same, ({records}) => records),
    bytes: sum(same, ({bytes}) => bytes),
  }))
  return (
    rows.length > 0 &&
    textTable(heaviest(rows, HEAVIEST_SHOWN), [...weightColumns(), {title: 'prefix', cell: ({prefix}) => prefix}])
  )
}

/** Of all stores, since one key can swell a small one. A key with one record is among the largest records. */
function heaviestKeys(tables: readonly InspectedTable[]): string | false {
  const keys = tables.flatMap((table) =>
    (table.heaviestKeys ?? []).flatMap((weight) => (weight.records > 1 ? {...table, ...weight} : [])),
  )
  const rows = heaviest(keys, HEAVIEST_SHOWN)
  const doubt = '\nAmong this many keys, one whose records lie far apart may weigh more than is shown.'
  return (
    rows.length > 0 &&
    textTable(rows, [...weightColumns(), {title: 'key', cell: ({key}) => valueCell(key)}, ...tableIdColumns(rows)]) +
      (rows.some(({weightsAreBounds}) => weightsAreBounds) ? paint('dim', doubt) : '')
  )
}
