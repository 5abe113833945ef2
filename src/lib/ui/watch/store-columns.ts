import {formatBytes, formatCount, sum} from '../../model/quantities.js'
import {deadShareOf, type TableSample} from '../../monitor/index.js'
import type {Column} from '../text-table.js'
import type {Order} from './list-screen.js'

/** A store with all its partitions, or one partition. */
export interface TablesRow {
  readonly tables: readonly TableSample[]
}

type Figure = 'diskBytes' | 'records' | 'bytesPerSecond' | 'offsetsPerSecond' | 'lag' | 'lagOnDisk'

const WIDE = 120

/** Undefined unless every partition knows it: a part of a sum would pass for the whole. */
function total({tables}: TablesRow, figure: Figure): number | undefined {
  const isKnown = tables.length > 0 && tables.every((table) => table[figure] !== undefined)
  return isKnown ? sum(tables, (table) => table[figure] ?? 0) : undefined
}

function offsetOf({tables}: TablesRow): number | undefined {
  const offsets = tables.flatMap((table) =>
    table.offsets.length > 0 ? table.offsets.map(({offset}) => Number(offset)) : -1,
  )
  return offsets.length > 0 && offsets.every((offset) => offset >= 0) ? sum(offsets, (offset) => offset) : undefined
}

export const STORE_ORDERS: readonly Order<TablesRow>[] = [
  {name: 'size', figure: (row) => total(row, 'diskBytes')},
  {name: 'growth', figure: (row) => total(row, 'bytesPerSecond')},
  {name: 'records', figure: (row) => total(row, 'records')},
  {name: 'dead', figure: ({tables}) => deadShareOf(tables)},
  {name: 'rate', figure: (row) => total(row, 'offsetsPerSecond')},
]

/** Such as `12.3k`, for narrow screens. */
function shortCount(count: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(Math.abs(count), 1)) / 3), 4)
  return power === 0 ? String(Math.round(count)) : `${(count / 1000 ** power).toFixed(1)}${' kMGT'[power]}`
}

function growthCell(bytesPerSecond: number): string {
  const bytes = Math.round(Math.abs(bytesPerSecond))
  return bytes === 0 ? '0' : `${bytesPerSecond > 0 ? '+' : '-'}${formatBytes(bytes)}/s`
}

/** A narrow screen shows growth by the sparkline alone. */
export function storeColumns<Row extends TablesRow>(
  width: number,
  trend: (row: Row, points: number) => string | undefined,
): Column<Row>[] {
  const count = width < WIDE ? shortCount : formatCount
  const figure = (
    title: string,
    of: (row: Row) => number | undefined,
    format: (amount: number) => string,
  ): Column<Row> => ({
    title,
    align: 'right',
    cell(row) {
      const amount = of(row)
      if (row.tables.length === 0) return undefined
      return amount === undefined ? '-' : format(amount)
    },
  })
  const growth = figure('growth', (row) => total(row, 'bytesPerSecond'), growthCell)
  return [
    figure('size', (row) => total(row, 'diskBytes'), formatBytes),
    {title: 'trend', whole: true, style: () => 'cyan', cell: (row) => trend(row, width < WIDE ? 6 : 20)},
    ...(width < WIDE ? [] : [growth]),
    {title: 'records', align: 'right', cell: (row) => recordsCell(row, count)},
    figure(
      'dead',
      ({tables}) => deadShareOf(tables),
      (share) => `${Math.round(share * 100)}%`,
    ),
    figure('offset', offsetOf, count),
    {title: 'lag', align: 'right', cell: (row) => lagCell(row, count)},
    figure(
      'rate',
      (row) => total(row, 'offsetsPerSecond'),
      (rate) => `${count(rate)}/s`,
    ),
  ]
}

/** What a running application has not flushed is not counted. */
function recordsCell(row: TablesRow, count: (amount: number) => string): string | undefined {
  if (row.tables.length === 0) return undefined
  const records = total(row, 'records')
  return records === undefined ? '-' : `${row.tables.some(({running}) => running) ? '~' : ''}${count(records)}`
}

/** Undefined with no broker, which leaves the column out. */
function lagCell(row: TablesRow, count: (amount: number) => string): string | undefined {
  if (!row.tables.some(({changelog}) => changelog)) return undefined
  const lag = total(row, 'lag') ?? total(row, 'lagOnDisk')
  const isBound = row.tables.some(({lagIsBound, running}) => lagIsBound ?? running)
  return lag === undefined ? '-' : `${isBound ? '≤' : ''}${count(lag)}`
}

/** Its kind, or what is wrong with it. */
export function kindCell({tables}: TablesRow): string {
  const error = tables.find((table) => table.error)?.error
  const kinds = new Set(tables.map(({kind, digest}) => (digest === undefined ? kind : 'opaque')))
  return error?.code.toLowerCase() ?? (kinds.size === 1 ? [...kinds][0] : 'mixed')
}
