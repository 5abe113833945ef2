import type {RenamedStore} from '../../model/outcome.js'
import {plural} from '../../model/quantities.js'
import type {RenameReport} from '../../operations/rename.js'
import {paint, printable} from '../terminal.js'
import {nextStepLines} from './migration.js'

export function renameView(report: RenameReport): string {
  const {renamed, dryRun, nextSteps} = report
  if (renamed.length === 0) return 'No store has another name in the new topology. Nothing was changed.'
  const steps = dryRun ? [] : nextStepLines(nextSteps, false)
  return [renamedStores(report), '', summaryOf(report), ...steps].join('\n')
}

/** Generated names are too long to stand side by side, and differ in one digit, so the new one goes below the old. */
export function renamedStores({renamed, dryRun}: RenameReport): string {
  const lines = renamed.flatMap((store) => [
    `   ${printable(store.from)}`,
    `-> ${printable(store.to)}  ${paint('dim', detailsOf(store, dryRun))}`.trimEnd(),
  ])
  return lines.join('\n')
}

function detailsOf({partitions, changelog, records = 0, isSetAside}: RenamedStore, dryRun: boolean): string {
  const copied = dryRun ? 'changelog to copy' : `${plural(records, 'record')} copied`
  const details = [
    isSetAside && 'set aside',
    partitions > 0 && plural(partitions, 'partition'),
    changelog && (changelog === 'copied' ? copied : 'changelog copied before'),
  ].filter(Boolean)
  return details.length > 0 ? `(${details.join(', ')})` : ''
}

function summaryOf({renamed, dryRun, isChanged}: RenameReport): string {
  if (!isChanged) return 'Nothing is left under the old names. Nothing was changed.'
  const stores = plural(renamed.filter(({isSetAside}) => !isSetAside).length, 'store')
  return dryRun ? `Would rename ${stores}. Nothing was changed.` : `Renamed ${stores}.`
}
