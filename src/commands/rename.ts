import {Args, Flags} from '@oclif/core'
import {refused, usage} from '../lib/model/errors.js'
import {rename, type RenameReport} from '../lib/operations/rename.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {canAsk, confirm} from '../lib/ui/confirm.js'
import {dryRunFlag, selectionFlags} from '../lib/ui/flags.js'
import {renamedStores, renameView} from '../lib/ui/views/rename.js'

export default class Rename extends BaseCommand<typeof Rename> {
  static override summary = 'Give stores other names, keeping their records and offsets'
  static override description = `For Kafka Streams, drain and stop the application, and run the same command on each instance. The first run copies
the changelogs, and every run renames that instance's files. The old changelogs are kept. A new name may be another
store's old one, and a run that was cut is finished by running it again.`
  static override usage = 'rename LOCATION [OLD=NEW...] [FLAGS]'
  static override examples = [
    'statectl checkpoints restore fixtures/checkpoints/format-1 /tmp/statectl-example/to-rename',
    'statectl rename /tmp/statectl-example/to-rename accounts=balances --dry-run',
    'statectl rename /tmp/statectl-example/to-rename accounts=balances',
  ]
  static override strict = false
  static override args = {
    location: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'A state.dir, kafka://HOST:PORT/APPLICATION or a statectl store; then OLD=NEW for each store',
    }),
  }
  static override flags = {
    'old-topology': Flags.string({
      summary: "The text of the old version's topology.describe(), to find the pairs from",
      helpValue: 'FILE',
      dependsOn: ['new-topology'],
    }),
    'new-topology': Flags.string({summary: 'That of the new version', helpValue: 'FILE', dependsOn: ['old-topology']}),
    force: Flags.boolean({summary: 'Set aside what the application has written under the new names'}),
    yes: Flags.boolean({char: 'y', summary: 'Do not ask first; needed for Kafka Streams without a terminal'}),
    'dry-run': dryRunFlag,
    application: selectionFlags.application,
    ...brokerFlags,
  }
  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, context} = this
    const [location, ...pairs] = this.positionals
    const [old, next] = [flags['old-topology'], flags['new-topology']]
    const options = {
      pairs,
      topologies: old === undefined ? undefined : {old, new: next!},
      broker: brokerOptions(flags, this.configFile),
      force: flags.force,
      dryRun: flags['dry-run'],
      approve: flags.yes ? undefined : askApproval,
    }
    await this.report(await rename(location, this.access, options, context), renameView)
  }
}

async function askApproval(plan: RenameReport): Promise<void> {
  if (!canAsk())
    throw usage(
      'A rename needs your consent, and there is no terminal to ask on',
      'See the plan with --dry-run, then add --yes.',
    )
  process.stderr.write(`${renamedStores(plan)}\n`)
  if (!(await confirm('Rename them?'))) throw refused('Nothing was renamed')
}
