import {formatBytes, formatCount, plural} from '../../model/quantities.js'
import {storeName} from '../../model/table.js'
import type {MigratedTable, MigrationReport} from '../../operations/migrate/migrate.js'
import {outputWidth, paint, printable} from '../terminal.js'
import {textTable} from '../text-table.js'
import {tableIdColumns} from './tables.js'

const INDENT = '   '

export function migrationView(result: MigrationReport): string {
  const {tables, nextSteps, dryRun} = result
  const bytes = (count?: number): string | undefined => (count === undefined ? undefined : formatBytes(count))
  const table = textTable<MigratedTable>(tables, [
    ...tableIdColumns(tables),
    {title: 'records', align: 'right', cell: ({records}) => (records === undefined ? undefined : formatCount(records))},
    {
      title: 'history',
      align: 'right',
      cell: ({versions}) => (versions === undefined ? undefined : formatCount(versions)),
    },
    {title: 'before', align: 'right', cell: ({bytesBefore}) => bytes(bytesBefore)},
    {title: 'after', align: 'right', cell: ({bytesAfter}) => bytes(bytesAfter)},
    {title: 'outcome', whole: true, cell: ({outcome}) => outcome.replace('-', ' ')},
  ])
  return [table, '', printable(summaryOf(result)), ...topicLines(result), ...nextStepLines(nextSteps, dryRun)].join(
    '\n',
  )
}

export function nextStepLines(nextSteps: readonly string[], dryRun: boolean): string[] {
  const steps = nextSteps.map((step, index) => `${index + 1}. ${stepLines(printable(step)).join(`\n${INDENT}`)}`)
  const heading = paint('bold', dryRun ? 'What would be left to do:' : 'What is left to do:')
  return steps.length > 0 ? ['', heading, ...steps] : []
}

/** Wrapped to the terminal. A command at the end gets a line of its own, unbroken, so that it can be pasted. */
function stepLines(step: string): string[] {
  const [prose, ...command] = step.split(/(?<=:) (?=statectl )/)
  const lines: string[] = []
  for (const word of prose.split(' ')) {
    const joined = `${lines.at(-1)} ${word}`
    if (lines.length > 0 && INDENT.length + joined.length <= outputWidth()) lines[lines.length - 1] = joined
    else lines.push(word)
  }
  return [...lines, ...command]
}

function topicLines({topicUpdate, dryRun}: MigrationReport): string[] {
  if (!topicUpdate) return []
  const {topic, setting, before, after} = topicUpdate
  if (after === before) return [printable(`${setting} of ${topic} is ${before} already, which is enough.`)]
  return [printable(`${dryRun ? 'Would raise' : 'Raised'} ${setting} of ${topic} from ${before} to ${after}.`)]
}

function summaryOf({
  tables,
  action,
  dryRun,
  destination,
  bytesNeeded,
  bytesFree,
  topicUpdate,
}: MigrationReport): string {
  const changed = tables.filter(({outcome}) => outcome !== 'unchanged').length
  if (changed === 0)
    return action === 'migrate'
      ? `It is versioned already. ${topicUpdate ? 'No file' : 'Nothing'} was changed.`
      : 'No old store is kept. Nothing was changed.'
  const [planned, done] = {
    migrate: ['Would migrate', 'Migrated'],
    rollback: ['Would roll back', 'Rolled back'],
    finish: ['Would drop the old store of', 'Dropped the old store of'],
  }[action]
  const what = `${plural(changed, new Set(tables.map(storeName)).size > 1 ? 'table' : 'partition')}${destination === undefined ? '' : ` into ${destination}`}`
  if (!dryRun) return `${done} ${what}.`
  const free = bytesFree === undefined ? '' : ` (${formatBytes(bytesFree)} is free)`
  const space = bytesNeeded === undefined ? '' : `, which needs about ${formatBytes(bytesNeeded)} of space${free}`
  return `${planned} ${what}${space}. Nothing was changed.`
}
