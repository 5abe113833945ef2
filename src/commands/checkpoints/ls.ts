import {Args, Flags} from '@oclif/core'
import {latestCheckpoint, listCheckpoints} from '../../lib/operations/checkpoints/list.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {jobFlags, s3Flags} from '../../lib/ui/flags.js'
import {printableOnTerminal} from '../../lib/ui/terminal.js'
import {checkpointListView} from '../../lib/ui/views/checkpoints.js'

export default class CheckpointsLs extends BaseCommand<typeof CheckpointsLs> {
  static override summary = 'List the checkpoints in a root, oldest first'
  static override description = `SIZE is all that a checkpoint needs, and UNIQUE the part that no other one does.
One that was never finished is incomplete. One with a broken manifest or a missing file is damaged.
One in a version that statectl does not know is unsupported, and may well be sound.`
  static override examples = [
    'statectl checkpoints ls fixtures/checkpoints/format-1',
    'statectl checkpoints ls fixtures/checkpoints/format-1 --latest',
  ]
  static override args = {
    root: Args.string({required: true, ignoreStdin: true, description: 'Path or s3://bucket/prefix'}),
  }
  static override flags = {
    latest: Flags.boolean({summary: 'Print only the location of the newest complete checkpoint'}),
    ...s3Flags,
    ...jobFlags,
  }

  protected async execute(): Promise<void> {
    const {args, access, context} = this
    if (this.flags.latest) {
      await this.report(await latestCheckpoint(args.root, access, context), ({checkpoints}) =>
        printableOnTerminal(checkpoints[0].location),
      )
    } else {
      await this.report(await listCheckpoints(args.root, access, context), checkpointListView)
    }
  }
}
