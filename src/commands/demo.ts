import {Args, Flags} from '@oclif/core'
import {existsSync} from 'node:fs'
import {keepWriting, runStep, setUpDemo, thingsToTry, walkThrough} from '../lib/demo/index.js'
import {packageFile} from '../lib/system/package-files.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {writeOutput} from '../lib/ui/output.js'
import {nextStepsView, stepView} from '../lib/ui/views/demo.js'

export default class Demo extends BaseCommand<typeof Demo> {
  static override summary = 'Set up sample state, and walk through the main commands'
  static override description = `Needs no server. It copies the files of a real Kafka Streams application, makes some stores and checkpoints,
and really runs ls, checkpoints ls, diff and migrate on them. Running it again starts afresh.`
  static override examples = ['statectl demo /tmp/statectl-example/demo']
  static override args = {
    dir: Args.string({description: 'Where to put it', default: 'statectl-demo', ignoreStdin: true}),
  }
  static override flags = {
    live: Flags.boolean({
      summary: 'Then keep writing until Ctrl-C, so that watch has something to show',
      exclusive: ['json'],
    }),
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {wantsJson: quietly, context} = this
    const paths = await setUpDemo(this.args.dir)
    const ran = walkThrough(paths)
    for (const step of ran) {
      if (!quietly) await this.print(stepView(step))
      await runStep(step, {quietly}, context.signal)
      if (!quietly) await writeOutput('\n')
    }
    await this.report({...paths, ran, next: thingsToTry(paths)}, ({next}) =>
      nextStepsView(next, !existsSync(packageFile('src'))),
    )
    if (!this.flags.live) return
    context.note('Writing until Ctrl-C. Run that last command in another terminal.')
    await keepWriting(paths, context.signal)
  }
}
