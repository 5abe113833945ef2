import {Flags, type Interfaces} from '@oclif/core'
import {DEFAULTS, DISTRIBUTIONS, SMALLEST_KEY, WORKLOAD_NAMES, type BenchRequest} from '../bench/index.js'
import {usage} from '../model/errors.js'
import {durationFlag} from './flags.js'

const repeatable = {multiple: true, multipleNonGreedy: true, delimiter: ','} as const
const LOAD = {helpGroup: 'LOAD'}
const REPORT = {helpGroup: 'REPORT'}

const percentFlag = Flags.custom<number>({
  async parse(text) {
    if (!/^\d+(\.\d+)?%?$/.test(text)) throw usage(`"${text}" is not a percentage`, 'Give one such as 10 or 2.5%.')
    return Number.parseFloat(text)
  },
})

export const benchFlags = {
  backend: Flags.string({
    summary: `memory, mmap, sqlite, rocksdb, all, or a module such as ./my-backend.js; repeatable (default: ${DEFAULTS.backends.join(', ')})`,
    helpValue: 'NAME',
    ...repeatable,
  }),
  workload: Flags.string({
    summary: `${WORKLOAD_NAMES.join(', ')}, or all; repeatable (default: ${DEFAULTS.workloads.join(', ')})`,
    helpValue: 'NAME',
    ...repeatable,
  }),
  dir: Flags.string({summary: 'A directory on the disk under test (default: the temporary one)', helpValue: 'DIR'}),
  'checkpoint-root': Flags.string({
    summary: 'Time checkpoint and restore below this directory or s3:// prefix',
    helpValue: 'ROOT',
  }),

  keys: Flags.integer({
    summary: `How many keys (default: ${DEFAULTS.keys}; of a location, up to ${DEFAULTS.sourceKeys})`,
    helpValue: 'N',
    min: 1,
    ...LOAD,
  }),
  'key-size': Flags.integer({
    summary: `Of generated keys (default: ${DEFAULTS.keySize})`,
    helpValue: 'BYTES',
    min: SMALLEST_KEY,
    ...LOAD,
  }),
  'value-size': Flags.integer({
    summary: `Of generated values (default: ${DEFAULTS.valueSize})`,
    helpValue: 'BYTES',
    min: 0,
    ...LOAD,
  }),
  distribution: Flags.option({options: DISTRIBUTIONS})({
    summary: `${DISTRIBUTIONS.join(', ')} (default: the workload's own)`,
    helpValue: 'NAME',
    ...LOAD,
  }),
  duration: durationFlag({summary: `Of each workload on each backend (default: ${DEFAULTS.durationMs}ms)`, ...LOAD}),
  rate: Flags.integer({
    summary: 'Operations a second; latency then counts from when each was due',
    helpValue: 'N',
    min: 1,
    ...LOAD,
  }),
  sync: Flags.boolean({summary: 'Sync each commit to disk', ...LOAD}),
  'commit-every': Flags.integer({
    summary: `Operations between commits (default: ${DEFAULTS.commitEvery})`,
    helpValue: 'N',
    min: 1,
    ...LOAD,
  }),
  seed: Flags.integer({
    summary: `The same seed gives the same operations (default: ${DEFAULTS.seed})`,
    helpValue: 'N',
    ...LOAD,
  }),

  histogram: Flags.boolean({
    summary: 'Draw latency histograms (the default for a single workload)',
    allowNo: true,
    ...REPORT,
  }),
  plot: Flags.string({summary: 'Draw latency by percentile', helpValue: 'FILE.svg', ...REPORT}),
  output: Flags.string({summary: 'Save the report as JSON, for use as a baseline', helpValue: 'FILE', ...REPORT}),
  baseline: Flags.string({
    summary: 'Compare with a saved report, and exit 1 on a regression',
    helpValue: 'FILE',
    ...REPORT,
  }),
  threshold: percentFlag({
    summary: `A regression is worse by more than this, and more than the noise (default: ${DEFAULTS.thresholdPercent})`,
    helpValue: 'PERCENT',
    dependsOn: ['baseline'],
    ...REPORT,
  }),
}

export function benchSettings(flags: Interfaces.InferredFlags<typeof benchFlags>): Omit<BenchRequest, 'access'> {
  return {
    backends: flags.backend,
    workloads: flags.workload,
    dir: flags.dir,
    checkpointRoot: flags['checkpoint-root'],
    keys: flags.keys,
    keySize: flags['key-size'],
    valueSize: flags['value-size'],
    distribution: flags.distribution,
    durationMs: flags.duration,
    rate: flags.rate,
    sync: flags.sync,
    commitEvery: flags['commit-every'],
    seed: flags.seed,
    baseline: flags.baseline,
    thresholdPercent: flags.threshold,
    output: flags.output,
  }
}
