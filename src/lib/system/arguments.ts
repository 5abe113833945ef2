import {isUtf8} from 'node:buffer'
import {readFileSync} from 'node:fs'
import {tried, usage} from '../model/errors.js'

/** Node puts U+FFFD for bytes that are not UTF-8, so two keys would arrive as one. Only Linux shows what was typed. */
export function requireUnicode(argv: readonly string[]): void {
  const doubtful = argv.find((argument) => argument.includes('\ufffd'))
  if (doubtful === undefined || wasTypedAsUtf8()) return
  throw usage(
    `The argument ${JSON.stringify(doubtful)} is not valid UTF-8`,
    'Give a key or value as hex digits, with --key-codec hex or --value-codec hex.',
  )
}

function wasTypedAsUtf8(): boolean {
  // npx is a Node program too, and has already replaced such bytes.
  if (process.env.npm_command === 'exec') return false
  return tried(() => isUtf8(readFileSync('/proc/self/cmdline'))) ?? false
}
