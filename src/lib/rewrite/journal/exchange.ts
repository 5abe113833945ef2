import {renameSync} from 'node:fs'
import {copyFile, link, rename, rm, writeFile} from 'node:fs/promises'
import {dirname, join} from 'node:path'
import {hasCode, messageOf, StatectlError} from '../../model/errors.js'
import {makeOwnedDirectory, syncPath, syncPathNow} from '../../system/durable.js'
import {fsExtensions} from '../../system/fs-extensions.js'
import {statsOf, treeEntries} from '../../system/local-tree.js'
import {giveToOwnerOf} from '../../system/permissions.js'
import {stampOf} from './stamp.js'

/** `incoming` goes to `target`, and what was there goes to `outgoing`, which is beside `incoming`. */
export interface Move {
  readonly incoming: string
  readonly target: string
  readonly outgoing: string
  /** An exchange of directories leaves both names in use, so a file of this name tells which is which. */
  readonly marker: string
  /** Files that vouch for the target's content, and must be away whenever it is. */
  readonly withdraw: readonly string[]
  /** Stamps of the contents that those files are true of. */
  readonly vouchedFor: readonly string[]
}

/** Must be durable before the journal names the move. */
export async function markIncoming({incoming, marker}: Move): Promise<void> {
  if (!statsOf(incoming)?.isDirectory()) return
  await writeFile(join(incoming, marker), '')
  await syncPath(incoming)
}

export async function exchange(move: Move, {keepOutgoing}: {keepOutgoing: boolean}): Promise<void> {
  const {incoming, target, outgoing} = move
  const present = statsOf(target)
  if (!present) {
    makeOwnedDirectory(dirname(target), dirname(incoming))
    await renameDurably(incoming, target)
  } else if (!present.isDirectory() && !statsOf(incoming)?.isDirectory()) {
    if (keepOutgoing) await keepFile(target, outgoing)
    await renameDurably(incoming, target)
  } else if (!(await trySwap(incoming, target))) {
    await exchangeInSteps(move)
  }
  await settle(move)
}

/** Where nothing is replaced, one rename will do, with no journal. Synchronous, since the library makes stores so. */
export function publishNew(incoming: string, target: string): void {
  giveToOwnerOf(dirname(target), incoming)
  for (const {path} of treeEntries(incoming)) syncPathNow(join(incoming, path))
  renameSync(incoming, target)
  syncPathNow(dirname(target))
}

/** Brings a move that was cut at any point to "done" or "not begun", and says whether it is done. */
export async function settle(move: Move): Promise<boolean> {
  const {incoming, target, outgoing, marker} = move
  const waiting = statsOf(incoming)
  const isDone = !waiting || (waiting.isDirectory() && !statsOf(join(incoming, marker)))
  if (isDone && waiting) await renameDurably(incoming, outgoing)
  if (!isDone && statsOf(outgoing)) {
    // With both present, `outgoing` is a second link to a file, or the application has since made a new target.
    if (statsOf(target) || !statsOf(dirname(target))) await rm(outgoing, {recursive: true})
    else await renameDurably(outgoing, target)
  }
  if (statsOf(join(target, marker))) await rm(join(target, marker)).then(() => syncPath(target))
  await putBackWithdrawn(move)
  return isDone
}

async function trySwap(incoming: string, target: string): Promise<boolean> {
  try {
    await fsExtensions().swap(incoming, target)
  } catch (cause) {
    if (hasCode(cause, 'EINVAL', 'ENOSYS', 'ENOTSUP', 'EOPNOTSUPP')) return false
    throw new StatectlError('IO', `Cannot exchange ${target} with ${incoming}: ${messageOf(cause)}`, {cause})
  }
  await syncPath(dirname(target))
  await syncPath(dirname(incoming))
  return true
}

/** For file systems with no atomic exchange. A missing store beside a trusted offset would start empty, in silence. */
async function exchangeInSteps(move: Move): Promise<void> {
  for (const [index, file] of move.withdraw.entries()) {
    if (statsOf(file)) await renameDurably(file, withdrawnPath(move, index))
  }
  await renameDurably(move.target, move.outgoing)
  await renameDurably(move.incoming, move.target)
}

/** If the application ran while they were away, they are out of date and stay away. */
async function putBackWithdrawn(move: Move): Promise<void> {
  for (const [index, file] of move.withdraw.entries()) {
    const withdrawn = withdrawnPath(move, index)
    if (!statsOf(withdrawn)) continue
    if (!statsOf(file) && move.vouchedFor.includes(stampOf(move.target))) await renameDurably(withdrawn, file)
    else await rm(withdrawn)
  }
}

function withdrawnPath({incoming}: Move, index: number): string {
  return join(dirname(incoming), `withdrawn-${index}`)
}

async function keepFile(file: string, kept: string): Promise<void> {
  await link(file, kept).catch(async () => {
    await copyFile(file, kept)
    await syncPath(kept)
  })
  await syncPath(dirname(kept))
}

async function renameDurably(from: string, to: string): Promise<void> {
  await rename(from, to)
  await syncPath(dirname(to))
  if (dirname(from) !== dirname(to)) await syncPath(dirname(from))
}
