import {usage} from '../model/errors.js'

export const DISTRIBUTIONS = ['uniform', 'zipfian', 'latest', 'sequential'] as const
export type Distribution = (typeof DISTRIBUTIONS)[number]

export const BUILT_IN_BACKENDS = ['memory', 'mmap', 'sqlite', 'rocksdb'] as const

/** Each workload, with the key distribution that it has unless another is asked for. */
const USUAL_DISTRIBUTION = {
  get: 'uniform',
  'get-miss': 'uniform',
  put: 'uniform',
  delete: 'uniform',
  scan: 'uniform',
  'prefix-scan': 'uniform',
  commit: 'uniform',
  checkpoint: 'uniform',
  restore: 'uniform',
  aggregate: 'zipfian',
  'tumbling-window': 'zipfian',
  'collect-window': 'zipfian',
  'interval-join': 'zipfian',
  session: 'zipfian',
  dedup: 'zipfian',
  'temporal-join': 'zipfian',
  'ycsb-a': 'zipfian',
  'ycsb-b': 'zipfian',
  'ycsb-c': 'zipfian',
  'ycsb-d': 'latest',
  'ycsb-e': 'zipfian',
  'ycsb-f': 'zipfian',
} as const satisfies Record<string, Distribution>

export type WorkloadName = keyof typeof USUAL_DISTRIBUTION
export const WORKLOAD_NAMES = Object.keys(USUAL_DISTRIBUTION) as WorkloadName[]
export const CHECKPOINT_WORKLOADS: readonly WorkloadName[] = ['checkpoint', 'restore']

/** These start empty, and hold only what their events have written and time has not yet taken away. */
export const EVENT_WORKLOADS: readonly WorkloadName[] = [
  'tumbling-window',
  'collect-window',
  'interval-join',
  'session',
  'dedup',
  'temporal-join',
]
export const MOST_EVENT_RECORDS = 20_000

/** All that decides the figures, apart from the machine. */
export interface Settings {
  readonly keys: number
  /** Bytes; the means, when the records come from `source`. */
  readonly keySize: number
  readonly valueSize: number
  readonly distribution?: Distribution
  readonly durationMs: number
  readonly seed: number
  readonly sync: boolean
  readonly commitEvery: number
  readonly rate?: number
  readonly source?: string
  readonly checkpointRoot?: string
}

export const DEFAULTS = {
  backends: ['memory', 'mmap', 'sqlite'],
  workloads: ['get', 'put', 'aggregate', 'tumbling-window'],
  keys: 50_000,
  sourceKeys: 1_000_000,
  keySize: 16,
  valueSize: 100,
  durationMs: 600,
  seed: 1,
  // Not 1,000: commits would then be exactly the slowest 0.1%, and p99.9 would jump between two unlike values.
  commitEvery: 2000,
  thresholdPercent: 10,
} as const

export function distributionOf(workload: WorkloadName, {distribution}: Pick<Settings, 'distribution'>): Distribution {
  // A key can be deleted only once, so none can be hot.
  if (workload === 'delete' && distribution !== 'sequential') return 'uniform'
  return distribution ?? USUAL_DISTRIBUTION[workload]
}

/** A checkpoint root asks for the two workloads that use it, unless one of them is named already. */
export function chooseWorkloads(named: readonly string[] | undefined, hasCheckpointRoot: boolean): WorkloadName[] {
  const chosen = [...new Set((named ?? (hasCheckpointRoot ? [] : DEFAULTS.workloads)).flatMap(workloadsNamed))]
  const usesRoot = chosen.some((name) => CHECKPOINT_WORKLOADS.includes(name))
  return hasCheckpointRoot && !usesRoot ? [...chosen, ...CHECKPOINT_WORKLOADS] : chosen
}

function workloadsNamed(name: string): WorkloadName[] {
  if (name === 'all') return WORKLOAD_NAMES
  if (Object.hasOwn(USUAL_DISTRIBUTION, name)) return [name as WorkloadName]
  throw usage(`There is no workload "${name}"`, `Choose from: ${WORKLOAD_NAMES.join(', ')}, or all.`)
}
