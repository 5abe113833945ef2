import {Flags} from '@oclif/core'
import {history} from '../lib/operations/records/lookups.js'
import {locationArg} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecSettings, keyArg, queryFlags} from '../lib/ui/record-flags.js'
import {historyView} from '../lib/ui/views/records.js'

export default class History extends RecordCommand<typeof History> {
  static override summary = 'Print the versions of one key in a versioned store'
  static override description = `Gives each version that was valid at some time from --since to --until. A delete shows as a gap.
Exits 1 if there is none.`
  static override examples = [
    'statectl history fixtures/kafka-streams/shop sku-1 --store prices',
    'statectl history fixtures/kafka-streams/shop sku-1 --since 2026-01-03 --order asc --format ndjson',
  ]
  static override args = {location: locationArg, key: keyArg}
  static override flags = {
    order: Flags.option({options: ['desc', 'asc'] as const})({summary: 'desc is newest first', default: 'desc'}),
    ...queryFlags,
  }

  protected async execute(): Promise<void> {
    const {flags, limit} = this
    const {location, key} = this.args
    const query = {...flags, key, atLeast: flags['at-least'], limit, codecs: codecSettings(flags, this.configFile)}
    const count = await this.printRecords(history(location, this.access, query, this.context), historyView)
    if (count === 0) this.answerNoSuchKey(key)
  }
}
