import {Args, Flags} from '@oclif/core'
import {resolve} from 'node:path'
import {Readable} from 'node:stream'
import {usage} from '../lib/model/errors.js'
import {stringifyJson} from '../lib/model/json.js'
import {SMALLEST_KEY} from '../lib/operations/bench/dataset.js'
import {runBench} from '../lib/operations/bench/run.js'
import {DEFAULTS, DISTRIBUTIONS, WORKLOAD_NAMES} from '../lib/operations/bench/settings.js'
import {fileDestination} from '../lib/operations/export/destination.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {accessFlags, durationFlag} from '../lib/ui/flags.js'
import {latencyPlot} from '../lib/ui/views/bench/plot.js'
import {benchView} from '../lib/ui/views/bench/results.js'

const repeatable = {multiple: true, multipleNonGreedy: true, delimiter: ','} as const
const LOAD = {helpGroup: 'LOAD'}
const REPORT = {helpGroup: 'REPORT'}

const percentFlag = Flags.custom<number>({
  async parse(text) {
    if (!/^\d+(\.\d+)?%?$/.test(text)) throw usage(`"${text}" is not a percentage`, 'Give one such as 10 or 2.5%.')
    return Number.parseFloat(text)
  },
})

export default class Bench extends BaseCommand<typeof Bench> {
  static override summary = 'Measure throughput and latency of the backends, on workloads shaped like stream operators'
  static override description =
    'Each workload runs on each backend in a process of its own, on scratch files that are removed afterwards. ' +
    'Every operation is timed alone, and every value read is checked.'
  static override examples = [
    'statectl bench --workload get --keys 10000 --duration 200ms',
    'statectl bench --backend sqlite --workload session --rate 5000 --duration 200ms --plot /tmp/statectl-example/latency.svg',
    'statectl bench fixtures/kafka-streams/shop --backend mmap --workload ycsb-a --duration 200ms --output /tmp/statectl-example/bench.json',
  ]

  static override args = {
    location: Args.string({
      description: 'Run on copies of its keys and values, not on generated ones',
      ignoreStdin: true,
    }),
  }

  static override flags = {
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
    ...accessFlags,
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags} = this
    const {plot, output} = flags
    if (plot !== undefined && !/\.svg$/i.test(plot))
      throw usage(`The plot is SVG, which ${plot} is not named as`, 'Give a name that ends in .svg.')
    const report = await runBench(
      {
        source: this.args.location,
        access: this.access,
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
        outputs: [plot, output].filter((file) => file !== undefined),
      },
      this.context,
    )
    await this.report(report, () => benchView(report, flags.histogram))
    if (report.comparison?.regressed) this.answerNo()
    if (report.results.length === 0) return
    if (output !== undefined) await save(output, `${stringifyJson(report, '  ')}\n`)
    if (plot !== undefined) await save(plot, latencyPlot(report))
  }
}

async function save(file: string, text: string): Promise<void> {
  const write = await fileDestination(resolve(file), true)
  await write(Readable.from([Buffer.from(text)]))
}
