import type {Intent} from '../../../model/change.js'
import type {Hold, HoldContext} from '../../../model/writer.js'
import type {LoggedStore, Source} from './store.js'

/** An open `kafka://` location. */
export interface Changelogs {
  readonly source: Source
  /** Those that were asked for. */
  readonly stores: readonly LoggedStore[]
  /** The addresses given with --like. */
  readonly like: readonly string[]
}

export async function hold(_changelogs: Changelogs, _intent: Intent, _context: HoldContext): Promise<Hold> {
  return {}
}
