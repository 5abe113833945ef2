import {dirname, resolve} from 'node:path'
import {Command, Errors, Flags, type Interfaces} from '@oclif/core'
import {mergedStorageSettings} from '../../backends/storage/settings.js'
import {EXIT_CODES, StatectlError, toStatectlError, usage} from '../model/errors.js'
import {stringifyJson} from '../model/json.js'
import {type ConfigFile, loadConfigFile} from '../operations/config-file.js'
import {type Access, engineSettings} from '../operations/open/access.js'
import {requireUnicode} from '../system/arguments.js'
import type {accessFlags, shardFlag} from './flags.js'
import {concludeOutput, guardOutput, OutputEnded, tryOutput, writeOutput} from './output.js'
import {TerminalContext} from './terminal-context.js'
import {printableLines} from './terminal.js'
import {commandConfigOf, requireUseForBrokerFlags} from './broker-flags.js'

type FlagsOf<T extends typeof Command> = Interfaces.InferredFlags<(typeof BaseCommand)['baseFlags'] & T['flags']>

/** Owns what every command shares: parsing, the config file, output, errors, exit codes and Ctrl-C. */
export abstract class BaseCommand<T extends typeof Command> extends Command {
  static override baseFlags = {
    json: Flags.boolean({summary: 'Print one JSON document', helpGroup: 'GLOBAL'}),
    config: Flags.string({
      summary: 'Config file, in place of the nearest statectl.config.json',
      helpValue: 'FILE',
      helpGroup: 'GLOBAL',
    }),
  }

  protected flags!: FlagsOf<T>
  protected args!: Interfaces.InferredArgs<T['args']>
  /** Every positional argument, for commands that take any number. */
  protected positionals: string[] = []
  protected configFile: ConfigFile = {}
  /** False: Ctrl-C ends the process at once. True: it aborts `context.signal`, and the command cleans up. */
  protected readonly cleansUp: boolean = false

  private readonly interruption = new AbortController()
  protected readonly context = new TerminalContext(this.interruption.signal)
  private document: object | undefined
  private documentIsOpen = false

  protected abstract execute(): Promise<void>

  async run(): Promise<void> {
    const interrupt = (): void => this.interrupt()
    process.on('SIGINT', interrupt).on('SIGTERM', interrupt)
    guardOutput()
    try {
      await this.parseCommandLine()
      await this.execute()
    } catch (error) {
      if (!(error instanceof OutputEnded)) this.context.fail(this.classify(error))
    }
    this.context.clearProgress()
    await this.conclude()
    concludeOutput((error) => this.context.fail(error))
  }

  protected get wantsJson(): boolean {
    // After a parse error there are no flags to ask.
    return this.flags ? this.flags.json : this.argv.includes('--json')
  }

  protected get access(): Access {
    const flags = this.flags as Partial<Interfaces.InferredFlags<typeof accessFlags & {shard: typeof shardFlag}>>
    const {application, store, partition, kind, job, endpoint, region, profile} = flags
    return {
      application,
      stores: store,
      partition,
      kind,
      job,
      shard: flags.shard,
      invocation: {
        command: this.id?.replaceAll(':', ' ') ?? '',
        words: this.argv,
        servers:
          (flags as {'bootstrap-server'?: string})['bootstrap-server'] ?? this.configFile.broker?.bootstrapServer,
      },
      commandConfig: commandConfigOf(flags, this.configFile),
      ...engineSettings(({setting, flag, type, isPath}) => {
        const given = (flags as Record<string, unknown>)[flag]
        if (type !== 'list') return given
        const configured = (this.configFile[setting] ?? []) as readonly string[]
        const directory = dirname(this.configFile.path ?? '.')
        return [given ?? [], isPath ? configured.map((path) => resolve(directory, path)) : configured].flat()
      }),
      ...mergedStorageSettings({endpoint, region, profile, pathStyle: flags['path-style']}, this.configFile),
    }
  }

