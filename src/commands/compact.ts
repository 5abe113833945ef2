import {Args} from '@oclif/core'
import {compact} from '../lib/operations/compact.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {dryRunFlag, selectionFlags, threadsFlag} from '../lib/ui/flags.js'
import {compactionView} from '../lib/ui/views/compaction.js'

export default class Compact extends BaseCommand<typeof Compact> {
  static override summary = 'Reclaim the space that deleted and overwritten records take up'
  static override description =
    'Rewrites the stores of a stopped Kafka Streams application, or a statectl store. Records and offsets stay as they ' +
    'are. Each store is built aside and read back before it replaces the old one, so it needs free space for one copy.'
  static override examples = [
    'statectl compact fixtures/kafka-streams/shop --dry-run',
    'mkdir -p /tmp/statectl-example && cp -r fixtures/kafka-streams/shop /tmp/statectl-example/to-compact',
    'statectl compact /tmp/statectl-example/to-compact --store customers',
  ]
  static override args = {
    location: Args.string({required: true, description: 'Path of the state to compact', ignoreStdin: true}),
  }
  static override flags = {'dry-run': dryRunFlag, threads: threadsFlag, ...selectionFlags}

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const compaction = await compact(this.args.location, this.access, this.flags['dry-run'] ?? false, this.context)
    await this.report(compaction, compactionView)
  }
}
