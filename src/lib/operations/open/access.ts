import type {StorageSettings} from '../../../backends/storage/settings.js'
import {ENGINES} from '../../engines/registry.js'
import type {Engine, EngineOption, EngineSettings, OpenOptions} from '../../model/engine.js'
import type {Shard} from '../../model/shard.js'
import type {Invocation} from './running.js'
import type {Selection} from './selection.js'

/** How to reach a location, and which part of it is wanted. */
export interface Access
  extends
    Selection,
    StorageSettings,
    EngineSettings,
    Pick<OpenOptions, 'kind' | 'job' | 'knownNames' | 'memo' | 'commandConfig'> {
  /** Keeps only this share of the selected tables. */
  readonly shard?: Shard
  readonly invocation?: Invocation
}

/** Every option that an engine declares, with that engine's name. */
export const ENGINE_OPTIONS: readonly (EngineOption & {readonly engine: string; readonly isRemote: boolean})[] = [
  ...new Map(
    ENGINES.flatMap(({name, remote, options = []}) =>
      options.map((option) => [option, {...option, engine: name, isRemote: !!remote}] as const),
    ),
  ).values(),
]

export function engineSettings(valueOf: (option: EngineOption) => unknown): EngineSettings {
  return Object.fromEntries(ENGINE_OPTIONS.map((option) => [option.setting, valueOf(option)]))
}

/** The engine that is recognised by this address alone, if one is. */
export function remoteEngineOf(address: string): Engine | undefined {
  return ENGINES.find(({remote}) => remote && address.toLowerCase().startsWith(`${remote.scheme}://`))
}
