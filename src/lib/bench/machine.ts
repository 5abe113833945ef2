import {statfsSync} from 'node:fs'
import {arch, availableParallelism, cpus, freemem, loadavg, platform, totalmem} from 'node:os'
import type {Machine} from './report.js'

/** By the magic numbers of Linux's statfs. */
const FILE_SYSTEMS: Record<number, string> = {
  0xef53: 'ext4',
  0x58465342: 'xfs',
  0x9123683e: 'btrfs',
  0x2fc12fc1: 'zfs',
  0xf2f52010: 'f2fs',
  0x01021994: 'tmpfs',
  0x794c7630: 'overlayfs',
  0x6969: 'nfs',
  0x65735546: 'fuse',
  0x01021997: '9p',
}

/** Holds no host name or path, so that a report can be shared. */
export function describeMachine(directory: string): Machine {
  return {
    cpu: cpus()[0]?.model.replace(/\s+/g, ' ').trim() || 'unknown',
    cores: availableParallelism(),
    memoryBytes: Math.min(totalmem(), memoryLimit()),
    platform: `${platform()} ${arch()}`,
    node: process.versions.node,
    fileSystem: (platform() === 'linux' && FILE_SYSTEMS[statfsSync(directory).type]) || 'unknown',
  }
}

/** More processes want a core than there are cores, so the one being timed will have to wait its turn. */
export function isBusy(): boolean {
  return loadavg()[0] > cpus().length
}

export function availableMemory(): number {
  // macOS counts its file cache as used, though it gives that up on demand.
  return Math.min(platform() === 'darwin' ? totalmem() * 0.75 : freemem(), memoryLimit())
}

export function availableDisk(directory: string): number {
  const {bavail, bsize} = statfsSync(directory)
  return bavail * bsize
}

/** A container's, if there is one. */
function memoryLimit(): number {
  return process.constrainedMemory() || Infinity
}
