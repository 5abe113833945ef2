import {expect, it} from 'vitest'
import {defaultThreads} from '../../src/lib/system/threads/capacity.js'

const MB = 1 << 20
const V2 = {
  '/proc/self/mountinfo': '30 25 0:26 / /sys/fs/cgroup ro,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n',
  '/proc/self/cgroup': '0::/pods/ours\n',
  '/sys/fs/cgroup/pods/ours/cpu.max': 'max 100000\n',
  '/sys/fs/cgroup/pods/ours/memory.max': 'max\n',
}
// Docker mounts the container's own group, and still names it from the host's root.
const V1 = {
  '/proc/self/mountinfo': [
    '37 36 0:33 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct',
    '39 36 0:35 /docker/abc /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset',
    '40 36 0:36 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory',
  ].join('\n'),
  '/proc/self/cgroup': '4:memory:/docker/abc\n3:cpuset:/docker/abc\n2:cpu,cpuacct:/docker/abc\n',
  '/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us': '-1\n',
  '/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us': '100000\n',
  '/sys/fs/cgroup/memory/memory.limit_in_bytes': '9223372036854771712\n',
}

it.each([
  ['no cgroups', {}, {}, 6],
  ['many cores', {}, {cores: 64}, 8],
  ['little free memory', {}, {freeBytes: 450 * MB}, 2],
  ['version 2 with no limits', V2, {}, 6],
  ['version 2 with a quota', {...V2, '/sys/fs/cgroup/pods/ours/cpu.max': '300000 100000\n'}, {}, 3],
  ['a quota of less than a core', {...V2, '/sys/fs/cgroup/pods/ours/cpu.max': '20000 100000\n'}, {}, 1],
  ['a quota on the group above', {...V2, '/sys/fs/cgroup/pods/cpu.max': '100000 50000\n'}, {}, 2],
  ['version 2 with a memory limit', {...V2, '/sys/fs/cgroup/pods/ours/memory.max': `${900 * MB}\n`}, {}, 4],
  [
    'an engine that has most of that memory',
    {
      ...V2,
      '/sys/fs/cgroup/pods/memory.max': `${900 * MB}`,
      '/sys/fs/cgroup/pods/memory.stat': `anon ${800 * MB}\nfile 9\n`,
    },
    {},
    1,
  ],
  ['version 1 with no limits', V1, {}, 6],
  ['version 1 with a quota', {...V1, '/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us': '200000\n'}, {}, 2],
  [
    'version 1 with a memory limit',
    {
      ...V1,
      '/sys/fs/cgroup/memory/memory.limit_in_bytes': `${1000 * MB}\n`,
      '/sys/fs/cgroup/memory/memory.stat': `rss 1\ntotal_cache ${700 * MB}\ntotal_rss ${300 * MB}\n`,
    },
    {},
    3,
  ],
])('picks the threads for %s', (_, files, machine, expected) => {
  expect(defaultThreads(Infinity, {cores: 6, freeBytes: 16_000 * MB, read: (path) => files[path], ...machine})).toBe(
    expected,
  )
})

it('takes the last half of the cores only for a larger input', () => {
  const threads = (megabytes: number, cores: number) =>
    defaultThreads(megabytes * MB, {cores, freeBytes: 16_000 * MB, read: () => undefined})
  expect([threads(100, 2), threads(200, 2), threads(100, 8), threads(600, 8)]).toEqual([1, 2, 4, 6])
})
