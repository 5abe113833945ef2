import {Flags} from '@oclif/core'
import {dirname, resolve} from 'node:path'
import {usage} from '../model/errors.js'
import type {ConfigFile} from '../operations/config-file.js'
import type {BrokerOptions} from '../operations/open/broker.js'
import {ENGINE_OPTIONS, remoteEngineOf} from '../operations/open/access.js'

export const brokerFlags = {
  'bootstrap-server': Flags.string({
    summary: 'The Kafka brokers that hold the changelogs; several with commas',
    helpValue: 'HOST:PORT',
    helpGroup: 'BROKER',
  }),
  'command-config': Flags.string({
    summary: "A Java client's client.properties, for TLS and SASL",
    helpValue: 'FILE',
    helpGroup: 'BROKER',
  }),
}

type BrokerFlags = Partial<Record<keyof typeof brokerFlags, string>>

/** Undefined when no broker is named. `neededBy` is a flag that cannot do without one. */
export function brokerOptions(flags: BrokerFlags, config: ConfigFile, neededBy?: string): BrokerOptions | undefined {
  const servers = flags['bootstrap-server'] ?? config.broker?.bootstrapServer
  if (servers !== undefined) return {servers, propertiesFile: commandConfigOf(flags, config)}
  if (neededBy === undefined) return undefined
  throw usage(`${neededBy} needs a broker`, 'Name it with --bootstrap-server HOST:PORT.')
}

export function commandConfigOf(flags: BrokerFlags, {broker, path}: ConfigFile): string | undefined {
  return flags['command-config'] ?? (broker?.commandConfig && resolve(dirname(path!), broker.commandConfig))
}

/** A flag that could have no effect is refused. */
export function requireUseForBrokerFlags(
  flags: Record<string, unknown>,
  config: ConfigFile,
  positionals: readonly string[],
): void {
  if (positionals.some(remoteEngineOf)) return
  if (flags['command-config'] !== undefined) brokerOptions(flags, config, '--command-config')
  const idle = ENGINE_OPTIONS.find(({flag, isRemote}) => isRemote && flags[flag] !== undefined)
  if (idle) throw usage(`--${idle.flag} is only for a kafka://HOST:PORT/APPLICATION location`)
}
