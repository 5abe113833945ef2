import {readFileSync} from 'node:fs'
import {availableParallelism, freemem, platform, totalmem} from 'node:os'
import {dirname, join, relative} from 'node:path'
import {tried} from '../../model/errors.js'

const MEMORY_A_THREAD = 200 << 20
/** One thread writes all output, and cannot keep up with more. */
const MOST_BY_DEFAULT = 8
/** V8 compiles each thread's code on another core. With none to spare, that takes as long as reading this much. */
const BYTES_TO_FILL_A_CORE = 96 << 20

export interface Machine {
  readonly cores: number
  readonly freeBytes: number
  /** Undefined for a file that cannot be read. */
  read(path: string): string | undefined
}

function thisMachine(): Machine {
  return {
    cores: availableParallelism(),
    // macOS counts its file cache as used, though it gives that up on demand.
    freeBytes: platform() === 'darwin' ? totalmem() / 2 : freemem(),
    read: (path) => tried(() => readFileSync(path, 'utf8')),
  }
}

/** The cores that the process may use, within the memory that is left to it. Node 20 counts cores past a CPU quota. */
export function defaultThreads(inputBytes: number, machine = thisMachine()): number {
  const quotas = controlGroups('cpu', machine).map((group) => coresOf(group, machine))
  const rooms = controlGroups('memory', machine).map((group) => roomIn(group, machine))
  const byMemory = Math.floor(Math.min(machine.freeBytes, ...rooms) / MEMORY_A_THREAD)
  const cores = Math.min(machine.cores, ...quotas.map(Math.round))
  const worthwhile = Math.floor(Math.max(cores / 2, inputBytes / BYTES_TO_FILL_A_CORE))
  return Math.max(Math.min(cores, worthwhile, byMemory, MOST_BY_DEFAULT), 1)
}

/** The directories of the process's cgroup and of those above it, any of which may set a limit. Versions 1 and 2. */
function controlGroups(controller: string, machine: Machine): string[] {
  const linesOf = (path: string): string[] => machine.read(path)?.split('\n') ?? []
  const memberships = linesOf('/proc/self/cgroup').map((line) => /^\d+:([^:]*):(.*)$/.exec(line) ?? [])
  return linesOf('/proc/self/mountinfo').flatMap((line) => {
    const [, root, mountPoint, version, options] =
      /^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S+ (\S+)$/.exec(line) ?? []
    if (!root || !(version || options.split(',').includes(controller))) return []
    const own = memberships.find(([, names]) => (version ? names === '' : names?.split(',').includes(controller)))
    const below = relative(root, own?.[2] ?? root)
    const groups = [mountPoint]
    if (below.startsWith('..')) return groups
    for (let path = below || '.'; path !== '.'; path = dirname(path)) groups.push(join(mountPoint, path))
    return groups
  })
}

function coresOf(group: string, machine: Machine): number {
  const read = (name: string): string | undefined => machine.read(join(group, name))
  const [quota, period] = read('cpu.max')?.split(' ') ?? [read('cpu.cfs_quota_us'), read('cpu.cfs_period_us')]
  return orUnlimited(Number(quota) / Number(period))
}

/** The engine may be running in the same container. Cached files give way, so they do not count as used. */
function roomIn(group: string, machine: Machine): number {
  const read = (name: string): string | undefined => machine.read(join(group, name))
  const limit = orUnlimited(Number(read('memory.max') ?? read('memory.limit_in_bytes')))
  return limit - Number(/^(?:anon|total_rss) (\d+)$/m.exec(read('memory.stat') ?? '')?.[1] ?? 0)
}

/** No limit is spelled `max` or -1, or has no file. */
function orUnlimited(limit: number): number {
  return limit > 0 ? limit : Infinity
}
