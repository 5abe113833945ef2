import {Args, Flags} from '@oclif/core'
import {rewriteCheckpoint} from '../../lib/operations/checkpoints/rewrite.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {dryRunFlag, jobFlags, s3Flags, selectionFlags} from '../../lib/ui/flags.js'
import {maxParallelismFlag, offsetsFlag, renamesFlag, repeatable, seenAsFlag} from '../../lib/ui/repair-flags.js'
import {rewriteView} from '../../lib/ui/views/repair.js'

export default class CheckpointsRewrite extends BaseCommand<typeof CheckpointsRewrite> {
  static override summary = 'Write a repaired or moved copy of a Flink snapshot'
  static override description = `The source is never changed, and the copy needs none of its files. Edits combine in one pass.
_metadata is written last, once all else has been read back. With no edits it also copies one of statectl's own
checkpoints to another root. Exits 1, and writes nothing, if a key to delete is nowhere.`
  static override examples = [
    'statectl checkpoints rewrite fixtures/flink/checkpoints /tmp/statectl-example/moved',
    'statectl checkpoints rewrite fixtures/flink/savepoints /tmp/statectl-example/renamed --rename customers=accounts --drop revenue',
    'statectl checkpoints rewrite fixtures/flink/checkpoints /tmp/statectl-example/mended --delete-key customer-027 --max-parallelism 256',
    'statectl checkpoints rewrite fixtures/flink/kafka /tmp/statectl-example/rewound --offset shop.orders:0:2 --dry-run',
  ]
  static override args = {
    source: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A checkpoint or savepoint, ROOT@ID, or a root for its latest',
    }),
    destination: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A new or empty directory, on any storage',
    }),
  }
  static override flags = {
    rename: renamesFlag,
    drop: Flags.string({
      ...repeatable,
      summary: 'Leave out an operator, or one of its states; repeatable',
      helpValue: 'OPERATOR[/STATE]',
    }),
    'delete-key': Flags.string({
      ...repeatable,
      summary: 'Delete a key from every state, window and timer of the chosen stores; repeatable',
      helpValue: 'KEY',
    }),
    records: Flags.string({
      summary: "Delete the keys of these NDJSON records, each from its store's operator; - is standard input",
      helpValue: 'FILE',
    }),
    'max-parallelism': maxParallelismFlag({summary: 'Put every key in its group of this many'}),
    offset: offsetsFlag,
    canonical: Flags.boolean({
      summary: 'Write a canonical savepoint, which any backend restores; edits of keys imply it',
    }),
    'seen-as': seenAsFlag({summary: 'The destination as Flink will see it, where that differs'}),
    'dry-run': dryRunFlag,
    store: selectionFlags.store,
    ...s3Flags,
    ...jobFlags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {args, flags} = this
    const request = {
      renames: flags.rename ?? [],
      drops: flags.drop ?? [],
      deleteKeys: flags['delete-key'] ?? [],
      records: flags.records,
      maxParallelism: flags['max-parallelism'],
      offsets: flags.offset ?? [],
      canonical: flags.canonical,
      seenAs: flags['seen-as'],
      dryRun: flags['dry-run'] ?? false,
    }
    const report = await rewriteCheckpoint(args.source, args.destination, this.access, request, this.context)
    await this.report(report, rewriteView)
    if (report.missingKeys.length > 0) this.answerNo()
  }
}
