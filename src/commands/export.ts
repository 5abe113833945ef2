import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {withFilter} from '../lib/sql/index.js'
import {exportFormat, exportRecords, FILE_FORMATS} from '../lib/transfer/index.js'
import {accessFlags, locationArg, shardFlag, threadsFlag} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecFlags, codecSettings, timeRangeFlags, whereFlag} from '../lib/ui/record-flags.js'
import {exportView} from '../lib/ui/views/transfer.js'

export default class Export extends RecordCommand<typeof Export> {
  static override summary = 'Write the records of any location to NDJSON, JSON, CSV, TSV or Parquet'
  static override description = `Rows have the fields that scan prints, and a stamp from which import restores the same bytes, kinds, partitions and versions.
The file appears whole or not at all.`
  static override examples = [
    'statectl export fixtures/kafka-streams/shop /tmp/statectl-example/shop.parquet',
    'statectl export fixtures/kafka-streams/shop /tmp/statectl-example/prices.csv --store prices --no-all-versions',
    'statectl export fixtures/kafka-streams/shop - --store customers --prefix c-17',
  ]
  static override args = {
    location: locationArg,
    file: Args.string({
      required: true,
      description: 'Path, s3://bucket/key, or - for standard output',
      ignoreStdin: true,
    }),
  }
  static override flags = {
    format: Flags.option({options: FILE_FORMATS})({
      summary: `In place of the extension: ${FILE_FORMATS.join(', ')}`,
      helpValue: 'FORMAT',
    }),
    force: Flags.boolean({summary: 'Replace the file if it exists'}),
    'all-versions': Flags.boolean({
      summary: 'Earlier versions too, which is the default',
      default: true,
      allowNo: true,
    }),
    from: Flags.string({summary: 'From this key on', helpValue: 'KEY'}),
    to: Flags.string({summary: 'Up to and including this key', helpValue: 'KEY'}),
    prefix: Flags.string({summary: 'Only keys that start with this', helpValue: 'KEY'}),
    where: whereFlag,
    shard: shardFlag,
    threads: threadsFlag,
    ...timeRangeFlags,
    ...codecFlags,
    ...accessFlags,
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, args} = this
    const isPiped = args.file === '-'
    const format = exportFormat(args.file, flags.format)
    if (isPiped && this.wantsJson)
      throw usage(
        'The rows and the --json report cannot share standard output',
        'For one JSON array, pass --format json.',
      )
    if (isPiped && format === 'parquet' && process.stdout.isTTY)
      throw usage('Parquet is not for a terminal', 'Name a file, or use a pipe.')
    const query = {...flags, allVersions: flags['all-versions'], codecs: codecSettings(flags, this.configFile)}
    const destination = isPiped ? this.printAll.bind(this) : undefined
    const request = {file: args.file, format, force: flags.force, destination}
    const result = await withFilter(flags.where, this.context, (filter) =>
      exportRecords(args.location, this.access, {...request, query: {...query, filter}}, this.context),
    )
    if (!isPiped) await this.report(result, exportView)
  }

  private async printAll(chunks: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of chunks) await this.printChunk(chunk)
  }
}
