import {addAbortSignal} from 'node:stream'
import {text} from 'node:stream/consumers'
import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {answer, csvPages, DEFAULT_MEGABYTES, jsonPages, listTables, recordsIn, type Sources} from '../lib/sql/index.js'
import {accessFlags, locationArg} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecFlags, codecSettings, outputFlags} from '../lib/ui/record-flags.js'
import {answerView, sqlListingView} from '../lib/ui/views/sql.js'

export default class Sql extends RecordCommand<typeof Sql> {
  static override summary = 'Ask any state a question in SQL'
  static override description = `Each store is a table across its partitions, with a record's fields as columns, in DuckDB's dialect.
With no query, it lists the tables and their columns. Only the stores that a query names are read, by way of TMPDIR.`
  static override examples = [
    'statectl sql fixtures/kafka-streams/shop',
    'statectl sql fixtures/kafka-streams/shop "select value.tier, count(*) from customers group by all"',
    'statectl sql fixtures/kafka-streams/shop --attach new=fixtures/kafka-streams/shop-4.4 "select count(*) from stock join new.stock using (key)"',
  ]
  static override args = {
    location: locationArg,
    query: Args.string({description: 'One SELECT, or - to read it from standard input', ignoreStdin: true}),
  }
  static override flags = {
    attach: Flags.custom<Sources['attached'][number]>({parse: async (given) => parseAttachment(given)})({
      summary: 'Another location, whose stores are NAME.STORE; repeatable',
      helpValue: 'NAME=LOCATION',
      multiple: true,
      multipleNonGreedy: true,
    }),
    'all-versions': Flags.boolean({summary: 'Earlier versions too, for versioned stores'}),
    memory: Flags.integer({
      summary: 'Megabytes that the query may hold before it spills to TMPDIR',
      helpValue: 'MB',
      min: 64,
      default: DEFAULT_MEGABYTES,
    }),
    ...outputFlags,
    ...codecFlags,
    ...accessFlags,
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {args, flags, context, limit, format} = this
    const {attach: attached = [], 'all-versions': allVersions} = flags
    if (new Set(attached.map(({name}) => name.toLowerCase())).size < attached.length)
      throw usage('Each --attach needs a name of its own')
    const codecs = codecSettings(flags, this.configFile)
    const sources = {address: args.location, attached, access: this.access, codecs, allVersions}
    if (args.query === undefined) {
      if (flags.format && format !== 'table') throw usage('--format needs a query', 'For the tables, pass --json.')
      return this.report(await listTables(sources, context), (listing) => sqlListingView(listing, this.argv))
    }
    const query = args.query === '-' ? await text(addAbortSignal(context.signal, process.stdin)) : args.query
    const pages = answer(query.replace(/^\uFEFF/, ''), sources, {limit, megabytes: flags.memory}, context)
    if (format === 'json') return this.streamJsonList('records', () => this.printLines(jsonPages(pages, true)))
    if (format !== 'table') return this.printLines(format === 'csv' ? csvPages(pages) : jsonPages(pages, false))
    const {columns, records} = await recordsIn(pages)
    await this.printTable(records, (shown) => answerView(columns, shown))
    if (records.length === 0 && limit !== 0 && context.failures.length === 0) context.note('The answer has no rows.')
  }
}

function parseAttachment(given: string): Sources['attached'][number] {
  const [, name, address] = /^([^=]+)=(.+)$/s.exec(given) ?? []
  if (name === undefined) throw usage(`"${given}" is not NAME=LOCATION`)
  if (/^(main|memory|system|temp|information_schema|pg_catalog)$/i.test(name))
    throw usage(`SQL keeps the name "${name}" for itself`)
  return {name, address}
}
