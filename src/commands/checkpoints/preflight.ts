import {Args, Flags} from '@oclif/core'
import {preflightCheckpoint} from '../../lib/operations/checkpoints/preflight.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {jobFlags, s3Flags} from '../../lib/ui/flags.js'
import {maxParallelismFlag, seenAsFlag} from '../../lib/ui/repair-flags.js'
import {preflightView} from '../../lib/ui/views/repair.js'

export default class CheckpointsPreflight extends BaseCommand<typeof CheckpointsPreflight> {
  static override summary = 'Say whether a new Flink job will restore a snapshot'
  static override description = `Describe the new job with --uid (every one that it has), --jar or --plan. Before Flink 2 a snapshot has no
names, so for a SQL job give the old --plan first, and then the new.
Exits 1 if it will not restore, and prints the rewrite command that would mend that.`
  static override examples = [
    'statectl checkpoints preflight fixtures/flink/savepoints --uid orders --uid customers --uid revenue --uid discounts --max-parallelism 128',
  ]
  static override args = {
    snapshot: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A checkpoint or savepoint, ROOT@ID, or a root for its latest',
    }),
  }
  static override flags = {
    'max-parallelism': maxParallelismFlag({summary: 'The maximum parallelism that the new job sets'}),
    flink: Flags.string({summary: 'The release that will run it, such as 2.1', helpValue: 'RELEASE'}),
    'seen-as': seenAsFlag({summary: 'The snapshot as Flink will see it, where that differs'}),
    ...s3Flags,
    ...jobFlags,
  }

  protected async execute(): Promise<void> {
    const {args, flags} = this
    const request = {maxParallelism: flags['max-parallelism'], release: flags.flink, seenAs: flags['seen-as']}
    const report = await preflightCheckpoint(args.snapshot, this.access, request, this.context)
    await this.report(report, preflightView)
    if (!report.ok) this.answerNo()
  }
}
