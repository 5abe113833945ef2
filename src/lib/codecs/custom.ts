import {statSync} from 'node:fs'
import {pathToFileURL} from 'node:url'
import {ANY, type Codec} from '../model/codec.js'
import {messageOf, refused, StatectlError, usage} from '../model/errors.js'
import {countItem, TooLarge} from '../model/heap.js'
import {undecoded, type Json} from '../model/json.js'
import {shortened} from '../model/quantities.js'

interface CodecModule {
  readonly default?: CodecModule
  readonly decode?: (bytes: Buffer) => unknown
  readonly encode?: (text: string) => unknown
}

/** A module that exports `decode(bytes)`, and perhaps `encode(text)`. */
export async function customCodec(name: string, path: string, isFromConfig: boolean): Promise<Codec> {
  if (isFromConfig) requireTrustedOwner(path)
  const {decode, encode} = await load(path)
  const attempt = (bytes: Buffer): {value?: Json; reason?: string} => {
    try {
      // A copy, since the batch's buffer is shared and the module may change what it is given.
      const value = decode?.(Buffer.from(bytes))
      return {value: value === undefined ? undefined : toJson(value)}
    } catch (error) {
      if (error instanceof TooLarge) throw error
      return {reason: shortened(messageOf(error), 200)}
    }
  }
  return {
    name,
    family: 'custom',
    type: ANY,
    decode: (bytes) => attempt(bytes).value,
    explain: (bytes) => attempt(bytes).reason,
    encode:
      encode &&
      ((text) => {
        try {
          const bytes = encode(text)
          if (bytes instanceof Uint8Array) return Buffer.from(bytes)
          throw new Error('encode must return a Buffer')
        } catch (error) {
          throw usage(`${name} could not encode "${text}": ${messageOf(error)}`)
        }
      }),
  }
}

/** A config file is found by searching upward, perhaps in a directory that others can write to. */
function requireTrustedOwner(path: string): void {
  const owner = statSync(path, {throwIfNoEntry: false})?.uid
  if (!owner || owner === process.getuid?.()) return
  throw refused(
    `The config file names the codec ${path}, which belongs to another user`,
    'To run it, name it in a flag.',
  )
}

async function load(path: string): Promise<CodecModule> {
  try {
    if (!statSync(path, {throwIfNoEntry: false})) throw new Error('there is no such file')
    const exported = (await import(pathToFileURL(path).href)) as CodecModule
    const codec = exported.decode && !exported.default?.decode ? exported : exported.default
    if (typeof codec?.decode !== 'function') throw new Error('it exports no function named decode')
    return {decode: codec.decode.bind(codec), encode: codec.encode?.bind(codec)}
  } catch (cause) {
    const hint = 'A codec is a module that exports decode(bytes), and perhaps encode(text).'
    throw new StatectlError('BAD_INPUT', `${path}: ${messageOf(cause)}`, {hint, file: path, cause})
  }
}

function toJson(value: unknown): Json {
  countItem(0)
  if (typeof value === 'function' || typeof value === 'symbol' || value === undefined) return null
  if (typeof value !== 'object' || value === null) return value as Json
  if (value instanceof Promise) {
    value.catch(() => {})
    throw new Error('decode must not be asynchronous')
  }
  if (value instanceof Uint8Array) return undecoded(Buffer.from(value))
  if ('toJSON' in value && typeof value.toJSON === 'function') return toJson((value as {toJSON(): unknown}).toJSON())
  if (Symbol.iterator in value && !(value instanceof Map)) return Array.from(value as Iterable<unknown>, toJson)
  const entries = value instanceof Map ? [...(value as Map<unknown, unknown>)] : Object.entries(value)
  return Object.fromEntries(
    entries.filter(([, item]) => item !== undefined).map(([key, item]) => [String(key), toJson(item)]),
  )
}
