import type {StorageSettings} from '../../../backends/storage/settings.js'
import type {OpenOptions} from '../../model/engine.js'
import type {Shard} from '../../model/shard.js'
import type {Selection} from './selection.js'

/** How to reach a location, and which part of it is wanted. */
export interface Access
  extends Selection, StorageSettings, Pick<OpenOptions, 'kind' | 'uids' | 'job' | 'byTime' | 'memo'> {
  /** Keeps only this share of the selected tables. */
  readonly shard?: Shard
}
