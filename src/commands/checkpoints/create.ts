import {Args, Flags} from '@oclif/core'
import {stringifyJson} from '../../lib/model/json.js'
import {createCheckpoint, createEvery, type CreateReport} from '../../lib/operations/checkpoints/create.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {durationFlag, remoteFlags, s3Flags, selectionFlags} from '../../lib/ui/flags.js'
import {createdView} from '../../lib/ui/views/backup.js'

export default class CheckpointsCreate extends BaseCommand<typeof CheckpointsCreate> {
  static override summary = 'Back up a statectl store or a Kafka Streams application, to a directory or S3'
  static override description = `Only what the root does not hold yet is sent. A statectl store may be written meanwhile.
A running Kafka Streams application is backed up from its changelogs, as kafka://HOST:PORT/APPLICATION; the first time,
--like names its state.dir. For a backup of its files it must be stopped, and cannot start until this is done.`
  static override examples = [
    'statectl checkpoints create fixtures/kafka-streams/shop /tmp/statectl-example/backups',
    'statectl checkpoints create fixtures/kafka-streams/shop /tmp/statectl-example/backups --keep-last 5 --json',
  ]
  static override args = {
    source: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A statectl store; a state.dir, application or task; or kafka://HOST:PORT/APPLICATION',
    }),
    root: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'Path or s3://bucket/prefix; made if it is missing',
    }),
  }
  static override flags = {
    every: durationFlag({summary: 'Keep going at this interval; with --json, prints one line a checkpoint'}),
    'keep-last': Flags.integer({summary: 'Then prune the root to its newest N checkpoints', helpValue: 'N', min: 1}),
    ...selectionFlags,
    ...s3Flags,
    ...remoteFlags,
  }
  protected override readonly cleansUp = true
  private hasPrintedLine = false

  /** An error document after lines of JSON would break their reader. */
  protected override get wantsJson(): boolean {
    return super.wantsJson && !this.hasPrintedLine
  }

  protected async execute(): Promise<void> {
    const {args, flags, context} = this
    const create = (): Promise<CreateReport> =>
      createCheckpoint(args.source, args.root, this.access, {keepLast: flags['keep-last']}, context)
    if (flags.every === undefined) return this.report(await create(), createdView)
    const round = async (): Promise<void> => {
      context.forgetWhatWasSaid()
      await this.print((flags.json ? stringifyJson : createdView)(await create()))
      this.hasPrintedLine = true
    }
    await createEvery(flags.every, round, context)
  }
}
