import type {TableId} from './table.js'

/** A word that a POSIX shell passes on unchanged. */
export function shellWord(word: string): string {
  return /^[\p{L}\p{N}_@%+=:,./-][\p{L}\p{N}_@%+=:,./~-]*$/u.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`
}

/** A statectl command that can be pasted into a shell. */
export function commandLine(command: string, ...words: string[]): string {
  return ['statectl', command, ...words.map(shellWord)].join(' ')
}

/** The same, for one store at a location. */
export function storeCommand(command: string, location: string, {application, store}: TableId): string {
  return commandLine(
    command,
    location,
    ...(application === undefined ? [] : ['--application', application]),
    '--store',
    store,
  )
}
