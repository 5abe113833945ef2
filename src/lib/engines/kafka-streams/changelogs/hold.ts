import {type Intent, type Renaming} from '../../../model/change.js'
import type {Hold, HoldContext} from '../../../model/writer.js'
import type {LoggedStore, Source} from './store.js'
import type {Snapshot} from '../../../model/snapshot.js'

/** An open `kafka://` location. */
export interface Changelogs {
  readonly source: Source
  /** Those that were asked for. */
  readonly stores: readonly LoggedStore[]
  /** The addresses given with --like. */
  readonly like: readonly string[]
  readonly open: (address: string) => Promise<Snapshot>
}

export async function hold(changelogs: Changelogs, intent: Intent, context: HoldContext): Promise<Hold> {
  if (intent.action === 'backup')
    return {source: await (await import('../live-backup/index.js')).holdLive(changelogs, intent, context)}
  if (intent.action === 'rename') {
    const {planRename} = await import('../rename/plan.js')
    return {plan: (change: Renaming) => planRename(changelogs.source, undefined, change, context)}
  }
  return {}
}
