import {existsSync, realpathSync} from 'node:fs'
import {statfs} from 'node:fs/promises'
import {dirname, join, relative, resolve} from 'node:path'
import {StatectlError} from '../model/errors.js'
import {formatBytes} from '../model/quantities.js'

/** The path itself, or else its nearest parent that exists. */
export function nearestExisting(path: string): string {
  let existing = resolve(path)
  while (!existsSync(existing)) existing = dirname(existing)
  return existing
}

/** Absolute, with links resolved as far as the path exists. */
export function realPathOf(path: string): string {
  const existing = nearestExisting(path)
  return join(realpathSync(existing), relative(existing, path))
}

/** For the file system of a path, which need not exist. Undefined where it does not say. */
export async function diskSpace(path: string): Promise<{freeBytes: number; totalBytes: number} | undefined> {
  const usage = await statfs(nearestExisting(path)).catch(() => undefined)
  if (!usage || usage.blocks === 0) return undefined
  return {freeBytes: usage.bavail * usage.bsize, totalBytes: usage.blocks * usage.bsize}
}

export async function freeBytes(path: string): Promise<number | undefined> {
  return (await diskSpace(path))?.freeBytes
}

export async function requireFreeSpace(path: string, bytes: number): Promise<void> {
  const free = await freeBytes(path)
  if (free === undefined || free >= bytes) return
  const message = `${path} has ${formatBytes(free)} free, and about ${formatBytes(bytes)} is needed`
  throw new StatectlError('IO', message, {hint: 'Nothing was changed. Free some disk space and try again.'})
}
