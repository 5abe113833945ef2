import type {Context} from '../../model/context.js'
import type {Preflight, PreflightFinding, PreflightRequest} from '../../model/copy.js'
import {refused} from '../../model/errors.js'
import {plural, someOf} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {engineSettings, type Access} from '../open/access.js'
import {chooseCheckpoint} from '../open/choose-checkpoint.js'
import {openCheckpointRoot} from '../open/open.js'
import {Inventory} from './inventory.js'

export interface PreflightReport extends Preflight {
  /** False when any finding is an error. */
  readonly ok: boolean
  readonly location: string
}

/** Would a new job restore this checkpoint? */
export async function preflightCheckpoint(
  address: string,
  access: Access,
  request: Omit<PreflightRequest, 'settings'>,
  context: Context,
): Promise<PreflightReport> {
  const {root, selector} = await openCheckpointRoot(address, access, context, {onlyReads: true})
  const checkpoint = await chooseCheckpoint(root, selector)
  const {location, unreadable, files} = checkpoint
  if (unreadable) throw unreadable
  if (!checkpoint.preflight)
    throw refused(`${location} is a checkpoint of ${root.engine}, and preflight judges only Flink's`)
  const {findings: own, command} = await checkpoint.preflight({
    ...request,
    settings: engineSettings(({setting}) => access[setting]),
  })
  const inventory = await Inventory.take(root, [checkpoint])
  const hint = `Put them back, or restore another snapshot. For all the damage: ${commandLine('checkpoints verify', location)}`
  const about = (some: typeof files, what: string, certain: boolean): PreflightFinding[] => {
    const message = `${plural(some.length, 'file')} that it needs ${what}: ${someOf(
      some.map(({path}) => path),
      3,
    )}.`
    return some.length === 0
      ? []
      : [
          {
            severity: certain ? 'error' : 'warning',
            code: certain ? 'missing-files' : 'not-checked',
            where: location,
            message,
            hint,
            certain,
          },
        ]
  }
  const unreachable = files.filter((file) => inventory.whyUnreachable(file) !== undefined)
  const missing = files.filter((file) => !unreachable.includes(file) && inventory.problemOf(file) !== undefined)
  const all = [
    ...about(missing, 'cannot be found whole', true),
    ...about(unreachable, 'could not be looked for', false),
    ...own,
  ]
  const findings = all.toSorted((a, b) => Number(b.severity === 'error') - Number(a.severity === 'error'))
  return {ok: findings.at(0)?.severity !== 'error', location, findings, command}
}
