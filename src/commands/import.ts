import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {KINDS} from '../lib/model/table.js'
import {DATE_ORDERS, FILE_FORMATS, importRecords, NUMBER_STYLES, TIME_UNITS} from '../lib/transfer/index.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {dryRunFlag, kindFlag, s3Flags} from '../lib/ui/flags.js'
import {codecFlags, codecSettings} from '../lib/ui/record-flags.js'
import {importView} from '../lib/ui/views/transfer.js'

const helpGroup = 'FILE'

export default class Import extends BaseCommand<typeof Import> {
  static override summary = 'Load NDJSON, a JSON array, CSV, TSV or Parquet into a statectl store'
  static override description = `Creates the location and its stores where they are missing. All rows go in, or none do, and a bad row is named by its line.
A file that export wrote needs no flags. In any other, the value is the rest of the row, unless the row has only a key, a value and a record's other fields.`
  static override examples = [
    'statectl import /tmp/statectl-example/people fixtures/transfer/people.csv --key-field id --timestamp-field updated',
    'statectl import /tmp/statectl-example/people fixtures/transfer/people.csv --store cities --key-field name --value-field city',
    'statectl import /tmp/statectl-example/restored fixtures/transfer/export-v1.parquet --backend mmap',
  ]
  static override args = {
    location: Args.string({required: true, description: 'Directory of the store', ignoreStdin: true}),
    file: Args.string({
      required: true,
      description: 'Path, s3://bucket/key, or - for standard input',
      ignoreStdin: true,
    }),
  }
  static override flags = {
    'key-field': Flags.string({summary: 'The field that holds the key', helpValue: 'NAME', default: 'key'}),
    'value-field': Flags.string({summary: 'The field that holds the value', helpValue: 'NAME'}),
    'timestamp-field': Flags.string({summary: 'The field that holds the time', helpValue: 'NAME'}),
    store: Flags.string({summary: "The store to fill, in place of the rows' or the file's name", helpValue: 'NAME'}),
    partition: Flags.integer({summary: 'The partition to fill', helpValue: 'N', min: 0}),
    kind: kindFlag({summary: `For a new store: ${KINDS.join(', ')}`}),
    backend: Flags.string({summary: 'For a new location: sqlite (the default) or mmap', helpValue: 'NAME'}),
    'dry-run': dryRunFlag,
    format: Flags.option({options: FILE_FORMATS})({
      summary: `In place of the extension: ${FILE_FORMATS.join(', ')}`,
      helpValue: 'FORMAT',
      helpGroup,
    }),
    encoding: Flags.string({summary: 'Such as windows-1251 or shift_jis', helpValue: 'NAME', helpGroup}),
    delimiter: Flags.string({
      summary: 'What separates cells, such as ";" or tab',
      helpValue: 'TEXT',
      helpGroup,
      parse: async (text) => parseDelimiter(text),
    }),
    numbers: Flags.option({options: NUMBER_STYLES})({
      summary: 'CSV numbers have a decimal point or comma, or all cells are text',
      helpGroup,
    }),
    'date-order': Flags.option({options: DATE_ORDERS})({
      summary: 'Whether 01/02/2026 has the day or the month first',
      helpGroup,
    }),
    'time-unit': Flags.option({options: TIME_UNITS})({summary: 'What a time that is a number counts', helpGroup}),
    ...codecFlags,
    ...s3Flags,
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, configFile} = this
    const request = {
      ...flags,
      file: this.args.file,
      keyField: flags['key-field'],
      valueField: flags['value-field'],
      timestampField: flags['timestamp-field'],
      dateOrder: flags['date-order'],
      timeUnit: flags['time-unit'],
      dryRun: flags['dry-run'],
      defaultBackend: configFile.backend,
      codecs: codecSettings(flags, configFile),
      storage: this.access,
    }
    await this.report(await importRecords(this.args.location, request, this.context), importView)
  }
}

function parseDelimiter(text: string): string {
  if (text === '' || /["\r\n]/.test(text)) throw usage(`${JSON.stringify(text)} cannot separate cells`)
  return text === 'tab' || text === '\\t' ? '\t' : text
}
