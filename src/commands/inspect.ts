import {inspect} from '../lib/operations/inspect/inspect.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {accessFlags, locationArg, shardFlag, threadsFlag} from '../lib/ui/flags.js'
import {codecFlags, codecSettings} from '../lib/ui/record-flags.js'
import {inspectionView} from '../lib/ui/views/inspection.js'

export default class Inspect extends BaseCommand<typeof Inspect> {
  static override summary = 'Read every record, and show where the bytes are'
  static override description =
    'Gives exact counts, live against disk bytes, tombstones, value sizes, the largest records, skew and the time range.'
  static override examples = [
    'statectl inspect fixtures/kafka-streams/shop',
    'statectl inspect fixtures/kafka-streams/shop --store prices --json',
  ]
  static override args = {location: locationArg}
  static override flags = {shard: shardFlag, threads: threadsFlag, ...codecFlags, ...accessFlags}

  protected async execute(): Promise<void> {
    const codecs = codecSettings(this.flags, this.configFile)
    await this.report(await inspect(this.args.location, this.access, codecs, this.context), inspectionView)
  }
}
