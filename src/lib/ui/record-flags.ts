import {Args, Flags} from '@oclif/core'
import {CODEC_NAMES} from '../codecs/by-name.js'
import type {Offset} from '../model/table.js'
import type {ConfigFile} from '../operations/config-file.js'
import type {CodecSettings} from '../operations/records/codec-choice.js'
import {parseOffset} from '../operations/records/position-bound.js'
import {accessFlags, timeFlag} from './flags.js'

export const keyArg = Args.string({required: true, description: 'As the key codec spells it', ignoreStdin: true})

export const codecFlags = {
  'key-codec': Flags.string({
    summary: `How keys are shown and typed: ${CODEC_NAMES.join(', ')}`,
    helpValue: 'CODEC',
    helpGroup: 'CODEC',
  }),
  'value-codec': Flags.string({summary: 'The same for values', helpValue: 'CODEC', helpGroup: 'CODEC'}),
  'schema-registry': Flags.string({
    summary: 'Address of a schema registry. Put USER:PASSWORD in STATECTL_SCHEMA_REGISTRY_AUTH',
    helpValue: 'URL',
    helpGroup: 'CODEC',
  }),
}

export function codecSettings(
  flags: {'key-codec'?: string; 'value-codec'?: string; 'schema-registry'?: string},
  config: ConfigFile,
): CodecSettings {
  // Not oclif's `env`, which would print the password in --help.
  const registry = flags['schema-registry'] ?? (process.env.STATECTL_SCHEMA_REGISTRY || undefined)
  const registryAuth = process.env.STATECTL_SCHEMA_REGISTRY_AUTH || undefined
  return {key: flags['key-codec'], value: flags['value-codec'], config, registry, registryAuth}
}

const FORMATS = ['table', 'ndjson', 'csv'] as const

export const outputFlags = {
  format: Flags.option({options: FORMATS})({
    summary: 'table (the default, up to 100 rows), ndjson or csv',
    helpValue: 'FORMAT',
    exclusive: ['json'],
  }),
  limit: Flags.integer({summary: 'Stop after this many rows', helpValue: 'N', min: 0}),
}

export const whereFlag = Flags.string({
  summary: `Only records for which this SQL is true, such as "value.cents > 5000 and value.status = 'paid'"`,
  helpValue: 'EXPRESSION',
})

export const timeRangeFlags = {
  since: timeFlag({summary: 'From this time on: ISO 8601, epoch milliseconds or "2h ago"'}),
  until: timeFlag({summary: 'Up to and including this time'}),
}

export const positionFlags = {
  'at-least': Flags.custom<Offset>({parse: async (text) => parseOffset(text)})({
    summary: 'Refuse unless the store has reached this input offset; repeatable',
    helpValue: 'TOPIC:PARTITION:OFFSET',
    multiple: true,
    multipleNonGreedy: true,
  }),
}

/** Those that `get`, `history` and `scan` share. */
export const queryFlags = {...timeRangeFlags, ...positionFlags, ...outputFlags, ...codecFlags, ...accessFlags}
