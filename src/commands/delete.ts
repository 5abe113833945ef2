import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {writeRecord} from '../lib/operations/edit/write.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {Consent} from '../lib/ui/edit-consent.js'
import {codecSettings, keyArg} from '../lib/ui/record-flags.js'
import {editedLocationArg, writeFlags} from '../lib/ui/store-flags.js'
import {changeView, recordsEditView, recordsPlanView, writeView} from '../lib/ui/views/edits.js'

export default class Delete extends BaseCommand<typeof Delete> {
  static override summary = "Delete records from a statectl store, or through a Kafka Streams store's changelog"
  static override description = `In a versioned store it ends the version that is valid at --timestamp, and the history stays. It never writes to an engine's files. Exits 1 if there is no such key.
On kafka:// it shows the change and asks, and exits 5 while the application runs.`
  static override examples = [
    'statectl create /tmp/statectl-example/delete --store users',
    'statectl put /tmp/statectl-example/delete ada admin',
    'statectl delete /tmp/statectl-example/delete ada',
  ]
  static override args = {
    location: editedLocationArg,
    key: Args.string({description: keyArg.description, ignoreStdin: true}),
  }
  static override flags = {
    records: Flags.string({
      summary: 'Delete every record of an NDJSON file as scan prints it; - is standard input',
      helpValue: 'FILE',
      exclusive: ['timestamp', 'session-start'],
    }),
    ...writeFlags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, access, context} = this
    const {location, key} = this.args
    if ((key === undefined) === (flags.records === undefined))
      throw usage('Give a KEY, or --records FILE', 'See: statectl delete --help')
    const consent = new Consent(flags)
    const common = {codecs: codecSettings(flags, this.configFile), dryRun: flags['dry-run']}
    if (key === undefined) {
      const {editRecords} = await import('../lib/operations/edit/records.js')
      const request = {
        ...common,
        action: 'delete' as const,
        file: flags.records!,
        approve: consent.for(recordsPlanView),
      }
      const result = await editRecords(location, access, request, context)
      await this.report(result, () => recordsEditView(result, consent.wasAsked))
      if (result.written > 0 || result.skipped + result.changed === 0) return
      if (result.skipped > 0) context.note('If they should be there, give the --key-codec that they were listed with.')
      return this.answerNo()
    }
    const times = {timestamp: flags.timestamp, sessionStart: flags['session-start']}
    const result = await writeRecord(
      location,
      access,
      {...common, key, ...times, approve: consent.for(changeView)},
      context,
    )
    await this.report(result, () => writeView(result, consent.wasAsked))
    if (result.found) return
    context.note(`No record has the key "${key}", so nothing was deleted.`)
    this.answerNo()
  }
}
