import {formatNanoseconds} from '../../../model/quantities.js'
import type {Result} from '../../../bench/index.js'
import {bar} from '../../bars.js'
import {textTable} from '../../text-table.js'
import {formatPercent} from './figures.js'

const SHARE_WIDTH = 5
const GAPS = 3
const WIDEST_BAR = 40

/** The share of one workload's operations at each latency, with the backends side by side on one scale. */
export function histogramView(results: readonly Result[], width: number): string {
  const steps = [...new Set(results.flatMap(({histogram}) => histogram.map(({belowNs}) => belowNs)))].sort(
    (a, b) => a - b,
  )
  const title = results[0].workload
  const room = Math.min(width, 80) - Math.max(title.length, '< 500 ns'.length)
  const barWidth = Math.min(Math.max(Math.floor(room / results.length) - SHARE_WIDTH - GAPS, 1), WIDEST_BAR)
  const cellOf = ({histogram, operations}: Result, step: number): string => {
    const share = (histogram.find(({belowNs}) => belowNs === step)?.count ?? 0) / operations
    if (share === 0) return ''
    return `${(share < 0.001 ? '<0.1%' : formatPercent(share * 100)).padStart(SHARE_WIDTH)} ${bar(share, barWidth)}`
  }
  return textTable(
    steps,
    [
      {title, align: 'right', cell: (step) => `< ${formatNanoseconds(step).padStart(6)}`},
      ...results.map((result) => ({
        title: result.backend,
        cell: (step: number) => cellOf(result, step).padEnd(SHARE_WIDTH + 1 + barWidth),
      })),
    ],
    width,
  )
}
