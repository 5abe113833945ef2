import {Args} from '@oclif/core'
import {runBench} from '../lib/bench/index.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {benchFlags, benchSettings} from '../lib/ui/bench-flags.js'
import {accessFlags} from '../lib/ui/flags.js'
import {latencyPlot} from '../lib/ui/views/bench/plot.js'
import {benchView} from '../lib/ui/views/bench/results.js'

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

  static override flags = {...benchFlags, ...accessFlags}

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags} = this
    const plot = flags.plot === undefined ? undefined : {file: flags.plot, draw: latencyPlot}
    const request = {...benchSettings(flags), source: this.args.location, access: this.access, plot}
    const report = await runBench(request, this.context)
    await this.report(report, () => benchView(report, flags.histogram))
    if (report.comparison?.regressed) this.answerNo()
  }
}
