import type {Stats} from 'node:fs'
import {open, type FileHandle} from 'node:fs/promises'
import {hasCode} from '../model/errors.js'
import {fsExtensions} from './fs-extensions.js'

const ACCESS_LIST = 'system.posix_acl_access'
const GROUP_BITS = 0o070

/**
 * Lets the same users at a new file as at the one that it will replace. Only root can keep another's owner,
 * and where the group cannot be kept, the new group gets nothing.
 */
export async function keepPermissions(handle: FileHandle, oldPath: string, {uid, gid, mode}: Stats): Promise<void> {
  await handle
    .chown(uid, gid)
    .catch(() => handle.chown(-1, gid))
    .catch(() => {})
  // With an access list, the group's bits are the most that anyone on it may do, and not what the group may.
  if (process.platform === 'linux') await keepAccessList(handle, oldPath).catch(() => {})
  const hasGroup = (await handle.stat()).gid === gid
  await handle.chmod(mode & (hasGroup ? 0o777 : 0o777 & ~GROUP_BITS)).catch((error: unknown) => {
    // FAT and SMB mounts give every file the same mode.
    if (!hasCode(error, 'EPERM', 'ENOTSUP', 'ENOSYS')) throw error
  })
}

async function keepAccessList({fd}: FileHandle, oldPath: string): Promise<void> {
  const old = await open(oldPath, 'r')
  const list = await fsExtensions()
    .getAttr(old.fd, ACCESS_LIST)
    .finally(() => old.close())
  // The directory may have lent the new file a list that the old one lacks.
  await (list ? fsExtensions().setAttr(fd, ACCESS_LIST, list) : fsExtensions().removeAttr(fd, ACCESS_LIST))
}
