import type {Intent, Renaming} from '../../../model/change.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {Hold, HoldContext} from '../../../model/writer.js'
import {requireStopped} from './guards.js'
import type {LoggedStore, Source} from './store.js'
import {LogTransaction} from './transaction.js'

/** An open `kafka://` location. */
export interface Changelogs {
  readonly source: Source
  /** Those that were asked for. */
  readonly stores: readonly LoggedStore[]
  /** The changelogs of all its stores, asked for or not, by store. */
  readonly topics: ReadonlyMap<string, string>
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
  if (intent.action !== 'edit') return {}
  await requireStopped(changelogs.source)
  for (const store of changelogs.stores) store.showAll()
  const transaction = new LogTransaction(changelogs, context)
  context.onRelease(() => transaction.close())
  return {transaction}
}
