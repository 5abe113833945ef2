import {randomBytes} from 'node:crypto'
import {dirname} from 'node:path'
import type {Context} from '../model/context.js'
import {StatectlError} from '../model/errors.js'
import {type Job, type Part, type Plan} from '../model/writer.js'
import {markIncoming} from './journal/exchange.js'
import type {JournalItem} from './journal/journal.js'
import {settleItems} from './journal/recover.js'
import {stampOf} from './journal/stamp.js'
import {Workspace} from './journal/workspace.js'
import {makeOwnedDirectory, syncPath, syncTree} from '../system/durable.js'
import {statsOf} from '../system/local-tree.js'
import {giveToOwnerOf, inheritOwnerAndMode} from '../system/permissions.js'
import {ComparingCopier} from './copier.js'

/** Builds every part in `.statectl/`, syncs and compares it, and only then puts any in place. */
export async function publish(job: Job, plan: Plan, context: Context): Promise<void> {
  const {parts = [], keepsOld = false} = plan
  const workspace = new Workspace(job)
  if (parts.length === 0) return workspace.conclude()
  for (const {target} of parts) workspace.requireInside(target)
  const before = workspace.journal
  try {
    await workspace.record({unfinished: 'replace'})
    const built: JournalItem[] = []
    const slots = parts.map((part) => slotFor(workspace, part))
    await plan.prepare?.(slots.map(({path}) => path))
    for (const slot of slots) {
      context.signal.throwIfAborted()
      built.push(...(await buildAside(workspace, slot, keepsOld, context)))
    }
    context.signal.throwIfAborted()
    await workspace.record({items: [...before.items, ...built]})
  } catch (error) {
    // The journal is read afresh, since a write that failed may yet have reached the disk.
    await new Workspace(job).conclude(before.unfinished).catch(() => {})
    throw error
  }
  // Ctrl-C no longer stops it: the rest takes a moment, and stopping would leave some targets old.
  const {abandoned} = await settleItems(workspace)
  await workspace.conclude(abandoned > 0 ? 'replace' : null)
  if (abandoned > 0) {
    const hint = 'What changed was left as it is. Stop that process, and run this again.'
    throw new StatectlError('IN_USE', `Another process changed ${job.subject} while it was being rewritten`, {hint})
  }
}

/** Where a part is built, and how its target was before anything of it was read. */
interface Slot {
  readonly part: Part
  readonly slot: string
  readonly path: string
  readonly exists: boolean
  readonly oldStamp: JournalItem['oldStamp']
}

function slotFor(workspace: Workspace, part: Part): Slot {
  const slot = randomBytes(6).toString('hex')
  const path = workspace.slotPath(slot, 'new')
  makeOwnedDirectory(dirname(path), workspace.top)
  return {part, slot, path, exists: statsOf(part.target) !== undefined, oldStamp: stampOf(part.target)}
}

async function buildAside(
  workspace: Workspace,
  {part, slot, path, exists, oldStamp}: Slot,
  keepsOld: boolean,
  context: Context,
): Promise<JournalItem[]> {
  const {target, withdraw = [], details} = part
  const copier = new ComparingCopier(context)
  if ((await part.build(path, copier)) === 'discard') return []
  await syncTree(path)
  await copier.compare()
  if (exists) await inheritOwnerAndMode(path, target)
  else giveToOwnerOf(workspace.top, path)
  await syncTree(path)
  await syncPath(dirname(path))
  const item: JournalItem = {
    target: workspace.requireInside(target),
    slot,
    state: 'exchanging',
    keepOld: keepsOld && exists,
    withdraw: withdraw.map((file) => workspace.requireInside(file)),
    oldStamp,
    newStamp: stampOf(path),
    details,
  }
  await markIncoming(workspace.moveOf(item))
  return [item]
}
