import {Flags} from '@oclif/core'
import {failuresOf, prometheusText, Sampler, serveMetrics, thresholdsOf, warnOfRunning} from '../lib/monitor/index.js'
import {withBroker} from '../lib/operations/open/broker.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {accessFlags, locationsArg} from '../lib/ui/flags.js'
import {printableOnTerminal} from '../lib/ui/terminal.js'

export default class Metrics extends BaseCommand<typeof Metrics> {
  static override summary = 'Print Prometheus metrics, or serve them'
  static override description = `Reads only metadata. No key or value appears in a label.
With --listen it serves /metrics, and /healthz, which answers 503 while anything is in error.`
  static override examples = ['statectl metrics fixtures/kafka-streams/shop fixtures/flink/checkpoints']
  static override strict = false
  static override args = {location: locationsArg}
  static override flags = {
    listen: Flags.string({
      summary: 'Serve on this port, on 127.0.0.1 unless a host is given',
      helpValue: '[HOST:]PORT',
      exclusive: ['json'],
    }),
    ...brokerFlags,
    ...accessFlags,
  }

  protected async execute(): Promise<void> {
    await withBroker(brokerOptions(this.flags, this.configFile), this.context, (broker) =>
      this.publish(new Sampler(this.positionals, {...this.access, broker}, thresholdsOf(this.configFile))),
    )
  }

  private async publish(sampler: Sampler): Promise<void> {
    if (this.flags.listen !== undefined) return serveMetrics(sampler, this.flags.listen, this.context)
    const sample = await sampler.sample()
    warnOfRunning(sample, this.context)
    for (const failure of failuresOf(sample)) this.context.fail(failure)
    await this.report(sample, async () => printableOnTerminal((await prometheusText(sample)).trimEnd()))
  }
}
