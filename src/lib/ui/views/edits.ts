import {formatCount, plural} from '../../model/quantities.js'
import {tableName} from '../../model/table.js'
import {formatTime} from '../../bytes/times.js'
import type {Creation} from '../../operations/edit/create.js'
import type {WriteResult} from '../../operations/edit/write.js'
import type {RecordsResult} from '../../operations/edit/records.js'
import type {Row} from '../../operations/records/row-decoder.js'
import {paint, printable} from '../terminal.js'
import {textTable} from '../text-table.js'
import {recordsView, wholeRecord} from './records.js'
import {tableIdColumns} from './tables.js'

export function creationView({location, backend, store, kind, tables}: Creation): string {
  const made = tables.filter(({created}) => created)
  if (made.length === 0) return printable(`${location} already has the ${kind} store ${store}.`)
  const what =
    made.length === 1
      ? tableName({store, partition: made[0].partition})
      : `${store} with ${plural(made.length, 'partition')}`
  return printable(`Created the ${kind} store ${what} in ${location} (${backend}).`)
}

/** With `wasShown`, the user has already seen the change, on being asked. */
export function writeView(result: WriteResult, wasShown = false): string {
  const {key, timestamp, validTo, found, dryRun} = result
  if (found === false) return ''
  const [deleted, put] = dryRun ? ['Would delete', 'Would put'] : ['Deleted', 'Put']
  const what = found ? `${deleted} "${key}" from` : `${put} "${key}" in`
  const when = timestamp === undefined ? '' : ` at ${formatTime(timestamp)}`
  const until = validTo === undefined ? '' : `; a later write supersedes it at ${formatTime(validTo)}`
  const change = wasShown || result.before === undefined ? [] : [changeView(result), '']
  return [...change, printable(`${what} ${tableName(result)}${when}${until}.`), ...undoLines(result)].join('\n')
}

export function changeView({before, after}: WriteResult): string {
  const side = (title: string, row: Row | null | undefined, absent: string): string =>
    `${paint('cyan', title)}\n${row ? wholeRecord(row) : absent}`
  return `${side('Before', before, 'no record')}\n\n${side('After', after, 'deleted')}`
}

export function recordsEditView(result: RecordsResult, wasShown = false): string {
  const {action, dryRun, written, skipped, changed} = result
  const verb = {delete: dryRun ? 'Would delete' : 'Deleted', put: dryRun ? 'Would put' : 'Put'}[action]
  const were = (count: number): string => `${formatCount(count)} ${count === 1 ? 'was' : 'were'}`
  const counts = [
    `${verb} ${plural(written, 'record')}.`,
    skipped > 0 ? `${were(skipped)} ${action === 'put' ? 'there already' : 'not there'}.` : [],
    changed > 0 ? `${were(changed)} written again since the list was made, and kept.` : [],
  ]
  const plan = wasShown || written === 0 ? [] : [recordsPlanView(result), '']
  return [...plan, counts.flat().join(' '), ...undoLines(result)].join('\n')
}

export function recordsPlanView({action, tables, examples, written}: RecordsResult): string {
  const more = written > examples.length ? `\nand ${formatCount(written - examples.length)} more` : ''
  const counts = textTable(tables, [
    ...tableIdColumns(tables),
    {title: `to ${action}`, align: 'right', cell: (table) => formatCount(table.written)},
  ])
  return `${recordsView(examples)}${more}\n\n${counts}`
}

function undoLines({undo}: {undo?: string}): string[] {
  return undo === undefined ? [] : ['The application applies it at its next start. To undo it:', `  ${printable(undo)}`]
}
