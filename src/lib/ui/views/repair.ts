import type {CopyChange} from '../../model/copy.js'
import {formatBytes, formatCount, someOf} from '../../model/quantities.js'
import {shellWord} from '../../model/shell.js'
import type {PreflightReport} from '../../operations/checkpoints/preflight.js'
import type {RewriteReport} from '../../operations/checkpoints/rewrite.js'
import {paint, printable} from '../terminal.js'
import {textTable} from '../text-table.js'
import {diagnosisView} from './findings.js'

const CHANGES: Record<CopyChange['change'], (change: CopyChange) => string> = {
  renamed: ({after}) => `renamed to ${after}`,
  dropped: () => 'dropped',
  'keys-deleted': () => 'records deleted',
  regrouped: ({before, after}) => `maximum parallelism ${before} → ${after}`,
  canonical: () => 'made canonical',
  offset: ({before, after}) => `offset ${before} → ${after}`,
}

export function rewriteView({location, source, engine, dryRun, bytes, changes, missingKeys}: RewriteReport): string {
  if (location === undefined)
    return printable(
      `Nothing was written: no chosen store of ${source} has the key ${someOf(missingKeys.map((key) => `"${key}"`))}.`,
    )
  const table = textTable(changes, [
    {title: 'what', cell: ({subject}) => subject},
    {title: 'change', cell: (change) => CHANGES[change.change](change)},
    {title: 'records', align: 'right', cell: ({records}) => (records === undefined ? undefined : formatCount(records))},
  ])
  const outcome = dryRun
    ? `Would write about ${formatBytes(bytes)} to ${location}.`
    : `Wrote ${formatBytes(bytes)}, and read it back.`
  const next = engine === 'flink' ? `Restore with: flink run -s ${shellWord(location)}` : `The copy is ${location}`
  return [...(changes.length > 0 ? [table, ''] : []), ...(dryRun ? [outcome] : [outcome, next]).map(printable)].join(
    '\n',
  )
}

export function preflightView({ok, findings, command}: PreflightReport): string {
  const marked = findings.map((finding) =>
    finding.certain ? finding : {...finding, code: `${finding.code}, not certain`},
  )
  const isInDoubt = findings.some(({certain, code}) => !certain && code !== 'starts-empty')
  const verdict = !ok
    ? paint('red', 'It will not restore.')
    : isInDoubt
      ? paint('yellow', 'Nothing is certain to stop the restore.')
      : paint('green', 'Nothing stops the restore.')
  return [
    ...(findings.length > 0 ? [diagnosisView({ok, findings: marked})] : []),
    ...(command === undefined ? [] : [`Check each edit, and then:\n  ${printable(command)}`]),
    verdict,
  ].join('\n\n')
}
