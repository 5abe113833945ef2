import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import type {Header} from '../lib/model/records.js'
import {writeRecord} from '../lib/operations/edit/write.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {Consent} from '../lib/ui/edit-consent.js'
import {codecSettings, keyArg} from '../lib/ui/record-flags.js'
import {editedLocationArg, writeFlags} from '../lib/ui/store-flags.js'
import {changeView, recordsEditView, recordsPlanView, writeView} from '../lib/ui/views/edits.js'

export default class Put extends BaseCommand<typeof Put> {
  static override summary = "Write one record to a statectl store, or to a Kafka Streams store's changelog"
  static override description = `Commits at once, and leaves the store's offsets as they are. It never writes to an engine's files.
On kafka:// it shows the change and asks, keeps the record's partition, timestamp and headers, and exits 5 while the application runs.`
  static override examples = [
    'statectl create /tmp/statectl-example/put --store prices --kind versioned',
    `statectl put /tmp/statectl-example/put sku-1 '{"cents":250}' --timestamp 2026-01-05T12:00:00Z`,
    'statectl put /tmp/statectl-example/put sku-2 42 --value-codec long',
  ]
  static override args = {
    location: editedLocationArg,
    key: Args.string({description: keyArg.description, ignoreStdin: true}),
    value: Args.string({description: 'As the value codec spells it', ignoreStdin: true}),
  }
  static override flags = {
    header: Flags.custom<Header>({parse: async (text) => parseHeader(text)})({
      summary: 'On kafka://, set this header; repeatable',
      helpValue: 'NAME=VALUE',
      multiple: true,
      multipleNonGreedy: true,
    }),
    'drop-headers': Flags.boolean({summary: "On kafka://, do not keep the record's headers"}),
    records: Flags.string({
      summary: 'On kafka://, put back those records of an NDJSON file that are missing; - is standard input',
      helpValue: 'FILE',
      exclusive: ['timestamp', 'session-start', 'header', 'drop-headers'],
    }),
    ...writeFlags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, access, context} = this
    const {location, key, value} = this.args
    const consent = new Consent(flags)
    const common = {codecs: codecSettings(flags, this.configFile), dryRun: flags['dry-run']}
    if (flags.records !== undefined && key === undefined) {
      const {editRecords} = await import('../lib/operations/edit/records.js')
      const request = {...common, action: 'put' as const, file: flags.records, approve: consent.for(recordsPlanView)}
      const result = await editRecords(location, access, request, context)
      return this.report(result, () => recordsEditView(result, consent.wasAsked))
    }
    if (key === undefined || value === undefined || flags.records !== undefined)
      throw usage('Give a KEY and a VALUE, or --records FILE', 'See: statectl put --help')
    const times = {timestamp: flags.timestamp, sessionStart: flags['session-start']}
    const headers = {headers: flags.header, dropHeaders: flags['drop-headers']}
    const request = {...common, key, value, ...times, ...headers, approve: consent.for(changeView)}
    const result = await writeRecord(location, access, request, context)
    await this.report(result, () => writeView(result, consent.wasAsked))
  }
}

function parseHeader(text: string): Header {
  const at = text.indexOf('=')
  if (at < 1) throw usage(`"${text}" is not a header`, 'Give NAME=VALUE.')
  return {key: text.slice(0, at), value: Buffer.from(text.slice(at + 1))}
}
