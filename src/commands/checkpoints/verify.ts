import {Args, Flags} from '@oclif/core'
import {verifyCheckpoints} from '../../lib/operations/checkpoints/verify.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {jobFlags, s3Flags, shardFlag, threadsFlag} from '../../lib/ui/flags.js'
import {verifyView} from '../../lib/ui/views/checkpoints.js'

export default class CheckpointsVerify extends BaseCommand<typeof CheckpointsVerify> {
  static override summary = 'Check that checkpoints have every file that they need'
  static override description = 'Names each missing or damaged file and every checkpoint that it spoils, and exits 4.'
  static override examples = [
    'statectl checkpoints verify fixtures/checkpoints/format-1',
    'statectl checkpoints verify fixtures/checkpoints/format-1@latest --deep',
    'statectl checkpoints verify fixtures/checkpoints/format-1 --deep --shard 0/2',
  ]
  static override args = {
    root: Args.string({required: true, ignoreStdin: true, description: 'A root for all its checkpoints, or ROOT@ID'}),
  }
  static override flags = {
    deep: Flags.boolean({summary: 'Read every byte, and check every hash and checksum'}),
    shard: shardFlag,
    threads: threadsFlag,
    ...s3Flags,
    ...jobFlags,
  }

  protected async execute(): Promise<void> {
    await this.report(await verifyCheckpoints(this.args.root, this.access, this.flags, this.context), verifyView)
  }
}
