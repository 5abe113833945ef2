import type {Running} from '../../model/running.js'
import {commandLine} from '../../model/shell.js'

/** What the user typed, from which to make the same command for another location. */
export interface Invocation {
  /** Such as `checkpoints create`. */
  readonly command: string
  readonly words: readonly string[]
  /** From a flag or the config file. */
  readonly servers?: string
}

const READ_CHANGELOGS = [
  'ls',
  'inspect',
  'get',
  'scan',
  'history',
  'sql',
  'diff',
  'export',
  'doctor',
  'watch',
  'metrics',
]
const SERVERS_FLAG = '--bootstrap-server'

export function runningWarning(running: Running, address: string, invocation?: Invocation): string {
  const state = running.isCertain ? 'is running' : 'is running or was killed'
  const command = currentCommand(running, address, invocation)
  return `${running.application} ${state}, so its files can lack writes, and hold uncommitted ones. For what is current: ${command}`
}

function currentCommand({application, part}: Running, address: string, invocation?: Invocation): string {
  const {command = '', words = [], servers = ''} = invocation ?? {}
  // Other text in its place may be a password.
  const location = `kafka://${/^[\w.:,[\]-]+$/.test(servers) ? servers : 'HOST:PORT'}/${application}`
  const has = (flag: string): boolean => words.some((word) => word === flag || word.startsWith(`${flag}=`))
  const fits = words.includes(address) && readsChangelogs(command, has)
  const kept = fits ? withoutServers(words).map(withoutPassword) : [withoutPassword(address)]
  const same = kept.with(kept.indexOf(withoutPassword(address)), location)
  const {stores = [], partition = null} = part ?? {}
  const more = [
    ...(fits && has('--store') ? [] : stores.flatMap((store) => ['--store', store])),
    ...((fits && has('--partition')) || partition === null ? [] : ['--partition', String(partition)]),
    ...['--like', address],
  ]
  const end = same.includes('--') ? same.indexOf('--') : same.length
  return commandLine(fits ? command : 'ls', ...same.toSpliced(end, 0, ...more))
}

function readsChangelogs(command: string, has: (flag: string) => boolean): boolean {
  if (command === 'migrate') return has('--to') && !has('--versioned')
  return command === 'checkpoints create' || (READ_CHANGELOGS.includes(command) && !has('--changelog'))
}

function withoutServers(words: readonly string[]): string[] {
  return words.filter((word, at) => words[at - 1] !== SERVERS_FLAG && word.split('=')[0] !== SERVERS_FLAG)
}

function withoutPassword(word: string): string {
  return word.replace(/^((?:--[\w-]+=)?https?:\/\/).*@/s, '$1USER:PASSWORD@')
}
