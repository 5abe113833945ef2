import {readFile} from 'node:fs/promises'
import type {Context} from '../model/context.js'
import {messageOf, StatectlError, unsupported} from '../model/errors.js'
import {isJsonObject, type JsonObject} from '../model/json.js'
import {parseJsonFile} from '../system/json-file.js'
import {
  COMPARED_FIGURES,
  REPORT_FORMAT,
  type BenchReport,
  type Change,
  type ComparedFigure,
  type Comparison,
} from './report.js'

/** What a comparison needs of a result. */
interface Figures {
  readonly backend: string
  readonly workload: string
  readonly opsPerSecond: number
  readonly latencyNs: {readonly p50: number; readonly p99: number}
  readonly marginPercent?: Readonly<Partial<Record<ComparedFigure, number>>>
}

export interface Baseline {
  readonly machine: JsonObject
  readonly settings: JsonObject
  readonly results: readonly Figures[]
}

export async function readBaseline(path: string): Promise<Baseline> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw notABaseline(path, messageOf(error))
  })
  return parseBaseline(bytes, path)
}

export function parseBaseline(bytes: Buffer, path: string): Baseline {
  let document: unknown
  try {
    document = parseJsonFile(bytes)
  } catch (error) {
    throw notABaseline(path, messageOf(error))
  }
  if (!isJsonObject(document) || !Array.isArray(document.results)) throw notABaseline(path, 'it has no "results"')
  const {formatVersion, machine, settings} = document
  if (typeof formatVersion === 'number' && formatVersion > REPORT_FORMAT) {
    throw unsupported(path, `report format ${formatVersion}`, 'Upgrade statectl, or make the baseline again.')
  }
  const results = document.results.map((result: unknown, index) => {
    if (isFigures(result)) return result
    throw notABaseline(path, `result ${index + 1} lacks a name or a figure`)
  })
  return {machine: isJsonObject(machine) ? machine : {}, settings: isJsonObject(settings) ? settings : {}, results}
}

/** A figure regressed if it is worse by more than the threshold, and by more than the two runs' margins together. */
export function compareWithBaseline(
  report: BenchReport,
  baseline: Baseline,
  thresholdPercent: number,
  context: Pick<Context, 'warn'>,
): Comparison {
  // The memory that a system reports moves a little from one boot to the next.
  const inGiB = ({memoryBytes, ...rest}: {memoryBytes?: unknown}): object => ({
    ...rest,
    memoryGiB: typeof memoryBytes === 'number' ? Math.round(memoryBytes / 2 ** 30) : undefined,
  })
  const otherSettings = differences(baseline.settings, report.settings)
  const otherMachine = differences(inGiB(baseline.machine), inGiB(report.machine))
  if (otherSettings) context.warn(`The baseline was made with other settings: ${otherSettings}.`)
  if (otherMachine) context.warn(`The baseline was made on another machine: ${otherMachine}.`)

  const changes = report.results.flatMap((after) => {
    const before = counterpart(baseline, after)
    if (!before) context.warn(`The baseline has no result for ${after.workload} on ${after.backend}.`)
    return before ? COMPARED_FIGURES.map((figure) => changeOf(figure, before, after, thresholdPercent)) : []
  })
  return {thresholdPercent, regressed: changes.some(({verdict}) => verdict === 'regression'), changes}
}

export function counterpart(baseline: Baseline, wanted: {backend: string; workload: string}): Figures | undefined {
  return baseline.results.find(({backend, workload}) => backend === wanted.backend && workload === wanted.workload)
}

function changeOf(figure: ComparedFigure, old: Figures, current: Figures, thresholdPercent: number): Change {
  const valueOf = (result: Figures): number => (figure === 'opsPerSecond' ? result[figure] : result.latencyNs[figure])
  const marginOf = (result: Figures): number => valueOf(result) * (result.marginPercent?.[figure] ?? 0)
  const [before, after] = [valueOf(old), valueOf(current)]
  const scale = before || 1
  const change = ((after - before) * 100) / scale
  const noise = (marginOf(old) + marginOf(current)) / scale
  const isWorse = figure === 'opsPerSecond' ? change < 0 : change > 0

  let verdict: Change['verdict'] = isWorse ? 'regression' : 'improvement'
  if (Math.abs(change) <= noise) verdict = 'within noise'
  else if (Math.abs(change) <= thresholdPercent) verdict = 'within threshold'
  const [changePercent, noisePercent] = [change, noise].map((percent) => Math.round(percent * 10) / 10)
  return {
    backend: current.backend,
    workload: current.workload,
    figure,
    before,
    after,
    changePercent,
    noisePercent,
    verdict,
  }
}

function differences(before: object, after: object): string {
  const shown = (fields: object, name: string): string => JSON.stringify((fields as JsonObject)[name]) ?? 'unset'
  return Object.keys({...before, ...after})
    .filter((name) => shown(before, name) !== shown(after, name))
    .map((name) => `${name} was ${shown(before, name)}, is ${shown(after, name)}`)
    .join('; ')
}

function isFigures(result: unknown): result is Figures {
  if (!isJsonObject(result) || !isJsonObject(result.latencyNs)) return false
  const {backend, workload, opsPerSecond, latencyNs, marginPercent = {}} = result
  if (typeof backend !== 'string' || typeof workload !== 'string' || !isJsonObject(marginPercent)) return false
  const figures = [opsPerSecond, latencyNs.p50, latencyNs.p99, ...Object.values(marginPercent)]
  return figures.every((figure) => typeof figure === 'number' && Number.isFinite(figure) && figure >= 0)
}

export function notABaseline(path: string, reason: string): StatectlError {
  const hint = 'Make one with: statectl bench --output FILE'
  return new StatectlError('BAD_INPUT', `${path} cannot serve as a baseline: ${reason}`, {hint, file: path})
}
