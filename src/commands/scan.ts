import {Flags} from '@oclif/core'
import {scan} from '../lib/operations/records/lookups.js'
import {withFilter} from '../lib/sql/index.js'
import {locationArg, shardFlag} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecSettings, queryFlags, whereFlag} from '../lib/ui/record-flags.js'
import {recordsView, undecodableView} from '../lib/ui/views/records.js'

export default class Scan extends RecordCommand<typeof Scan> {
  static override summary = 'Print records, all of them or a range of keys or times'
  static override description = `Records come store by store and partition by partition. Key bounds are inclusive and compare bytes.
A time range picks windows by their start, sessions and versions by overlap, and other records by their timestamp.`
  static override examples = [
    'statectl scan fixtures/kafka-streams/shop --store customers --prefix c-1 --limit 5',
    'statectl scan fixtures/kafka-streams/shop --store orders-per-hour --since 2026-01-02 --until 2026-01-03',
    'statectl scan fixtures/kafka-streams/shop --store prices --all-versions --format ndjson',
    'statectl scan fixtures/kafka-streams/shop --store customers --where "value.points > 4500"',
    'statectl scan fixtures/kafka-streams/shop --store customers --undecodable',
  ]
  static override args = {location: locationArg}
  static override flags = {
    key: Flags.string({summary: 'Only this key', helpValue: 'KEY'}),
    from: Flags.string({summary: 'From this key on', helpValue: 'KEY'}),
    to: Flags.string({summary: 'Up to and including this key', helpValue: 'KEY'}),
    prefix: Flags.string({summary: 'Only keys that start with this', helpValue: 'KEY'}),
    reverse: Flags.boolean({summary: 'In descending order'}),
    'all-versions': Flags.boolean({summary: 'Earlier versions too, for versioned stores'}),
    where: whereFlag,
    undecodable: Flags.boolean({summary: 'Only records whose key or value does not fit its codec'}),
    shard: shardFlag,
    ...queryFlags,
  }

  protected async execute(): Promise<void> {
    const {flags, limit} = this
    const codecs = codecSettings(flags, this.configFile)
    const query = {...flags, allVersions: flags['all-versions'], atLeast: flags['at-least'], limit, codecs}
    const view = flags.undecodable ? undecodableView : recordsView
    const count = await withFilter(flags.where, this.context, (filter) =>
      this.printRecords(scan(this.args.location, this.access, {...query, filter}, this.context), view),
    )
    if (count === 0 && this.format === 'table' && this.context.failures.length === 0)
      this.context.note(this.context.isBehind ? 'No records in the files match.' : 'No records match.')
  }
}
