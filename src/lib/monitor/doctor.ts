import {LagMeter, RANGES_ONLY} from '../broker/lag.js'
import type {Finding} from '../model/examine.js'
import type {Broker} from '../model/changelog.js'
import type {CheckpointRoot} from '../model/checkpoint.js'
import {groupBy} from '../model/collections.js'
import {type Context, contextWith} from '../model/context.js'
import {hasCode, survivable} from '../model/errors.js'
import {formatBytes, plural} from '../model/quantities.js'
import {commandLine} from '../model/shell.js'
import type {Snapshot} from '../model/snapshot.js'
import {formatDuration} from '../bytes/times.js'
import {planPrune} from '../operations/checkpoints/prune-plan.js'
import {verifyCheckpoints} from '../operations/checkpoints/verify.js'
import type {Access} from '../operations/open/access.js'
import {openRootOrSnapshot, withSnapshot} from '../operations/open/open.js'
import {requireMatches} from '../operations/open/selection.js'
import type {CodecSettings} from '../operations/records/codec-choice.js'
import {checkLocation, unreadable} from './checks.js'
import {observe, type Opened, samplesWithLag} from './observe.js'
import {readThrough} from './read-through.js'
import type {RootSample, TableSample} from './sample.js'
import type {Thresholds} from './thresholds.js'

export interface Diagnosis {
  /** False when any finding is an error. */
  readonly ok: boolean
  /** Errors first. */
  readonly findings: readonly Finding[]
}

export interface DoctorOptions {
  readonly thresholds: Thresholds
  /** Look at metadata only, and so miss damage inside data files. */
  readonly quick?: boolean
  readonly broker?: Broker
  readonly codecs?: CodecSettings
}

type Listed = RootSample['checkpoints'][number]

export async function diagnose(
  address: string,
  access: Access,
  options: DoctorOptions,
  context: Context,
): Promise<Diagnosis> {
  let opened: Opened | undefined
  try {
    opened = await openRootOrSnapshot(address, access)
    return diagnosisOf(await examine(address, opened, access, options, context))
  } catch (error) {
    // Damage that stops a location from opening is what a doctor is asked about, not a failure of the asking.
    if (!hasCode(error, 'DAMAGED')) throw error
    return diagnosisOf([unreadable(address, survivable(error))])
  } finally {
    if (opened && 'snapshot' in opened) await opened.snapshot.close?.()
  }
}

function diagnosisOf(findings: readonly Finding[]): Diagnosis {
  const errors = findings.filter(({severity}) => severity === 'error')
  return {ok: errors.length === 0, findings: [...errors, ...findings.filter(({severity}) => severity !== 'error')]}
}

async function examine(
  address: string,
  opened: Opened,
  access: Access,
  options: DoctorOptions,
  context: Context,
): Promise<Finding[]> {
  const {thresholds, quick, broker} = options
  if ('snapshot' in opened) requireMatches(opened.everyTable, access, address)
  const seen = await observe(address, opened)
  const [sample] = broker ? await samplesWithLag([seen], new LagMeter(broker, RANGES_ONLY)) : [seen.sample]
  for (const warning of sample.warnings) context.warn(warning)
  const check = (tables: readonly TableSample[]): Finding[] =>
    checkLocation({...seen, sample: {...sample, tables}}, thresholds, Date.now())
  if ('root' in opened) {
    const findings = check([])
    for (const latest of latestOfEachJob(sample.root!)) {
      const damage = quick ? [] : await verifyWhole(latest, access, context)
      findings.push(...damage, ...(await examineInside(latest, access, options, context)))
    }
    return [...findings, ...(await unreferencedFiles(address, opened.root, thresholds, context))]
  }
  const own = (await seen.examination?.examine({...thresholds, tables: sample.tables, broker, quick})) ?? []
  if (quick) return [...check(sample.tables), ...own]
  const read = await readThrough(opened.snapshot, sample.tables, options.codecs ?? {}, context)
  return [...check(read.samples), ...own, ...read.findings]
}

/** Those that the jobs would be restored from. */
function latestOfEachJob({checkpoints}: RootSample): Listed[] {
  const complete = checkpoints.filter(({status}) => status === 'complete')
  return [...groupBy(complete, ({job}) => job).values()].map((series) => series[series.length - 1])
}

async function verifyWhole({id, location: where}: Listed, access: Access, context: Context): Promise<Finding[]> {
  const {problems, unchecked} = await verifyCheckpoints(where, access, {deep: true}, quiet(context))
  const hint = `Put the file back, or restore from another checkpoint. For all the damage: ${commandLine('checkpoints verify', where, '--deep')}`
  return [
    ...problems.map(({file, problem}): Finding => {
      const message = `The latest checkpoint ${id} cannot be restored: ${file}: ${problem}`
      return {severity: 'error', code: 'latest-checkpoint-broken', where, message, hint}
    }),
    ...unchecked.map(({file, problem}) => unreadable(where, {code: 'PARTIAL', message: `${file}: ${problem}`})),
  ]
}

/** The engine's own checks of a checkpoint. Those of state that a backup merely holds concern its source. */
async function examineInside(
  {location, engine}: Listed,
  access: Access,
  {thresholds, quick}: DoctorOptions,
  context: Context,
): Promise<Finding[]> {
  const examineOwn = async (snapshot: Snapshot): Promise<Finding[]> =>
    (snapshot.engine === engine &&
      (await (await snapshot.examination?.())?.examine({...thresholds, tables: [], quick}))) ||
    []
  return withSnapshot(location, {...access, stores: undefined}, quiet(context), examineOwn).catch((error: unknown) => {
    // Damage has its own finding, and a running job may have dropped the checkpoint.
    if (hasCode(survivable(error), 'IO')) throw error
    return []
  })
}

function quiet(context: Context): Context {
  return contextWith(context, {note() {}, warn() {}, fail() {}})
}

/** What a prune that kept every finished checkpoint would still delete. */
async function unreferencedFiles(
  address: string,
  root: CheckpointRoot,
  {unreferencedAfter}: Thresholds,
  context: Context,
): Promise<Finding[]> {
  if ('refusal' in root.pruning) return []
  const policy = {keepLast: Infinity, minAge: unreferencedAfter}
  const plan = await planPrune(root, root.pruning, policy).catch((error: unknown) => {
    // What stops a prune leaves it open which files are needed. Damage has its own finding.
    if (hasCode(survivable(error), 'IO')) throw error
  })
  for (const warning of plan?.warnings ?? []) context.warn(warning)
  const count = plan?.rounds.flat().length ?? 0
  if (!plan || count === 0) return []
  const age = formatDuration(unreferencedAfter)
  const message = `No checkpoint needs ${plural(count, 'file')} older than ${age}, of ${formatBytes(plan.bytes)} in all.`
  const keepAll = ['--keep-last', String(plan.verdicts.length || 1), '--min-age', age, '--dry-run']
  const hint = `To see them: ${commandLine('checkpoints prune', address, ...keepAll)}`
  return [{severity: 'warning', code: 'unreferenced-files', where: address, message, hint}]
}
