import type {RenamedStore} from '../../model/outcome.js'
import {formatCount, plural} from '../../model/quantities.js'
import type {RenameReport} from '../../operations/rename.js'
import {textTable} from '../text-table.js'
import {nextStepLines} from './migration.js'

export function renameView(report: RenameReport): string {
  const {renamed, dryRun, nextSteps} = report
  if (renamed.length === 0) return 'No store has another name in the new topology. Nothing was changed.'
  const steps = dryRun ? [] : nextStepLines(nextSteps, false)
  return [renameTable(report), '', summaryOf(report), ...steps].join('\n')
}

export function renameTable({renamed, dryRun}: RenameReport): string {
  const changelogOf = ({changelog, records}: RenamedStore): string | undefined => {
    if (changelog !== 'copied') return changelog && 'copied before'
    return dryRun ? 'to be copied' : `${plural(records ?? 0, 'record')} copied`
  }
  return textTable(renamed, [
    {title: 'store', whole: true, cell: ({from}) => from},
    {title: 'new name', whole: true, cell: ({to, isSetAside}) => (isSetAside ? `${to} (set aside)` : to)},
    {
      title: 'partitions here',
      align: 'right',
      cell: ({partitions}) => (partitions ? formatCount(partitions) : undefined),
    },
    {title: 'changelog', cell: changelogOf},
  ])
}

function summaryOf({renamed, dryRun, isChanged}: RenameReport): string {
  if (!isChanged) return 'Nothing is left under the old names. Nothing was changed.'
  const stores = plural(renamed.filter(({isSetAside}) => !isSetAside).length, 'store')
  return dryRun ? `Would rename ${stores}. Nothing was changed.` : `Renamed ${stores}.`
}
