import type {Move} from '../../../model/checkpoint.js'
import type {Preflight, PreflightFinding, PreflightRequest} from '../../../model/copy.js'
import {usage} from '../../../model/errors.js'
import {plural, someOf} from '../../../model/quantities.js'
import {commandLine} from '../../../model/shell.js'
import {ClassPath} from '../classes/class-path.js'
import {KryoSetting} from '../kryo/setting.js'
import {hasState, type Metadata} from '../metadata/model.js'
import {canonical, reachFrom} from '../root/addresses.js'
import {nameOperators} from '../sql/operator-names.js'
import {isKeyed} from '../sql/plan-match.js'
import {kryoTypesOf} from '../state/model.js'
import {openSources} from '../state/sources.js'
import type {Streams} from '../state/streams.js'
import {recoverUids} from '../uids.js'
import {newJobOf, type NewJob, type NewOperator, type OldOperator} from './new-job.js'
import {kindOf, suggestRenames} from './suggestions.js'

/** The first release that reads each version of `_metadata`, as major * 100 + minor. */
const FIRST_READERS: Record<number, number | undefined> = {4: 116, 5: 200, 6: 201}
const FLINK_2 = 200

/** Would the new job restore this snapshot? Reads no record. */
export async function preflight(
  metadata: Metadata,
  streams: Streams,
  location: string,
  request: PreflightRequest,
): Promise<Preflight> {
  const {settings} = request
  const release = request.release === undefined ? undefined : parseRelease(request.release)
  const classes = await ClassPath.open(settings.jars)
  const uidsById = recoverUids(metadata, settings.uids ?? [], classes)
  const {names} = await nameOperators(metadata.operators, {uidsById, plans: settings.plans ?? [], location})
  const old = metadata.operators.map((operator): OldOperator => ({operator, ...names.get(operator.id)}))
  const job = await newJobOf(settings, classes, old)

  // Ids come from places in the graph, so one that fits an operator of another kind does so by chance.
  const fits = ({operator, name}: OldOperator): boolean => {
    const found = job.operators.get(operator.id)
    return found !== undefined && (!kindOf(name) || !found.node || kindOf(name) === kindOf(found.node.name))
  }
  const stateful = old.filter(({operator}) => hasState(operator))
  const orphans = stateful.filter((one) => !fits(one))
  const fresh = [...job.operators.values()].filter(
    ({id}) => !old.some((one) => one.operator.id === id && fits(one) && (hasState(one.operator) || one.uid)),
  )
  const renames = suggestRenames(orphans, fresh)
  const restored = stateful.filter((one) => fits(one) || renames.has(one))
  const conflicts = conflictsWith(request.maxParallelism, restored, location)
  const drops = orphans.filter((one) => !renames.has(one) && isCertainlyGone(one, job))
  const edits = [
    ...[...renames].flatMap(([one, {id, uid = id}]) => ['--rename', `${spell(one)}=${uid}`]),
    ...drops.flatMap((one) => ['--drop', spell(one)]),
    ...(conflicts.length > 0 ? ['--max-parallelism', String(request.maxParallelism)] : []),
  ]
  const moves = (
    await Promise.all(streams.placement.moves.map((move) => moved(move, streams, location, request.seenAs)))
  ).flat()
  const findings = [
    ...orphans.map((one) => orphaned(one, renames.get(one), job)),
    ...fresh
      .filter(({uid, node}) => (node ? isKeyed(node) : uid !== undefined))
      .map((one) => startsEmpty(one, [...renames.values()].includes(one))),
    ...conflicts,
    ...moves,
    ...(release === undefined ? [] : await acrossReleases({metadata, streams, location, classes}, release, restored)),
  ]
  const jars = conflicts.length > 0 ? classes.jars.flatMap((jar) => ['--jar', jar]) : []
  const isMendable = edits.length > 0 || moves.some(({severity}) => severity === 'error')
  return {
    findings,
    command: isMendable ? commandLine('checkpoints rewrite', location, 'DEST', ...edits, ...jars) : undefined,
  }
}

function parseRelease(text: string): number {
  const [, major, minor = '0'] = /^v?([12])(?:\.(\d+|x))?(?:\.\S+)?$/.exec(text) ?? []
  if (!major) throw usage(`"${text}" is not a release of Flink`, 'Give one such as 1.20 or 2.1.0.')
  return Number(major) * 100 + (minor === 'x' || !text.includes('.') ? 99 : Number(minor))
}

function spell({uid, operator}: OldOperator): string {
  return uid === undefined || uid.includes('=') ? operator.id : uid
}

function nameOf({uid, name, operator}: OldOperator): string {
  return uid ?? (name === undefined ? operator.id : `${name} (${operator.id})`)
}

