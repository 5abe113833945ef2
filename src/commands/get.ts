import {get} from '../lib/operations/records/lookups.js'
import {locationArg, timeFlag} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecSettings, keyArg, queryFlags} from '../lib/ui/record-flags.js'
import {wholeRecordsView} from '../lib/ui/views/records.js'

export default class Get extends RecordCommand<typeof Get> {
  static override summary = 'Print the value of one key'
  static override description = `Looks in every selected store and partition, by index. A window or session store gives all the key's windows.
Exits 1 if there is no such key.`
  static override examples = [
    'statectl get fixtures/kafka-streams/shop zoë --store customers',
    'statectl get fixtures/kafka-streams/shop sku-1 --store prices --as-of 2026-01-05T12:00:00Z',
  ]
  static override args = {location: locationArg, key: keyArg}
  static override flags = {
    'as-of': timeFlag({
      summary: 'The version that was valid at this time, for versioned stores',
      exclusive: ['since', 'until'],
    }),
    ...queryFlags,
  }

  protected async execute(): Promise<void> {
    const {flags, limit} = this
    const {location, key} = this.args
    const codecs = codecSettings(flags, this.configFile)
    const query = {...flags, key, asOf: flags['as-of'], atLeast: flags['at-least'], limit, codecs}
    const count = await this.printRecords(get(location, this.access, query, this.context), wholeRecordsView)
    if (count === 0) this.answerNoSuchKey(key)
  }
}
