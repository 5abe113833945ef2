import {formatTime} from '../../bytes/times.js'
import {groupBy} from '../../model/collections.js'
import {isNumber, stringifyJson, type Json} from '../../model/json.js'
import {formatBytes, formatCount} from '../../model/quantities.js'
import type {Position} from '../../model/snapshot.js'
import {paint, printable} from '../terminal.js'
import {fieldList, textTable} from '../text-table.js'
import {words} from './facts.js'

const HEADING_FIELDS = ['operator', 'label', 'connector', 'kind']
const ROWS_SHOWN = 20
/** Only some readers need these, and they are long. */
const OPTIONAL_FIELDS = /^(temporaryPath|uploadId|tailObject|status|splitId|createdAt|startedAt)$/

/** A block for each kind of position of each operator. One that stands alone is shown whole, to be copied. */
export function positionViews(positions: readonly Position[]): string[] {
  const groups = groupBy(positions, ({operator, connector, kind}) => `${operator} ${connector} ${kind}`)
  return [...groups.values()].map((group) => {
    const [{operator, label = operator, connector, kind}] = group
    const heading = `${paint('bold', printable(label))}: ${connector}, ${kind.replaceAll('-', ' ')}`
    const shown = group.slice(0, ROWS_SHOWN)
    const fields = [...new Set(shown.flatMap(Object.keys))].filter((field) => !HEADING_FIELDS.includes(field))
    if (group.length === 1) {
      return `${heading}\n${fieldList(Object.fromEntries(fields.map((field) => [words(field), cell(field, group[0][field])])))}`
    }
    const columns = fields.map((field) => ({
      title: words(field),
      cell: (position: Position) => cell(field, position[field]),
      align: shown.some((position) => isNumber(position[field])) ? ('right' as const) : undefined,
      // Paths and ids differ at their ends.
      whole: field === 'path' || field === 'transactionalId',
      optional: OPTIONAL_FIELDS.test(field),
    }))
    const more = group.length - shown.length
    const rest = more > 0 ? [paint('dim', `and ${formatCount(more)} more; --json lists them all`)] : []
    return [heading, textTable(shown, columns), ...rest].join('\n')
  })
}

/** Numbers have no separators, since they are typed into other tools. */
function cell(field: string, value: Json | undefined): string | undefined {
  if (value === undefined || value === null) return undefined
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  if (isNumber(value) && field === 'bytes') return formatBytes(Number(value))
  if (isNumber(value) && /At$|^timestamp$/.test(field)) return formatTime(value)
  return typeof value === 'string' ? value : stringifyJson(value)
}
