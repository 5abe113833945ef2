import {Flags} from '@oclif/core'
import {diagnose, thresholdsOf} from '../lib/monitor/index.js'
import {withBroker} from '../lib/operations/open/broker.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {accessFlags, locationArg} from '../lib/ui/flags.js'
import {codecFlags, codecSettings} from '../lib/ui/record-flags.js'
import {diagnosisView} from '../lib/ui/views/findings.js'

export default class Doctor extends BaseCommand<typeof Doctor> {
  static override summary = 'Say what is wrong with some state, and how to mend it'
  static override description = `Reads every record of a store, or every byte of a root's latest checkpoint, and changes nothing.
With --bootstrap-server, it also checks each store's offset and changelog topic.
Exits 1 on any finding of severity "error". Thresholds come from statectl.config.json.`
  static override examples = [
    'statectl doctor fixtures/kafka-streams/shop',
    'statectl doctor fixtures/flink/checkpoints --quick --json',
  ]
  static override args = {location: locationArg}
  static override flags = {
    quick: Flags.boolean({summary: 'Read only metadata, and so miss damage inside data files'}),
    ...codecFlags,
    ...brokerFlags,
    ...accessFlags,
  }

  protected async execute(): Promise<void> {
    const codecs = codecSettings(this.flags, this.configFile)
    const options = {thresholds: thresholdsOf(this.configFile), quick: this.flags.quick, codecs}
    const diagnosis = await withBroker(brokerOptions(this.flags, this.configFile), this.context, (broker) =>
      diagnose(this.args.location, this.access, {...options, broker}, this.context),
    )
    await this.report(diagnosis, diagnosisView)
    if (!diagnosis.ok) this.answerNo()
  }
}
