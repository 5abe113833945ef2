import {formatBytes} from '../../model/quantities.js'
import type {CompactionReport} from '../../operations/compact.js'
import {textTable} from '../text-table.js'

export function compactionView({units, bytesBefore, bytesAfter, dryRun}: CompactionReport): string {
  const table = textTable(units, [
    {title: 'store', whole: true, cell: ({name}) => name},
    {title: 'before', align: 'right', cell: (unit) => formatBytes(unit.bytesBefore)},
    {title: 'after', align: 'right', cell: (unit) => formatBytes(unit.bytesAfter)},
    {title: 'left as it was', cell: ({keptBecause}) => keptBecause},
  ])
  const saved = bytesBefore - bytesAfter
  const sizes = `${formatBytes(bytesBefore)} before, ${formatBytes(bytesAfter)} after`
  const gain = `${formatBytes(saved)} (${Math.round((100 * saved) / bytesBefore)}%)`
  const outcome = saved <= 0 ? 'Nothing to reclaim' : dryRun ? `Would reclaim about ${gain}` : `Reclaimed ${gain}`
  const total = `${outcome}: ${sizes}.${dryRun ? ' Nothing was changed.' : ''}`
  return units.length > 0 ? `${table}\n\n${total}` : total
}
