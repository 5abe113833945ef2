import type {StorageSettings} from '../../../backends/storage/settings.js'
import {ENGINES} from '../../engines/registry.js'
import type {EngineOption, EngineSettings, OpenOptions} from '../../model/engine.js'
import type {Shard} from '../../model/shard.js'
import type {Selection} from './selection.js'

/** How to reach a location, and which part of it is wanted. */
export interface Access
  extends Selection, StorageSettings, EngineSettings, Pick<OpenOptions, 'kind' | 'job' | 'knownNames' | 'memo'> {
  /** Keeps only this share of the selected tables. */
  readonly shard?: Shard
}

/** Every option that an engine declares, with that engine's name. */
export const ENGINE_OPTIONS: readonly (EngineOption & {readonly engine: string})[] = [
  ...new Map(
    ENGINES.flatMap(({name, options = []}) => options.map((option) => [option, {...option, engine: name}] as const)),
  ).values(),
]

export function engineSettings(valueOf: (option: EngineOption) => unknown): EngineSettings {
  return Object.fromEntries(ENGINE_OPTIONS.map((option) => [option.setting, valueOf(option)]))
}
