import {join} from 'node:path'
import {damaged} from '../../model/errors.js'
import {sum} from '../../model/quantities.js'
import type {Job, Kept, Revert} from '../../model/writer.js'
import {statsOf, treeEntries} from '../../system/local-tree.js'
import {exchange, markIncoming} from './exchange.js'
import type {JournalItem} from './journal.js'
import {settleItems} from './recover.js'
import {stampOf} from './stamp.js'
import {Workspace} from './workspace.js'

/** Changes nothing. After a crash, call `recover` first to see all of it. */
export function listKept(job: Job): Kept[] {
  const workspace = new Workspace(job)
  return workspace.journal.items
    .filter(({state}) => state === 'kept')
    .map(({target, slot, newStamp, details = {}}) => ({
      target: join(workspace.top, target),
      path: workspace.slotPath(slot, 'old'),
      bytes: sum(treeEntries(workspace.slotPath(slot, 'old')), ({stats}) => (stats.isFile() ? stats.size : 0)),
      targetHasChanged: stampOf(join(workspace.top, target)) !== newStamp,
      details,
    }))
}

/** Puts old data back, and deletes what had replaced it. */
export async function revertKept(job: Job, chosen: readonly Revert[]): Promise<void> {
  const workspace = new Workspace(job)
  const items = workspace.journal.items.map((item): JournalItem => {
    const kept = findKept(workspace, chosen, item)
    if (kept && !statsOf(kept.path)) throw damaged(kept.path, 'the kept old data is missing')
    // The old data is stamped afresh, since the tree may have been copied with other modification times.
    return kept
      ? {...item, state: 'reverting', oldStamp: stampOf(kept.path), revertingFrom: stampOf(kept.target)}
      : item
  })
  const reverting = items.filter(({state}) => state === 'reverting')
  for (const item of reverting) await markIncoming(workspace.moveOf(item))
  if (reverting.length > 0) await workspace.record({unfinished: 'revert', items})
  for (const item of reverting) {
    await findKept(workspace, chosen, item)?.prepare?.()
    await exchange(workspace.moveOf(item), {keepOutgoing: false})
  }
  await settleItems(workspace)
  await workspace.conclude()
}

/** Deletes old data for good. */
export async function dropKept(job: Job, chosen: readonly Kept[]): Promise<void> {
  const workspace = new Workspace(job)
  const items = workspace.journal.items.filter((item) => !findKept(workspace, chosen, item))
  if (chosen.length > 0) await workspace.record({unfinished: 'drop', items})
  await workspace.conclude()
}

function findKept<T extends Kept>(workspace: Workspace, chosen: readonly T[], item: JournalItem): T | undefined {
  return chosen.find(({path}) => path === workspace.slotPath(item.slot, 'old'))
}
