import {resolve} from 'node:path'
import type {Codec, Item} from '../model/codec.js'
import {usage} from '../model/errors.js'
import {base64Codec, doubleCodec, hexCodec, intCodec, jsonCodec, longCodec, stringCodec} from './basic.js'
import {framesOf} from './framing.js'
import {guessCodec, looksFramed} from './guess.js'
import {booleanCodec, floatCodec, listCodec, shortCodec, uuidCodec, windowedCodec} from './serdes.js'

/** Those that need no schema, file or server, so that a name is enough to get their bytes back anywhere. */
export const PLAIN_CODECS: readonly Codec[] = [
  ...[stringCodec, jsonCodec, hexCodec, base64Codec],
  ...[shortCodec, intCodec, longCodec, floatCodec, doubleCodec, booleanCodec, uuidCodec],
]

export const CODEC_NAMES = [
  'auto',
  ...PLAIN_CODECS.map(({name}) => name),
  ...['list:CODEC', 'time-windowed:CODEC', 'session-windowed:CODEC'],
  ...['avro:FILE.avsc', 'protobuf:FILE.proto#Message', 'registry', './my-codec.js'],
]

/** Java's names for the same serdes. */
const ALIASES: Record<string, string | undefined> = {integer: 'int', bytes: 'hex', bool: 'boolean'}

/** Makes each codec once, and so reads each schema once. */
export class CodecLibrary {
  private readonly codecs = new Map<string, Promise<Codec>>()
  private fromRegistry: Promise<Codec> | undefined

  constructor(
    private readonly registryUrl?: string,
    private readonly registryAuth?: string,
  ) {}

  /** Any name but `auto`. A name from a config file has its files in that file's directory. */
  named(name: string, configDirectory?: string): Promise<Codec> {
    const key = `${configDirectory}\0${name}`
    const codec = this.codecs.get(key) ?? this.make(name, configDirectory)
    this.codecs.set(key, codec)
    return codec
  }

  /** What `auto` picks for a sample of one store's keys or values. */
  async guess(sample: readonly Item[]): Promise<Codec> {
    const guessed = guessCodec(sample)
    if (this.registryUrl === undefined || !looksFramed(sample)) return guessed
    const registry = await this.registry()
    if (guessed.family === 'confluent') return registry
    // Eight bytes may be a frame and a short record, or a time in milliseconds. The registry knows which.
    await registry.prepare?.(framesOf(sample))
    const decoded = sample.filter(({bytes, frame}) => registry.decode(bytes, frame) !== undefined)
    return decoded.length * 2 > sample.length ? registry : guessed
  }

  private async make(name: string, configDirectory: string | undefined): Promise<Codec> {
    const [, kind, rest] = /^([a-z-]+):(.+)$/s.exec(name) ?? []
    const inner = (): Promise<Codec> => this.named(rest, configDirectory)
    const path = (file: string): string => resolve(configDirectory ?? '', file)
    if (kind === 'list') return listCodec(await inner())
    if (kind === 'time-windowed') return windowedCodec(kind, ['windowStart'], await inner())
    if (kind === 'session-windowed') return windowedCodec(kind, ['sessionEnd', 'sessionStart'], await inner())
    if (kind === 'avro') return (await import('./schemas/avro-file.js')).avroFileCodec(name, path(rest))
    if (kind === 'protobuf') {
      const [file, message] = rest.split(/#(?=[\w.]*$)/)
      return (await import('./schemas/protobuf-file.js')).protobufFileCodec(name, path(file), message)
    }
    if (/\.[cm]?js$/.test(name))
      return (await import('./custom.js')).customCodec(name, path(name), configDirectory !== undefined)
    const lower = name.toLowerCase()
    if (lower === 'registry') return this.registry()
    const codec = PLAIN_CODECS.find((candidate) => candidate.name === (ALIASES[lower] ?? lower))
    if (codec) return codec
    // An address given here by mistake may hold a password.
    throw usage(`There is no codec "${name.replace(/\/\/.*@/s, '//')}"`, `The codecs: ${CODEC_NAMES.join(', ')}.`)
  }

  private registry(): Promise<Codec> {
    const {registryUrl: url, registryAuth} = this
    if (url === undefined)
      throw usage('The registry codec needs a schema registry', 'Name it with --schema-registry URL.')
    return (this.fromRegistry ??= import('./schemas/registry-codec.js').then(({registryCodec}) =>
      registryCodec(url, registryAuth),
    ))
  }
}
