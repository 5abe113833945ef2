import {Args, Flags} from '@oclif/core'
import {refused, usage} from '../../lib/model/errors.js'
import {plural} from '../../lib/model/quantities.js'
import {pruneCheckpoints, type PruneReport} from '../../lib/operations/checkpoints/prune.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {canAsk, confirm} from '../../lib/ui/confirm.js'
import {dryRunFlag, durationFlag, jobFlags, s3Flags} from '../../lib/ui/flags.js'
import {pruneView} from '../../lib/ui/views/checkpoints.js'

const DAY = 86_400_000

export default class CheckpointsPrune extends BaseCommand<typeof CheckpointsPrune> {
  static override summary = 'Remove old checkpoints, and the files that no kept one needs'
  static override description = `A checkpoint stays if either --keep-last or --keep-within keeps it, and the last complete one always does.
So does the last backup of each store. Nothing is deleted outside the root, while any manifest in it is unreadable,
or from a job with no complete checkpoint unless --drop-job names it.`
  static override examples = [
    'statectl checkpoints prune fixtures/checkpoints/format-1 --keep-last 1 --dry-run',
    'statectl checkpoints prune fixtures/checkpoints/format-1 --keep-within 7d --min-age 0s --dry-run --json',
    'statectl checkpoints prune fixtures/flink/savepoints --savepoints --same-application --keep-last 3 --dry-run',
  ]
  static override args = {
    root: Args.string({required: true, ignoreStdin: true, description: 'Path or s3://bucket/prefix'}),
  }
  static override flags = {
    'keep-last': Flags.integer({summary: 'Keep the newest N complete checkpoints of each job', helpValue: 'N', min: 0}),
    'keep-within': durationFlag({summary: 'Keep the checkpoints that are younger than this'}),
    'min-age': durationFlag({
      summary: 'Spare files younger than this (default 24h); 0s declares that nothing is writing',
    }),
    yes: Flags.boolean({char: 'y', summary: 'Do not ask first; needed without a terminal'}),
    'dry-run': dryRunFlag,
    'drop-job': Flags.string({
      summary: "Give up a stopped job's checkpoints and files, but not those that other jobs use; repeatable",
      helpValue: 'ID',
      helpGroup: 'FLINK',
      multiple: true,
      multipleNonGreedy: true,
    }),
    savepoints: Flags.boolean({summary: 'Prune savepoints too, counted apart from checkpoints', helpGroup: 'FLINK'}),
    'same-application': Flags.boolean({
      summary: "With --savepoints: they are all one application's, so count them together across job ids",
      helpGroup: 'FLINK',
    }),
    ...s3Flags,
    ...jobFlags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags} = this
    const options = {
      keepLast: flags['keep-last'],
      keepWithin: flags['keep-within'],
      minAge: flags['min-age'] ?? DAY,
      dropJobs: flags['drop-job'],
      savepoints: flags.savepoints,
      sameApplication: flags['same-application'],
      dryRun: flags['dry-run'],
      approve: flags.yes ? undefined : askApproval,
    }
    const report = await pruneCheckpoints(this.args.root, this.access, options, this.context)
    const wasShown = !flags.yes && !report.dryRun && report.files.length > 0
    await this.report(report, () => pruneView(report, !wasShown))
  }
}

async function askApproval(plan: PruneReport): Promise<void> {
  if (!canAsk()) {
    const message = `Deleting ${plural(plan.files.length, 'file')} needs your consent, and there is no terminal to ask on`
    throw usage(message, 'See the plan with --dry-run, then add --yes.')
  }
  process.stderr.write(`${pruneView(plan)}\n`)
  if (!(await confirm('Delete them?'))) throw refused('Nothing was deleted')
}
