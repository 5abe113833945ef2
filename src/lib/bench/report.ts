import type {Distribution, Settings, WorkloadName} from './settings.js'

/** Of the file that `--output` writes and `--baseline` reads. */
export const REPORT_FORMAT = 1

export interface LatencySummary {
  readonly latencyNs: {readonly p50: number; readonly p99: number; readonly p999: number; readonly max: number}
  /** As far into the tail as the number of operations can tell. */
  readonly percentiles: readonly {readonly percentile: number; readonly ns: number}[]
  /** Steps of 1, 2, 5, 10. Each counts the operations that took less than `belowNs`, and no less than the step before. */
  readonly histogram: readonly {readonly belowNs: number; readonly count: number}[]
}

export const COMPARED_FIGURES = ['opsPerSecond', 'p50', 'p99'] as const
export type ComparedFigure = (typeof COMPARED_FIGURES)[number]

export interface Measurement extends LatencySummary {
  readonly opsPerSecond: number
  /** Half the 95% confidence interval, from how the rounds of the run differed. */
  readonly marginPercent: Readonly<Record<ComparedFigure, number>>
  readonly operations: number
  /** How many operations there were of each sort. */
  readonly mix: Readonly<Record<string, number>>
  /** What reading the clock adds to each latency. It is not subtracted. */
  readonly clockNs: number
  /** For an asynchronous backend: the median time to read from it while it is empty. */
  readonly handOffNs?: number
}

export interface Result extends Measurement {
  readonly backend: string
  readonly workload: WorkloadName
  readonly distribution: Distribution
}

export interface Machine {
  readonly cpu: string
  readonly cores: number
  readonly memoryBytes: number
  readonly platform: string
  readonly node: string
  readonly fileSystem: string
}

export interface Change {
  readonly backend: string
  readonly workload: string
  readonly figure: ComparedFigure
  readonly before: number
  readonly after: number
  readonly changePercent: number
  /** The margins of both runs together, as a share of `before`. */
  readonly noisePercent: number
  readonly verdict: 'regression' | 'improvement' | 'within noise' | 'within threshold'
}

export interface Comparison {
  readonly thresholdPercent: number
  readonly regressed: boolean
  readonly changes: readonly Change[]
}

export interface BenchReport {
  readonly formatVersion: number
  readonly createdAt: number
  readonly machine: Machine
  readonly settings: Settings
  readonly results: readonly Result[]
  readonly comparison?: Comparison
}
