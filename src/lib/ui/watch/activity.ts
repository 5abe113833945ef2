import type {OperationMetrics} from '../../model/metrics.js'
import {formatBytes, formatCount, formatNanoseconds} from '../../model/quantities.js'
import {tableName} from '../../model/table.js'
import type {LocationSample, TableSample} from '../../monitor/index.js'
import {printable} from '../terminal.js'
import {type Column, textTable} from '../text-table.js'

type Operation = OperationMetrics & {readonly name: string}

/** What the writer of one of our stores reports, for the first of these tables that has any. */
export function activityLines(
  tables: readonly TableSample[],
  source: LocationSample | undefined,
  width: number,
): string[] {
  const table = tables.find(({metrics}) => metrics)
  if (!table?.metrics) return []
  const {operations, commitsPerSecond, uncommittedBytes} = table.metrics
  const {pid, checkpointMs} = source?.facts?.writer ?? {}
  const summary = [
    commitsPerSecond !== undefined && `${commitsPerSecond.toFixed(1)} commits/s`,
    `${formatBytes(uncommittedBytes)} uncommitted`,
    checkpointMs !== undefined && `checkpoint ${formatCount(checkpointMs)} ms`,
  ]
  const latency = (statistic: 'p50' | 'p99' | 'max'): Column<Operation> => ({
    title: statistic,
    align: 'right',
    cell: ({latencyNs}) => (latencyNs ? formatNanoseconds(latencyNs[statistic]) : '-'),
  })
  const rows = Object.entries(operations).map(([name, figures]) => ({name, ...figures}))
  const columns: Column<Operation>[] = [
    {title: 'operation', cell: ({name}) => name},
    {title: 'count', align: 'right', cell: ({count}) => formatCount(count)},
    {
      title: 'errors',
      align: 'right',
      style: ({errors}) => (errors > 0 ? 'red' : undefined),
      cell: ({errors}) => formatCount(errors),
    },
    ...(['p50', 'p99', 'max'] as const).map(latency),
  ]
  const heading = printable(`${tableName(table)}, pid ${pid}: ${summary.filter(Boolean).join(', ')}`)
  return ['', heading, ...textTable(rows, columns, width).split('\n')]
}