/** Uids tell nothing of an operator that has none, a plan nothing of one that has, and a jar may make its uids as it runs. */
function isCertainlyGone({uid, operator}: OldOperator, {plan, hasUids, hasJar}: NewJob): boolean {
  if (uid === undefined && operator.name !== undefined) return plan?.kind === 'graph'
  if (uid !== undefined) return hasUids || (plan?.kind === 'compiled' && /^\d+_/.test(uid))
  return hasUids || (plan !== undefined && !hasJar)
}

function orphaned(old: OldOperator, partner: NewOperator | undefined, job: NewJob): PreflightFinding {
  const certain = isCertainlyGone(old, job)
  const lacking =
    old.uid === undefined && old.operator.name !== undefined
      ? 'It has no uid, so only --plan can tell.'
      : 'To be sure, give every uid with --uid.'
  const mend = partner
    ? `If it is now ${partner.uid ?? partner.node?.name}: --rename ${spell(old)}=${partner.uid ?? partner.id}`
    : `Rename it with --rename ${spell(old)}=UID, or give up its state with --drop ${spell(old)}`
  return {
    severity: certain ? 'error' : 'warning',
    code: 'state-without-operator',
    where: nameOf(old),
    message: `It has state, and the new job ${certain ? 'has no such operator, so Flink will refuse the restore' : `seems to have no such operator. ${lacking}`.replace(/\.$/, '')}.`,
    hint: mend,
    certain,
  }
}

function startsEmpty({id, uid, node}: NewOperator, isSuggested: boolean): PreflightFinding {
  return {
    severity: 'warning',
    code: 'starts-empty',
    where: uid ?? `${node?.name} (${id})`,
    message: 'The snapshot has no state for this operator, so it will start empty, with no error.',
    hint: isSuggested
      ? 'The rename that is suggested gives it state.'
      : `If it had another uid: --rename OLD=${uid ?? id}`,
    certain: uid !== undefined,
  }
}

/** An operator that cannot run in parallel keeps its maximum of 1, whatever the job sets. */
function conflictsWith(
  wanted: number | undefined,
  restored: readonly OldOperator[],
  where: string,
): PreflightFinding[] {
  const others = restored.filter(({operator}) => ![1, wanted].includes(operator.maxParallelism))
  if (wanted === undefined || others.length === 0) return []
  const recorded = [...new Set(others.map(({operator}) => operator.maxParallelism))].join(' or ')
  const message = `The new job sets a maximum parallelism of ${wanted}, but ${plural(others.length, 'operator')} recorded ${recorded}: ${someOf(others.map(nameOf))}.`
  const hint = `Set ${recorded} in the job, or put the keys in new groups with --max-parallelism ${wanted}`
  return [{severity: 'error', code: 'max-parallelism-conflict', where, message, hint, certain: true}]
}

async function moved({from, to}: Move, streams: Streams, where: string, seenAs?: string): Promise<PreflightFinding[]> {
  if (seenAs !== undefined && `${canonical(seenAs)}/`.startsWith(`${from}/`)) return []
  const original = reachFrom(streams.metadata, from)
  const isGone = original !== undefined && !(await original.stat().catch(() => true))
  return [
    {
      severity: isGone ? 'error' : 'warning',
      code: 'checkpoint-moved',
      where,
      message: `Flink will look for its files under ${from}, ${isGone ? 'which does not exist' : `not under ${to}, where this copy has them`}.`,
      hint: 'A rewrite with no edit gives a copy that restores where it lies. If the job sees it at the recorded place, say so with --seen-as.',
      certain: false,
    },
  ]
}

async function acrossReleases(
  {
    metadata,
    streams,
    location: where,
    classes,
  }: {metadata: Metadata; streams: Streams; location: string; classes: ClassPath},
  release: number,
  restored: readonly OldOperator[],
): Promise<PreflightFinding[]> {
  const first = FIRST_READERS[metadata.version] ?? 0
  if (release < first) {
    const message = `Its _metadata is of version ${metadata.version}, which no Flink before ${Math.floor(first / 100)}.${first % 100} reads.`
    return [
      {
        severity: 'error',
        code: 'newer-flink',
        where,
        message,
        hint: 'Restore a snapshot from before the upgrade.',
        certain: true,
      },
    ]
  }
  if (release < FLINK_2 || first >= FLINK_2) return []
  const opened = await openSources(
    restored.map(({operator}) => operator),
    streams,
    new KryoSetting(metadata.version, classes),
  )
  return opened.flatMap(({sources}, index): PreflightFinding[] => {
    const schemas = sources.flatMap(({parts}) => parts.map(({schema}) => schema))
    const states = [...new Set(schemas.filter((schema) => kryoTypesOf(schema).length > 0).map(({name}) => name))]
    if (states.length === 0) return []
    const message = `Flink 1 wrote ${someOf(states)} with Kryo, which Flink 2 does not restore.`
    const hint = `Move that state to POJO or Avro types on Flink 1 first, or give it up with --drop ${spell(restored[index])}/STATE`
    return [
      {severity: 'error', code: 'kryo-blocks-upgrade', where: nameOf(restored[index]), message, hint, certain: true},
    ]
  })
}
