import {Config, Errors, handle, run, settings, type Command, type Interfaces} from '@oclif/core'
import {closest, distance} from 'fastest-levenshtein'
import {readFileSync} from 'node:fs'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {EXIT_CODES, toStatectlError, usage, type StatectlError} from '../model/errors.js'
import {stringifyJson} from '../model/json.js'
import {packageFile} from '../system/package-files.js'
import {errorField} from './base-command.js'
import {concludeOutput, guardOutput, tryOutput} from './output.js'
import {TerminalContext} from './terminal-context.js'
import {printableLines} from './terminal.js'

/** What people type when they mean one of our commands. */
const SYNONYMS: Record<string, string> = {
  list: 'ls',
  dump: 'scan',
  stats: 'inspect',
  top: 'watch',
  backup: 'checkpoints create',
  'checkpoints list': 'checkpoints ls',
}

/** By id, the commands that are in the same bundle as this file. oclif loads any other from `dist/commands`. */
type BundledCommands = Record<string, () => Promise<{default: Command.Class}>>

export async function main(argv: string[], bundled: BundledCommands): Promise<void> {
  // Otherwise oclif loads the TypeScript compiler whenever it finds a tsconfig.json.
  settings.enableAutoTranspile = false
  guardOutput()
  const context = new TerminalContext(new AbortController().signal)
  // Node's own exit code for these is 1, which a script would take for an answer.
  process.on('uncaughtException', (error) => {
    const failure = toStatectlError(error)
    context.fail(failure)
    process.exit(EXIT_CODES[failure.code])
  })
  try {
    const config = await loadConfig(argv[0])
    for (const [id, load] of Object.entries(bundled)) {
      const command = config.findCommand(id)
      if (command) command.load = async () => Object.assign((await load()).default, {id})
    }
    const unknown = unknownCommand(config, argv)
    if (unknown) throw unknown
    await run(argv, config)
  } catch (error) {
    if (error instanceof Errors.CLIError) await handle(error)
    else await reportFailure(toStatectlError(error), argv, context)
  }
  // oclif prints help without waiting, so a failure to print it comes a turn later.
  await nextTurn()
  concludeOutput((error) => context.fail(error))
}

/** The plugins take longer to find than most commands take to run, so only help and completion load them. */
function loadConfig(firstWord: string | undefined): Promise<Config> {
  const pjson = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as Interfaces.PJSON
  const needsPlugins = firstWord === undefined || /^(-|help$|autocomplete)/.test(firstWord)
  if (!needsPlugins) pjson.oclif.plugins = []
  return Config.load({root: packageFile(), pjson, userPlugins: false, devPlugins: false})
}

function unknownCommand(config: Config, [first, second]: string[]): StatectlError | undefined {
  if (first === undefined || ['--help', '-h', '--version'].includes(first) || config.findCommand(first))
    return undefined
  const hasSubcommand = config.findTopic(first) && second !== undefined && !second.startsWith('-')
  if (hasSubcommand ? config.findCommand(`${first}:${second}`) : config.findTopic(first)) return undefined

  const typed = hasSubcommand ? `${first} ${second}` : first
  const names = config.commandIDs.map((id) => id.replaceAll(':', ' '))
  const guess = Object.hasOwn(SYNONYMS, typed) ? SYNONYMS[typed] : nearestName(typed, second, names)
  const hint = `${guess ? `Did you mean "statectl ${guess}"? ` : ''}For all commands: statectl --help`
  return usage(`"${typed}" is not a statectl command`, hint)
}

function nearestName(typed: string, nextWord: string | undefined, names: string[]): string | undefined {
  const subcommand = names.find((name) => name.endsWith(` ${typed}`))
  const spellings = [typed, `${typed} ${nextWord}`].map((text) => ({text, name: closest(text, names)}))
  return subcommand ?? spellings.find(({text, name}) => distance(text, name) <= 2)?.name
}

async function reportFailure(error: StatectlError, argv: readonly string[], context: TerminalContext): Promise<void> {
  context.fail(error)
  process.exitCode = EXIT_CODES[error.code]
  if (argv.includes('--json')) await tryOutput(`${printableLines(stringifyJson({error: errorField(error)}, '  '))}\n`)
}
