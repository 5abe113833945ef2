import {groupBy} from '../../model/collections.js'
import type {Finding} from '../../model/examine.js'
import {plural, someOf} from '../../model/quantities.js'
import type {Diagnosis} from '../../monitor/index.js'
import {paint, printable, type Style} from '../terminal.js'

export const SEVERITY_STYLES: Record<Finding['severity'], Style> = {error: 'red', warning: 'yellow'}

export function diagnosisView({findings}: Diagnosis): string {
  if (findings.length === 0) return paint('green', 'Nothing is wrong.')
  const errors = findings.filter(({severity}) => severity === 'error').length
  const totals = `${plural(errors, 'error')}, ${plural(findings.length - errors, 'warning')}`
  return [...folded(findings).map(findingView), totals].join('\n\n')
}

/** Findings that differ only in their place are shown as one. */
export function folded(findings: readonly Finding[]): Finding[] {
  const alike = groupBy(findings, ({severity, code, message, hint}) => [severity, code, message, hint].join('\0'))
  return [...alike.values()].map((all) => ({...all[0], where: someOf(all.map(({where}) => where))}))
}

function findingView({severity, code, where, message, hint}: Finding): string {
  const heading = `${paint(SEVERITY_STYLES[severity], severity)} ${paint('bold', printable(where))} ${paint('dim', `(${code})`)}`
  return [heading, `  ${printable(message)}`, `  ${printable(hint)}`].join('\n')
}
