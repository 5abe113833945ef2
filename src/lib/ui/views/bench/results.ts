import {formatCount, formatNanoseconds} from '../../../model/quantities.js'
import {formatDuration} from '../../../bytes/times.js'
import type {BenchReport, Result} from '../../../bench/index.js'
import {outputWidth, paint, printable} from '../../terminal.js'
import {textTable, type Column} from '../../text-table.js'
import {comparisonView} from './comparison.js'
import {distinct, formatPercent, formatRate, machineText, recordsText, wrapWords, writesText} from './figures.js'
import {histogramView} from './histogram.js'

interface Measure {
  readonly title: string
  /** Lower is better. Rounded as shown, so that figures which look equal are marked alike. */
  readonly cost: (result: Result) => number
  readonly text: (result: Result) => string
}

interface Row {
  readonly workload: string
  readonly measure?: Measure
  readonly results: readonly Result[]
}

const LABEL_WIDTH = 10
const NOTES_WIDTH = 80
const asShown = (figure: number): number => Number(figure.toPrecision(3))

const MEASURES: readonly Measure[] = [
  {
    title: 'ops/s',
    cost: ({opsPerSecond}) => -asShown(opsPerSecond),
    text: ({opsPerSecond, marginPercent}) =>
      `${formatRate(opsPerSecond)} ±${formatPercent(marginPercent.opsPerSecond)}`,
  },
  ...(['p50', 'p99', 'p999', 'max'] as const).map((figure): Measure => ({
    title: figure.replace('999', '99.9'),
    cost: ({latencyNs}) => asShown(latencyNs[figure]),
    text: ({latencyNs}) => formatNanoseconds(latencyNs[figure]),
  })),
]

/** Unless `histogram` says otherwise, only a single workload gets one. */
export function benchView(report: BenchReport, histogram?: boolean, width = outputWidth()): string {
  const {results, comparison} = report
  if (results.length === 0) return ''
  const histograms = distinct(results, 'workload').map((name) =>
    histogramView(
      results.filter(({workload}) => workload === name),
      width,
    ),
  )
  return [
    ...resultTables(results, distinct(results, 'backend'), width),
    ...((histogram ?? histograms.length === 1) ? histograms : []),
    notes(report, Math.min(width, NOTES_WIDTH)),
    ...(comparison ? [comparisonView(comparison, width)] : []),
  ].join('\n\n')
}

/** One table, or several when the backends do not fit side by side. */
function resultTables(results: readonly Result[], backends: readonly string[], width: number): string[] {
  const rows = distinct(results, 'workload').flatMap((workload, index): Row[] => {
    const own = results.filter((result) => result.workload === workload)
    const measured = MEASURES.map((measure, line) => ({workload: line === 0 ? workload : '', measure, results: own}))
    return index === 0 ? measured : [{workload: '', results: []}, ...measured]
  })
  const columns: Column<Row>[] = [
    {title: 'workload', whole: true, cell: ({workload}) => workload},
    {title: '', whole: true, cell: ({measure}) => measure?.title},
    ...backends.map(backendColumn),
  ]
  const table = textTable(rows, columns, Infinity)
  const plain = table.replace(/\p{Cc}\[\d+m/gu, '')
  if (backends.length === 1 || plain.split('\n').every((line) => line.length <= width)) return [table]
  const half = Math.ceil(backends.length / 2)
  return [backends.slice(0, half), backends.slice(half)].flatMap((some) => resultTables(results, some, width))
}

function backendColumn(backend: string): Column<Row> {
  const own = ({results}: Row): Result | undefined => results.find((result) => result.backend === backend)
  const isBest = (row: Row): boolean => {
    const [{measure, results}, result] = [row, own(row)]
    if (!measure || !result || results.length < 2) return false
    return results.every((other) => measure.cost(result) <= measure.cost(other))
  }
  return {
    title: `${backend} `,
    align: 'right',
    style: (row) => (isBest(row) ? 'green' : undefined),
    cell(row) {
      const result = own(row)
      return row.measure && `${result ? row.measure.text(result) : 'failed'}${isBest(row) ? '*' : ' '}`
    },
  }
}

function notes({machine, settings, results}: BenchReport, width: number): string {
  const pace =
    settings.rate === undefined ? 'flat out' : `${formatCount(settings.rate)} a second, timed from when each was due`
  const handOffNs = median(results.flatMap((result) => result.handOffNs ?? []))
  const fields = {
    Machine: `${machineText(machine)}, ${machine.fileSystem} file system`,
    Records: recordsText(settings),
    Keys: distributionsText(results),
    Writes: writesText(settings),
    Root: settings.checkpointRoot,
    Runs: `${formatDuration(settings.durationMs)} each after a warm-up, ${pace}, seed ${settings.seed}`,
    Samples: fewSamplesText(results),
    Clock: `reading it costs ${formatNanoseconds(median(results.map(({clockNs}) => clockNs)) ?? 0)}, which every latency includes`,
    RocksDB: handOffNs && `a read crosses to another thread and back, at a cost of ${formatNanoseconds(handOffNs)}`,
  }
  const lines = Object.entries(fields).flatMap(([label, text]) =>
    wrapWords(printable(text || ''), width - LABEL_WIDTH)
      .filter(Boolean)
      .map((line, index) => paint('dim', (index === 0 ? label : '').padEnd(LABEL_WIDTH)) + line),
  )
  const legend = `${distinct(results, 'backend').length > 1 ? '* best of its row   ' : ''}± margin of error, at 95% confidence`
  return [paint('dim', legend), '', ...lines].join('\n')
}

function distributionsText(results: readonly Result[]): string {
  const used = [...new Set(results.map(({distribution}) => distribution))]
  const users = (name: string): string[] =>
    distinct(
      results.filter(({distribution}) => distribution === name),
      'workload',
    )
  return used.length === 1 ? used[0] : used.map((name) => `${name} for ${users(name).join(', ')}`).join('; ')
}

function fewSamplesText(results: readonly Result[]): string | undefined {
  const fewest = Math.min(...results.map(({operations}) => operations))
  if (fewest >= 1000) return undefined
  return `as few as ${fewest}; p99 needs 100 and p99.9 needs 1,000, so raise --duration`
}

function median(figures: readonly number[]): number | undefined {
  return figures.toSorted((a, b) => a - b)[figures.length >> 1]
}
