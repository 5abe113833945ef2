import type {BenchReport, Result} from '../../src/lib/bench/report.js'

export function result(backend: string, workload: string, figures: object = {}): Result {
  return {
    backend,
    workload,
    distribution: 'uniform',
    opsPerSecond: 100_000,
    marginPercent: {opsPerSecond: 2, p50: 2, p99: 2},
    operations: 1000,
    mix: {read: 1000},
    clockNs: 40,
    latencyNs: {p50: 1000, p99: 10_000, p999: 100_000, max: 2_500_000},
    percentiles: [
      {percentile: 0, ns: 100},
      {percentile: 90, ns: 1000},
      {percentile: 99, ns: 10_000},
    ],
    histogram: [
      {belowNs: 1000, count: 750},
      {belowNs: 2000, count: 250},
    ],
    ...figures,
  } as Result
}

export function reportOf(results: Result[], more: Partial<BenchReport> = {}): BenchReport {
  return {
    formatVersion: 1,
    createdAt: 0,
    machine: {
      cpu: 'Test CPU',
      cores: 2,
      memoryBytes: 2 ** 33,
      platform: 'linux x64',
      node: '20.0.0',
      fileSystem: 'ext4',
    },
    settings: {keys: 1000, keySize: 16, valueSize: 100, durationMs: 750, seed: 1, sync: false, commitEvery: 2000},
    results,
    ...more,
  }
}
