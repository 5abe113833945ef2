import {Args, Flags} from '@oclif/core'
import {usage} from '../lib/model/errors.js'
import {diff, type DiffReport, type DiffRequest} from '../lib/operations/diff/diff.js'
import {asFirstLines, diffLines} from '../lib/operations/diff/lines.js'
import type {DiffRow} from '../lib/operations/diff/rows.js'
import {withBroker} from '../lib/operations/open/broker.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {accessFlags, shardFlag, threadsFlag} from '../lib/ui/flags.js'
import {RecordCommand} from '../lib/ui/record-command.js'
import {codecFlags, codecSettings, outputFlags} from '../lib/ui/record-flags.js'
import {diffConclusion, diffRowsView, diffSummaryView} from '../lib/ui/views/diff.js'

export default class Diff extends RecordCommand<typeof Diff> {
  static override summary = 'Compare any two locations, or a store with its changelog, key by key'
  static override description = `Pairs tables by store and partition; one table on each side pairs whatever the names.
Compares current values, and timestamps and headers where both sides have them. Exits 1 on a difference.
With --changelog and one location, the store is "before" and its changelog, up to the stored offset, is "after".`
  static override examples = [
    'statectl diff fixtures/kafka-streams/shop fixtures/kafka-streams/shop-4.4 --summary',
    'statectl diff fixtures/flink/checkpoints@latest~1 fixtures/flink/checkpoints@latest --limit 10',
  ]
  static override args = {
    before: Args.string({required: true, description: 'The earlier location', ignoreStdin: true}),
    after: Args.string({description: 'The later location', ignoreStdin: true}),
  }
  static override flags = {
    summary: Flags.boolean({
      summary: 'Only the counts per store, and the keys that grew',
      exclusive: ['format', 'limit'],
    }),
    'all-versions': Flags.boolean({summary: 'Compare the history of versioned stores too'}),
    changelog: Flags.boolean({
      summary: 'Compare stores with their changelogs on the broker',
      exclusive: ['all-versions'],
    }),
    shard: shardFlag,
    threads: threadsFlag,
    ...outputFlags,
    ...codecFlags,
    ...brokerFlags,
    ...accessFlags,
  }

  protected async execute(): Promise<void> {
    if (Boolean(this.flags.changelog) === (this.args.after !== undefined))
      throw usage('Give two locations, or one with --changelog', 'See: statectl diff --help')
    const report = this.flags.summary ? await this.compare(0, () => {}) : await this.printDifferences()
    if (this.flags.summary || this.wantsJson) await this.report(report, diffSummaryView)
    else for (const line of diffConclusion(report)) this.context.note(line)
    if (report.different) this.answerNo()
  }

  private async printDifferences(): Promise<DiffReport> {
    const {format, limit = Infinity} = this
    if (format === 'table') {
      const rows: DiffRow[] = []
      const report = await this.compare(limit, (more) => void rows.push(...more))
      await this.printTable(rows, diffRowsView)
      return report
    }
    let isFirst = true
    const print = async (lines: string): Promise<void> => {
      // A reader that stops early, as head does, has still seen a difference.
      this.answerNo()
      await this.printChunk(isFirst ? asFirstLines(lines, format) : lines)
      isFirst = false
    }
    const stream = (): Promise<DiffReport> =>
      this.compare(limit, (rows) => print(diffLines(rows, format)), {format, print})
    return format === 'json' ? this.streamJsonList('records', stream) : stream()
  }

  private compare(limit: number, onRows: DiffRequest['onRows'], lines?: DiffRequest['lines']): Promise<DiffReport> {
    const {args, flags} = this
    const request = {
      allVersions: flags['all-versions'],
      codecs: codecSettings(flags, this.configFile),
      weighsKeys: flags.summary,
      limit,
      onRows,
      lines,
    }
    if (args.after !== undefined) return diff([args.before, args.after], this.access, request, this.context)
    return withBroker(brokerOptions(flags, this.configFile, '--changelog'), this.context, async (broker) => {
      const {diffChangelog} = await import('../lib/operations/diff/changelog.js')
      return diffChangelog(args.before, this.access, broker!, request, this.context)
    })
  }
}
