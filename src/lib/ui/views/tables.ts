import {compareText} from '../../model/collections.js'
import {formatBytes, formatCount, plural, sum} from '../../model/quantities.js'
import {labelled, type Offset, type TableId} from '../../model/table.js'
import type {SnapshotSummary, TableSummary} from '../../operations/table-summary.js'
import {paint, printable} from '../terminal.js'
import {textTable, type Column} from '../text-table.js'

const NOTABLE_BYTES = 1 << 20

/** The columns that name a table. The application shows only where there are several. */
export function tableIdColumns<Row extends TableId>(rows: readonly Row[]): Column<Row>[] {
  const severalApplications = new Set(rows.map(({application}) => application)).size > 1
  const anyPartition = rows.some(({partition}) => partition !== null)
  return [
    {title: 'application', cell: ({application}) => (severalApplications ? application : undefined)},
    {title: 'store', cell: ({store, label = store}) => label},
    {title: 'part', align: 'right', cell: ({partition}) => (anyPartition ? String(partition ?? '-') : undefined)},
  ]
}

export function formatOffset({topic, partition, offset}: Offset): string {
  return `${topic}:${partition}:${offset}`
}

/** Most operators of a job have two stores of timers, and use neither. Those that were asked for alone are shown. */
export function withoutEmptyTimers<Row extends TableSummary>(
  all: readonly Row[],
  view: (rows: readonly Row[]) => string,
): string {
  const rest = all.filter(
    ({scope, empty, records, error}) => !(scope === 'timer' && !error && (empty || records === 0)),
  )
  if (rest.length === 0 || rest.length === all.length) return view(all)
  return `${view(rest)}\n${paint('dim', `(left out: ${plural(all.length - rest.length, 'empty timer store')})`)}`
}

export function tablesView(tables: readonly TableSummary[], more: readonly Column<TableSummary>[] = []): string {
  const inOrder = tables.some(({label}) => label !== undefined)
    ? tables.toSorted((a, b) => compareText(labelled(a).store, labelled(b).store))
    : tables
  return withoutEmptyTimers(inOrder, (shown) => tableOfTables(shown, more))
}

function tableOfTables(tables: readonly TableSummary[], more: readonly Column<TableSummary>[]): string {
  const anyOffset = tables.some(({offsets}) => offsets.length > 0)
  return textTable(tables, [
    ...tableIdColumns(tables),
    {title: 'kind', whole: true, cell: ({kind, digest}) => (digest === undefined ? kind : 'opaque')},
    {title: 'scope', whole: true, cell: ({scope}) => scope},
    {title: 'size', align: 'right', cell: ({diskBytes}) => formatBytes(diskBytes)},
    {title: 'offset', align: 'right', cell: ({offsets}) => (anyOffset ? offsetCell(offsets) : undefined)},
    lagColumn(tables),
    ...more,
    {title: 'digest', cell: ({digest}) => digest?.slice(0, 12)},
    {title: 'problem', whole: true, style: () => 'red', cell: ({error}) => error?.code.toLowerCase()},
  ])
}

export function snapshotView(summary: SnapshotSummary, more?: readonly Column<TableSummary>[]): string {
  const {tables, offsets = []} = summary
  const lines = tables.length > 0 ? [tablesView(tables, more), ''] : []
  if (offsets.length > 0) lines.push(printable(`Offsets: ${offsets.map(formatOffset).join(', ')}`))
  return [...lines, totalsLine(summary), ...usageLines(summary)].join('\n')
}

/** Only where the stores do not explain what `du` says. */
function usageLines({usage}: SnapshotSummary): string[] {
  if (!usage) return []
  const slack = usage.allocatedBytes - usage.storeBytes - usage.otherBytes
  if (usage.otherBytes < NOTABLE_BYTES && slack < 4 * NOTABLE_BYTES) return []
  const parts = [
    `${formatBytes(usage.storeBytes)} in stores`,
    `${formatBytes(usage.otherBytes)} in other files${usage.otherBytes < NOTABLE_BYTES ? '' : ' (doctor names them)'}`,
    ...(slack > 0 ? [`${formatBytes(slack)} reserved or lost to whole blocks`] : []),
  ]
  return [`On disk ${formatBytes(usage.allocatedBytes)}: ${parts.join(', ')}`]
}

export function totalsLine({engine, tables}: SnapshotSummary): string {
  const applications = [...new Set(tables.flatMap(({application}) => application ?? []))]
  const stores = new Set(tables.map(({application, store}) => `${application}/${store}`)).size
  const subject = applications.length === 1 ? `${engine}, application ${applications[0]}` : engine
  const bytes = formatBytes(sum(tables, ({diskBytes}) => diskBytes))
  return paint(
    'dim',
    printable(`${subject}: ${plural(stores, 'store')} in ${plural(tables.length, 'table')}, ${bytes}`),
  )
}

export function lagColumn(tables: readonly TableSummary[]): Column<TableSummary> {
  const anyChangelog = tables.some(({changelog}) => changelog)
  const cell = ({lag, lagIsBound}: TableSummary): string =>
    lag === undefined ? '-' : `${lagIsBound ? '≤' : ''}${formatCount(lag)}`
  return {title: 'lag', align: 'right', cell: (table) => (anyChangelog ? cell(table) : undefined)}
}

export function offsetCell(offsets: readonly Offset[]): string {
  if (offsets.length === 0) return '-'
  return offsets.length === 1 ? formatCount(offsets[0].offset) : plural(offsets.length, 'offset')
}
