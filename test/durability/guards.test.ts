import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {MIGRATE} from '../maintenance/crash-sweep.js'
import {contentsOf} from '../maintenance/support.js'
import {statectl, succeed} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {copyIn, kafkaState, ownState, VERSIONED} from './scenarios.js'

const NODE_OPTIONS = `--require ${JSON.stringify(join(import.meta.dirname, 'bad-disk.cjs'))}`

type Prepare = (disk: string) => string[] | Promise<string[]>

async function restoring(state: string) {
  const root = scratchDirectory()
  await succeed(['checkpoints', 'create', state, root])
  return ['checkpoints', 'restore', root, state, '--force']
}

/** Each with a text that it writes. */
const WRITES: [string, string, Prepare][] = [
  ['migrate of Kafka Streams', '"tier"', (disk) => ['migrate', kafkaState(disk), ...MIGRATE]],
  ['compact of Kafka Streams', '"tier"', (disk) => ['compact', kafkaState(disk)]],
  [
    'migrate --to of Kafka Streams',
    '"tier"',
    (disk) => ['migrate', kafkaState(disk), ...MIGRATE, '--to', copyIn(disk)],
  ],
  ['restore of Kafka Streams', '[Version]', (disk) => restoring(kafkaState(disk))],
  ['migrate of a store', 'value-7', (disk) => ['migrate', ownState(disk, 'mmap'), ...VERSIONED]],
  ['compact of a store', 'value-7', (disk) => ['compact', ownState(disk, 'sqlite')]],
  ['restore of a store', 'value-7', (disk) => restoring(ownState(disk, 'sqlite'))],
  [
    'migrate --to a store',
    'value-7',
    (disk) => ['migrate', ownState(disk, 'sqlite'), '--to', copyIn(disk), '--backend', 'mmap'],
  ],
]

/** Runs a command that must change nothing on the disk. */
async function refusal(disk: string, args: string[], env = {}) {
  const data = () => contentsOf(disk).filter(([path]) => !/[-.](shm|wal|lock)$/.test(path))
  const before = data()
  const run = await statectl(args, {env})
  expect(data(), run.stderr).toEqual(before)
  return run
}

it.each(WRITES)('%s changes nothing on a disk that is full, or that spoils its copy', async (_, text, prepare) => {
  const disk = scratchDirectory()
  const args = await prepare(disk)
  const full = await refusal(disk, args, {NODE_OPTIONS, DISK_IS_FULL: '1'})
  expect([full.code, full.stderr]).toEqual([7, expect.stringMatching(/has 0 ?B free/)])
  const spoiled = await refusal(disk, args, {NODE_OPTIONS, DISK_SPOILS: text})
  expect(spoiled.stderr).toContain('fault injected')
  expect([4, 7], spoiled.stderr).toContain(spoiled.code)
})

describe.each([
  ['its application', '.lock'],
  ['a tool such as ldb', '1_1/rocksdb/customers/LOCK'],
])('while %s has a Kafka Streams store open', (_, lockFile) => {
  it.each(WRITES.slice(0, 4))('%s is refused', async (_, __, prepare) => {
    const disk = scratchDirectory()
    const args = await prepare(disk)
    const lock = tryLockFile(join(disk, 'var', 'state', 'shop', lockFile))!
    onTestFinished(() => lock.release())
    const {code, stderr} = await refusal(disk, args)
    expect(code, stderr).toBe(5)
  })
})
