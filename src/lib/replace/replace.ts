import {randomBytes} from 'node:crypto'
import {dirname} from 'node:path'
import type {Context} from '../model/context.js'
import {StatectlError} from '../model/errors.js'
import type {JsonObject} from '../model/json.js'
import {sum} from '../model/quantities.js'
import {syncPath, syncTree} from '../system/durable.js'
import {requireFreeSpace} from '../system/free-space.js'
import {statsOf} from '../system/local-tree.js'
import {inheritOwnerAndMode} from '../system/permissions.js'
import {markIncoming} from './exchange.js'
import type {JournalItem} from './journal.js'
import {recover, settleItems} from './recover.js'
import {stampOf} from './stamp.js'
import {Workspace, type Job} from './workspace.js'

/** One file or directory to put in place. */
export interface Replacement {
  /** Below the job's top. It need not exist; if it does, the new data takes its owner and mode. */
  readonly target: string
  /** About how much `build` writes, for the check of free space. */
  readonly bytesNeeded: number
  /** Creates a file or a directory at `path`, and closes it. Scratch files may go beside it. */
  build(path: string): Promise<void>
  /** Reads the synced result back. Throws if it is wrong; returns 'discard' to leave this target as it is. */
  verify(path: string): Promise<'discard' | void>
  /** Files that vouch for the target, such as its offset. Taken away while it is, where there is no atomic exchange. */
  readonly withdraw?: readonly string[]
  /** Called after `verify`. Stored with the kept old data, for whoever reverts to it. */
  details?(): JsonObject
}

/**
 * Replaces data so that a crash at any point leaves each target whole, either old or new.
 * All of it is built in `.statectl/`, synced and verified before any is put in place.
 * The caller holds the lock that keeps writers away, and called `recover` before it looked at the data.
 */
export async function replace(
  job: Job,
  replacements: readonly Replacement[],
  {keepOld}: {keepOld: boolean},
  context: Pick<Context, 'signal'>,
): Promise<void> {
  await recover(job)
  const workspace = new Workspace(job)
  if (replacements.length === 0) return workspace.conclude()
  for (const {target} of replacements) workspace.requireInside(target)
  await requireFreeSpace(
    job.top,
    sum(replacements, ({bytesNeeded}) => bytesNeeded),
  )

  const before = workspace.journal
  try {
    await workspace.record({unfinished: 'replace'})
    const built: JournalItem[] = []
    for (const replacement of replacements) {
      context.signal.throwIfAborted()
      built.push(...(await buildAside(workspace, replacement, keepOld)))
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

async function buildAside(workspace: Workspace, replacement: Replacement, keepOld: boolean): Promise<JournalItem[]> {
  const {target, withdraw = []} = replacement
  const slot = randomBytes(6).toString('hex')
  const path = workspace.slotPath(slot, 'new')
  const exists = statsOf(target) !== undefined
  const oldStamp = stampOf(target)
  await workspace.makeDirectory(dirname(path))
  await replacement.build(path)
  await syncTree(path)
  if ((await replacement.verify(path)) === 'discard') return []
  if (exists) await inheritOwnerAndMode(path, target)
  await syncTree(path)
  await syncPath(dirname(path))
  const item: JournalItem = {
    target: workspace.requireInside(target),
    slot,
    state: 'exchanging',
    keepOld: keepOld && exists,
    withdraw: withdraw.map((file) => workspace.requireInside(file)),
    oldStamp,
    newStamp: stampOf(path),
    details: replacement.details?.(),
  }
  await markIncoming(workspace.moveOf(item))
  return [item]
}
