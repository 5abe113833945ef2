import {accessSync, constants, lchownSync, statSync, type Stats} from 'node:fs'
import {chmod, lstat, open, type FileHandle} from 'node:fs/promises'
import {join} from 'node:path'
import {hasCode, ignoring, refused} from '../model/errors.js'
import {fsExtensions} from './fs-extensions.js'
import {treeEntries} from './local-tree.js'

// Working on files never changes who can use them. What replaces a file takes that file's permissions,
// and what root adds to someone's state goes to the owner of its directory.

type Permissions = Pick<Stats, 'uid' | 'gid' | 'mode'>

const ACCESS_LISTS = ['system.posix_acl_access', 'system.posix_acl_default']
const GROUP_BITS = 0o070

/** For what is new in `directory`: the path `made`, and all below it. */
export function giveToOwnerOf(directory: string, made: string): void {
  if (process.getuid?.() !== 0) return
  const {uid, gid} = statSync(directory)
  if (uid === 0 && gid === process.getgid?.()) return
  for (const {path, stats} of treeEntries(made)) if (stats.uid === 0) tryChown(join(made, path), uid, gid)
}

/**
 * Gives `path` the owner, group and mode in `model`, and the access lists of `original`. Returns whether owner and
 * group could be kept, as only root can another's. A group that takes the place of the old one gets nothing.
 */
export async function keepPermissions(path: string, model: Permissions, original?: string): Promise<boolean> {
  const stats = await lstat(path)
  const isKept = (stats.uid === model.uid && stats.gid === model.gid) || tryChown(path, model.uid, model.gid)
  const hasGroup = isKept || stats.gid === model.gid || tryChown(path, -1, model.gid)
  if (stats.isSymbolicLink()) return isKept
  // With an access list, the group's bits are the most that anyone on it may do, and not what the group may.
  if (original !== undefined && process.platform === 'linux') await copyAccessLists(original, path).catch(() => {})
  // FAT and SMB mounts give every file the same mode.
  await chmod(path, model.mode & (hasGroup ? 0o7777 : 0o7777 & ~GROUP_BITS)).catch(
    ignoring('EPERM', 'ENOTSUP', 'ENOSYS'),
  )
  return isKept
}

/** For state, which its program could not use under another owner. */
export async function matchOwnerAndMode(path: string, model: Permissions, original?: string): Promise<void> {
  if (await keepPermissions(path, model, original)) return
  throw refused(
    `${path} cannot be given the owner of the files that it replaces (user ${model.uid}, group ${model.gid})`,
    'Run as that user, or as root.',
  )
}

/** Each entry of a tree takes after its namesake, and one that has none after the original's top or largest file. */
export async function inheritOwnerAndMode(tree: string, original: string): Promise<void> {
  const originals = treeEntries(original)
  const [top] = originals
  const usable = originals.filter(({stats}) => stats.isFile() || stats.isDirectory())
  const namesakes = new Map(usable.map((entry) => [entry.path, entry]))
  const [largest] = usable.filter(({stats}) => stats.isFile()).sort((a, b) => b.stats.size - a.stats.size)
  for (const {path, stats} of treeEntries(tree)) {
    const namesake = namesakes.get(path)
    const model = namesake?.stats.isDirectory() === stats.isDirectory() ? namesake : stats.isDirectory() ? top : largest
    if (model) await matchOwnerAndMode(join(tree, path), model.stats, join(original, model.path))
    else await matchOwnerAndMode(join(tree, path), {...top.stats, mode: top.stats.mode & 0o666})
  }
}

function tryChown(path: string, uid: number, gid: number): boolean {
  try {
    lchownSync(path, uid, gid)
    return true
  } catch (error) {
    // EINVAL: the id has no meaning in this container.
    if (hasCode(error, 'EPERM', 'EINVAL', 'ENOTSUP', 'ENOSYS', 'ENOENT')) return false
    throw error
  }
}

async function copyAccessLists(from: string, to: string): Promise<void> {
  const handles: FileHandle[] = []
  try {
    for (const path of [from, to]) handles.push(await open(path, 'r'))
    const [source, target] = handles.map(({fd}) => fd)
    const attributes = fsExtensions()
    for (const name of ACCESS_LISTS) {
      const list = await attributes.getAttr(source, name)
      if (list) await attributes.setAttr(target, name, list)
      // Its directory may have lent the new file a list that the old one lacks.
      else if (await attributes.getAttr(target, name)) await attributes.removeAttr(target, name)
    }
  } finally {
    for (const handle of handles) await handle.close()
  }
}

export function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch {
    return false
  }
}
