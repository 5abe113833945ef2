import {Args, Flags} from '@oclif/core'
import {restoreCheckpoint} from '../../lib/operations/checkpoints/restore.js'
import {BaseCommand} from '../../lib/ui/base-command.js'
import {dryRunFlag, s3Flags, selectionFlags, threadsFlag} from '../../lib/ui/flags.js'
import {restoredView} from '../../lib/ui/views/backup.js'

export default class CheckpointsRestore extends BaseCommand<typeof CheckpointsRestore> {
  static override summary = 'Put a checkpoint back on disk'
  static override description = `Every hash is checked, and each application or store appears whole or not at all.
For Kafka Streams the destination is the state.dir; other applications in it are left alone.`
  static override examples = [
    'statectl checkpoints restore fixtures/checkpoints/format-1 /tmp/statectl-example/from-backup',
    'statectl checkpoints restore fixtures/checkpoints/format-1@latest~1 /tmp/statectl-example/from-backup --force --backend mmap',
  ]
  static override args = {
    checkpoint: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'ROOT@ID, or a root for its latest complete checkpoint',
    }),
    destination: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A local directory; made if it is missing',
    }),
  }
  static override flags = {
    force: Flags.boolean({summary: 'Replace the state that is there'}),
    backend: Flags.string({summary: 'For statectl stores: sqlite or mmap (default: as the source)', helpValue: 'NAME'}),
    'dry-run': dryRunFlag,
    threads: threadsFlag,
    ...selectionFlags,
    ...s3Flags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {args, flags} = this
    const options = {force: flags.force, backend: flags.backend, dryRun: flags['dry-run']}
    await this.report(
      await restoreCheckpoint(args.checkpoint, args.destination, this.access, options, this.context),
      restoredView,
    )
  }
}
