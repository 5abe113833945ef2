import {Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {stringifyJson} from '../lib/model/json.js'
import {Browser, failuresOf, Sampler, samplesOf, thresholdsOf, warnOfRunning} from '../lib/monitor/index.js'
import {withBroker} from '../lib/operations/open/broker.js'
import {withFilter} from '../lib/sql/index.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {accessFlags, durationFlag, locationsArg} from '../lib/ui/flags.js'
import {codecFlags, codecSettings, whereFlag} from '../lib/ui/record-flags.js'
import {printable} from '../lib/ui/terminal.js'
import {loadFullScreen} from '../lib/ui/watch/load.js'

export default class Watch extends BaseCommand<typeof Watch> {
  static override summary = 'Watch stores and checkpoint roots live, full screen'
  static override description = `Refreshing reads only metadata and takes no lock, so it is safe beside a running application. Press ? for the keys.
Without a terminal, or with --json or --count, it prints one JSON sample a line.`
  static override examples = ['statectl watch fixtures/kafka-streams/shop fixtures/flink/checkpoints --count 1']
  static override strict = false
  static override args = {location: locationsArg}
  static override flags = {
    interval: durationFlag({
      summary: 'Time between samples (default: 2s, or longer if sampling would take over 3% of a core)',
    }),
    count: Flags.integer({summary: 'Print this many samples, then stop', helpValue: 'N', min: 1}),
    where: {...whereFlag, summary: 'The SQL filter that lists of records start with; w changes it'},
    ...codecFlags,
    ...brokerFlags,
    ...accessFlags,
  }

  protected async execute(): Promise<void> {
    if (this.flags.interval === 0) throw usage('--interval must be above zero')
    await withBroker(brokerOptions(this.flags, this.configFile), this.context, (broker) =>
      this.watch(new Sampler(this.positionals, {...this.access, broker}, thresholdsOf(this.configFile))),
    )
  }

  private async watch(sampler: Sampler): Promise<void> {
    const {interval, count} = this.flags
    const samples = samplesOf(sampler, interval)
    if (process.stdout.isTTY && process.stdin.isTTY && !this.wantsJson && count === undefined) {
      const browser = new Browser(this.access, codecSettings(this.flags, this.configFile), {
        withFilter,
        where: this.flags.where,
      })
      return (await loadFullScreen()).watchOnScreen(samples, browser)
    }
    if (this.flags.where !== undefined)
      throw usage('--where filters the full screen, which needs a terminal', 'Use: statectl scan --where')
    let printed = 0
    for await (const sample of samples) {
      warnOfRunning(sample, this.context)
      await this.print(printable(stringifyJson(sample)))
      if (++printed !== count) continue
      // With nothing at all to watch, or no broker, a script should hear of it.
      const failures = failuresOf(sample)
      if (sample.broker?.error || failures.length === sample.locations.length) throw failures[0]
      return
    }
  }
}