  /** Prints a result: as text now, or under `--json` when the command ends, beside its error if it has one. */
  protected async report<Data extends object>(
    data: Data,
    render: (data: Data) => string | Promise<string>,
  ): Promise<void> {
    if (this.wantsJson) this.document = data
    else await this.print(await render(data), tryOutput)
  }

  /** Ends the command if nobody takes the text, unless `write` is one that goes on. */
  protected async print(text: string, write: (text: string) => Promise<unknown> = writeOutput): Promise<void> {
    this.context.clearProgress()
    if (text !== '') await write(`${text}\n`)
  }

  /** Under `--json`, begins the document with a list too long to hold. What `report` gets follows it. */
  protected async streamJsonList<Result>(field: string, writeItems: () => Promise<Result>): Promise<Result> {
    await tryOutput(`{"${field}":[`)
    this.documentIsOpen = true
    return writeItems()
  }

  /** Exit 1: a difference, no such key, a failed check. A failure's own code wins over it. */
  protected answerNo(): void {
    process.exitCode = 1
  }

  private async parseCommandLine(): Promise<void> {
    const {args, flags, strict} = this.ctor
    const parsed = await this.parse({args, flags, strict, baseFlags: BaseCommand.baseFlags})
    this.flags = parsed.flags as FlagsOf<T>
    this.args = parsed.args as Interfaces.InferredArgs<T['args']>
    this.positionals = parsed.argv as string[]
    requireUnicode(this.argv)
    if (flags && 'threads' in flags) this.context.threads = (parsed.flags as {threads?: number}).threads ?? 'auto'
    this.configFile = loadConfigFile(this.flags.config)
    requireUseForBrokerFlags(this.flags, this.configFile, this.positionals)
  }

  private classify(error: unknown): StatectlError {
    const isOurs = error instanceof StatectlError
    if (!(error instanceof Errors.CLIError) && (this.flags || !isOurs)) return toStatectlError(error)
    // oclif adds lines of its own, and its note on repeatable flags is not true of ours.
    const message = error.message
      .replace(/\s*(Note: --[^]*)?See more help with --help$/, '')
      .replace(/^Parsing (\S+) \n\t/, '$1: ')
      .replace(/^The following errors? occurred:\s*/, '')
      .replace(/(?<=\n\w+) {2,}(.*)/g, ' ($1)')
      .replace(/(:?)\n\s*/g, (_, colon: string) => (colon ? ': ' : ', '))
    const help = `See: statectl ${this.id?.replaceAll(':', ' ')} --help`
    return usage(message, (isOurs && error.hint) || help)
  }

  private async conclude(): Promise<void> {
    const failure = gravest(this.context.failures)
    if (failure) process.exitCode = EXIT_CODES[failure.code]
    if (!this.wantsJson || !(failure || this.document || this.documentIsOpen)) return
    const error = failure && errorField(failure)
    const document = stringifyJson({...this.document, error}, this.documentIsOpen ? '' : '  ')
    const text = this.documentIsOpen ? `\n]${document === '{}' ? '' : ','}${document.slice(1)}` : document
    await tryOutput(`${printableLines(text)}\n`)
  }

  private interrupt(): void {
    this.context.clearProgress()
    if (!this.cleansUp || this.interruption.signal.aborted) process.exit(EXIT_CODES.INTERRUPTED)
    this.interruption.abort()
  }
}

export function errorField({code, message, hint}: StatectlError): object {
  return {code, message, hint: hint ?? null}
}

/** What stopped the work, else damage, else the first failure: the exit code tells the worst news. */
function gravest(failures: readonly StatectlError[]): StatectlError | undefined {
  const ranked = ['INTERNAL', 'INTERRUPTED', 'DAMAGED', 'IO'].map((code) =>
    failures.find((failure) => failure.code === code),
  )
  return ranked.find(Boolean) ?? failures[0]
}
