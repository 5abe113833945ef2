import {accessSync, constants, existsSync, statSync} from 'node:fs'
import {dirname, join, resolve, sep} from 'node:path'
import type {Context} from '../model/context.js'
import {notFound, refused, usage} from '../model/errors.js'
import {formatCount} from '../model/quantities.js'
import type {Access} from '../operations/open/access.js'
import {type Baseline, counterpart, notABaseline, readBaseline} from './baseline.js'
import {mostKeys, type PackedRecords} from './dataset.js'
import type {BenchReport} from './report.js'
import {BUILT_IN_BACKENDS, chooseWorkloads, DEFAULTS, type Settings, type WorkloadName} from './settings.js'
import {realPathOf} from '../system/free-space.js'

/** What the user asked for. Whatever is absent has a default. */
export interface BenchRequest extends Partial<Settings> {
  readonly backends?: readonly string[]
  readonly workloads?: readonly string[]
  readonly dir?: string
  readonly baseline?: string
  readonly thresholdPercent?: number
  /** The file to save the report in. */
  readonly output?: string
  readonly plot?: {readonly file: string; draw(report: BenchReport): string}
  readonly access: Access
}

export interface Plan {
  readonly backends: readonly string[]
  readonly workloads: readonly WorkloadName[]
  readonly settings: Settings
  readonly records?: PackedRecords
  readonly baseline?: Baseline
  readonly thresholdPercent: number
}

/** Finds every mistake that it can before anything is measured. */
export async function planBench(request: BenchRequest, context: Context): Promise<Plan> {
  const {source, checkpointRoot, distribution, rate, output, plot} = request
  if (plot && !/\.svg$/i.test(plot.file))
    throw usage(`The plot is SVG, which ${plot.file} is not named as`, 'Give a name that ends in .svg.')
  const outputs = [plot?.file, output].filter((file) => file !== undefined)
  const backends = [...new Set((request.backends ?? DEFAULTS.backends).flatMap(backendsNamed))]
  const workloads = chooseWorkloads(request.workloads, checkpointRoot !== undefined)
  if (request.durationMs === 0) throw usage('--duration must be longer than 0', 'Give a duration such as 500ms or 10s.')
  outputs.forEach(requireWritable)
  if (source !== undefined) requireOutside(source, [request.dir, checkpointRoot, ...outputs])
  const baseline = request.baseline === undefined ? undefined : await baselineFor(request.baseline, backends, workloads)

  const records = source === undefined ? undefined : await recordsOf(source, request, context)
  const settings: Settings = {
    ...(records ? measuredSizes(records) : generatedSizes(request)),
    distribution,
    durationMs: request.durationMs ?? DEFAULTS.durationMs,
    seed: request.seed ?? DEFAULTS.seed,
    sync: request.sync ?? false,
    commitEvery: request.commitEvery ?? DEFAULTS.commitEvery,
    rate,
    source,
    checkpointRoot,
  }
  return {
    backends,
    workloads,
    settings,
    records,
    baseline,
    thresholdPercent: request.thresholdPercent ?? DEFAULTS.thresholdPercent,
  }
}

type Sizes = Pick<Settings, 'keys' | 'keySize' | 'valueSize'>

function generatedSizes(request: BenchRequest): Sizes {
  const {keys = DEFAULTS.keys, keySize = DEFAULTS.keySize, valueSize = DEFAULTS.valueSize} = request
  if (keys > mostKeys(keySize)) {
    throw refused(
      `${formatCount(keys)} keys will not fit: with keys of ${keySize} bytes the most is ${formatCount(mostKeys(keySize))}`,
      'Lower --keys.',
    )
  }
  return {keys, keySize, valueSize}
}

function measuredSizes({keys, keyOffsets, values}: PackedRecords): Sizes {
  const count = keyOffsets.length - 1
  return {keys: count, keySize: Math.round(keys.length / count), valueSize: Math.round(values.length / count)}
}

async function recordsOf(source: string, request: BenchRequest, context: Context): Promise<PackedRecords> {
  if (request.keySize !== undefined || request.valueSize !== undefined) {
    throw usage(
      '--key-size and --value-size are for generated records',
      `Leave them out to use the records of ${source}.`,
    )
  }
  const {readSourceRecords} = await import('./source-records.js')
  return readSourceRecords(source, request.access, request.keys ?? DEFAULTS.sourceKeys, context)
}

async function baselineFor(path: string, backends: readonly string[], workloads: readonly string[]): Promise<Baseline> {
  const baseline = await readBaseline(path)
  // With nothing to compare, a check in CI would pass for ever.
  if (backends.some((backend) => workloads.some((workload) => counterpart(baseline, {backend, workload}))))
    return baseline
  throw notABaseline(path, `it has no result for ${workloads.join(', ')} on ${backends.join(', ')}`)
}

function backendsNamed(name: string): readonly string[] {
  if (name === 'all') return BUILT_IN_BACKENDS
  if (BUILT_IN_BACKENDS.some((builtIn) => builtIn === name)) return [name]
  const hint = `Choose from ${BUILT_IN_BACKENDS.join(', ')} or all, or give a module such as ./my-backend.js.`
  if (!/[/\\.]/.test(name)) throw usage(`There is no backend "${name}"`, hint)
  if (!existsSync(name)) throw notFound(`The backend module ${name} does not exist`, hint)
  return [name]
}

function requireWritable(file: string): void {
  if (statSync(resolve(file), {throwIfNoEntry: false})?.isDirectory())
    throw usage(`${file} is a directory`, 'Name a file.')
  let existing = resolve(file)
  while (!existsSync(existing)) existing = dirname(existing)
  accessSync(existing, constants.W_OK)
}

function requireOutside(source: string, targets: readonly (string | undefined)[]): void {
  const inside = join(realPathOf(existsSync(source) ? source : source.replace(/@[^/]*$/, '')), sep)
  const target = targets.find((path) => path !== undefined && join(realPathOf(path), sep).startsWith(inside))
  if (target === undefined) return
  throw refused(`${target} is inside ${source}, which bench never changes`, 'Choose a place beside it.')
}
