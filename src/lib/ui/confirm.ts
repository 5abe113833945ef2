import {closeSync, openSync} from 'node:fs'
import {createInterface} from 'node:readline/promises'
import {ReadStream} from 'node:tty'
import {tried} from '../model/errors.js'

/** With `readsInput`, standard input is the command's data, and the terminal is opened beside it. */
export function canAsk({readsInput = false} = {}): boolean {
  if (!process.stderr.isTTY) return false
  return readsInput ? tried(() => (closeSync(openSync('/dev/tty', 'r')), true)) === true : process.stdin.isTTY
}

/** Asks on the terminal. Anything but yes, such as Ctrl-C or the end of input, is no. */
export async function confirm(question: string, {readsInput = false} = {}): Promise<boolean> {
  const own = readsInput ? new ReadStream(openSync('/dev/tty', 'r')) : undefined
  const terminal = createInterface({input: own ?? process.stdin, output: process.stderr})
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')))
  try {
    const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed])
    return /^y(es)?$/i.test(answer.trim())
  } finally {
    terminal.close()
    own?.destroy()
  }
}
