import {readdirSync, readFileSync, statSync, type BigIntStats} from 'node:fs'
import {tried} from '../model/errors.js'

const WRITE_LOCK = /^\d+: (?:POSIX|OFDLCK) +\w+ +WRITE +(-?\d+) ([\da-f]+):([\da-f]+):(\d+) /gm

/**
 * Whether Linux lists an exclusive lock on the file. Unlike a test of the lock, this cannot keep its owner from taking it.
 * False on other systems, and for a lock that is held from another machine or process namespace.
 */
export function isListedAsLocked(path: string): boolean {
  const file = statOf(path)
  const table = file && tried(() => readFileSync('/proc/locks', 'latin1'))
  if (!file || !table) return false
  return [...table.matchAll(WRITE_LOCK)].some(
    ([, pid, major, minor, inode]) =>
      BigInt(inode) === file.ino && (deviceNumber(major, minor) === file.dev || hasOpen(pid, file)),
  )
}

function statOf(path: string): BigIntStats | undefined {
  return tried(() => statSync(path, {bigint: true}))
}

function deviceNumber(...hex: string[]): bigint {
  const [major, minor] = hex.map((digits) => BigInt(`0x${digits}`))
  return ((minor & ~0xffn) << 12n) | (major << 8n) | (minor & 0xffn)
}

/** On btrfs and overlayfs the table names another device than `stat` does. */
function hasOpen(pid: string, {dev, ino}: BigIntStats): boolean {
  const descriptors = tried(() => readdirSync(`/proc/${pid}/fd`)) ?? []
  return descriptors
    .map((name) => statOf(`/proc/${pid}/fd/${name}`))
    .some((open) => open?.ino === ino && open.dev === dev)
}
