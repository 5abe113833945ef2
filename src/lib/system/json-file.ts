import {parse} from 'lossless-json'
import {messageOf} from '../model/errors.js'

/**
 * A small JSON file that a person wrote or saved, also with a byte-order mark or as UTF-16, as on Windows.
 * Throws an Error that names the line, and never quotes it: it may hold a password.
 */
export function parseJsonFile(bytes: Buffer): unknown {
  const text = decodeTextFile(bytes)
  if (text.trim() === '') throw new Error('it is empty')
  try {
    return JSON.parse(text)
  } catch (cause) {
    throw new Error(`it is not valid JSON${faultIn(text)}`, {cause})
  }
}

/** As UTF-8, or as UTF-16 after its byte-order mark. */
export function decodeTextFile(bytes: Buffer): string {
  const encoding = {fffe: 'utf-16le', feff: 'utf-16be'}[bytes.toString('hex', 0, 2)] ?? 'utf-8'
  try {
    return new TextDecoder(encoding, {fatal: true}).decode(bytes)
  } catch (cause) {
    throw new Error('it is neither UTF-8 nor UTF-16', {cause})
  }
}

/** JSON.parse does not always say where it stopped. */
function faultIn(text: string): string {
  try {
    parse(text, null, {onDuplicateKey: () => undefined})
    return ''
  } catch (error) {
    const [, reason, position] = /^(.*) at position (\d+)$/s.exec(messageOf(error)) ?? []
    if (!reason) return ''
    const before = text.slice(0, Number(position))
    const isComment = /^(\/[/*]|#)/.test(text.slice(before.length))
    const isLastComma = /^[\]}]/.test(text.slice(before.length)) && before.trimEnd().endsWith(',')
    const cause = isComment ? 'JSON has no comments' : isLastComma ? 'a comma follows the last item' : reason
    return ` at line ${before.split('\n').length}: ${cause}`
  }
}
