import type {Job} from '../../model/writer.js'
import {exchange, settle} from './exchange.js'
import type {JournalItem, Step} from './journal.js'
import {stampOf} from './stamp.js'
import {Workspace} from './workspace.js'

export interface Recovery {
  /** What the earlier run was doing when it was cut. Null if there was nothing to recover. */
  readonly wasCut: Step | null
  /** The targets of that run which now hold what it meant them to. */
  readonly completed: readonly Placed[]
}

export interface Placed extends Pick<JournalItem, 'details'> {
  readonly target: string
  /** Of the new data, when it was built. */
  readonly stamp: string
}

export const NOTHING_CUT: Recovery = {wasCut: null, completed: []}

/**
 * Deals with what a killed run of the job left. Call it under the lock, before looking at the data.
 * Verified data goes into place unless its target has changed since; anything else that was built is deleted.
 */
export async function recover(job: Job): Promise<Recovery> {
  const workspace = new Workspace(job)
  const wasCut = workspace.journal.unfinished
  const {completed, abandoned} = await settleItems(workspace)
  const isWhole = completed.length > 0 && abandoned === 0
  await workspace.conclude(isWhole ? null : wasCut)
  return {wasCut, completed}
}

/** Carries out the moves that the journal lists, from wherever they stand, and leaves only kept items in it. */
export async function settleItems(workspace: Workspace): Promise<{completed: Placed[]; abandoned: number}> {
  const items: JournalItem[] = []
  const completed: Placed[] = []
  let abandoned = 0
  for (const item of workspace.journal.items) {
    if (item.state === 'kept') {
      items.push(item)
      continue
    }
    const move = workspace.moveOf(item)
    let isDone = await settle(move)
    if (!isDone && item.state === 'exchanging' && stampOf(move.target) === item.oldStamp) {
      await exchange(move, {keepOutgoing: item.keepOld})
      isDone = true
    }
    if (isDone) completed.push({target: move.target, stamp: item.newStamp, details: item.details})
    else abandoned++
    const staysKept = item.state === 'exchanging' ? isDone && item.keepOld : !isDone
    if (staysKept) items.push({...item, state: 'kept', revertingFrom: undefined})
  }
  // Only the newest old data of a target is kept.
  const newest = [...new Map(items.map((item) => [item.target, item])).values()]
  // Where the journal is about to go, it lists the moves to the last, so that a rerun can tell that they were its own.
  if (abandoned + newest.length === 0) workspace.journal = {...workspace.journal, items: []}
  else if (completed.length + abandoned > 0) await workspace.record({items: newest})
  return {completed, abandoned}
}
