import {refused} from '../model/errors.js'
import {formatBytes, plural} from '../model/quantities.js'
import type {Plan} from './plan.js'
import {CHECKPOINT_WORKLOADS, EVENT_WORKLOADS, MOST_EVENT_RECORDS} from './settings.js'

export interface Room {
  readonly memoryBytes: number
  readonly diskBytes: number
  /** The directory under test is itself held in memory. */
  readonly diskIsMemory: boolean
}

const HEAP_BYTES_PER_RECORD = 200
const MODEL_BYTES_PER_RECORD = 8
const DISK_BYTES_PER_RECORD = 32
// Half-empty pages, copies on write, and a log beside the data.
const DISK_AMPLIFICATION = 3
// A checkpoint, and the store restored from it.
const CHECKPOINT_AMPLIFICATION = 4

/** Refuses a run that would fill the memory or the disk. One store exists at a time, so the largest decides. */
export function requireRoom({backends, workloads, settings}: Plan, room: Room): void {
  const {keys, keySize, valueSize, commitEvery} = settings
  const records = Math.max(keys, workloads.some((name) => EVENT_WORKLOADS.includes(name)) ? MOST_EVENT_RECORDS : 0)
  const checkpoints = workloads.some((name) => CHECKPOINT_WORKLOADS.includes(name))
  const copies =
    (backends.some((name) => name !== 'memory') ? DISK_AMPLIFICATION : 0) + (checkpoints ? CHECKPOINT_AMPLIFICATION : 0)
  const disk = records * (keySize + valueSize + DISK_BYTES_PER_RECORD) * copies

  // The calls that go to rocksdb are worked out on a store in memory.
  const allInMemory = backends.includes('memory') || backends.includes('rocksdb')
  const held = Math.min(records, commitEvery) + (allInMemory ? records * (checkpoints ? 2 : 1) : 0)
  const heap = held * (keySize + valueSize + HEAP_BYTES_PER_RECORD) + keys * MODEL_BYTES_PER_RECORD
  const memory = heap + (room.diskIsMemory ? disk : 0)

  const shortOf = (what: string, needed: number, free: number): string =>
    `${plural(records, 'record')} of ${formatBytes(keySize + valueSize)} would need about ${formatBytes(needed)} of ${what}, and ${formatBytes(free)} is free`
  if (disk > room.diskBytes) {
    throw refused(
      shortOf('disk', disk, room.diskBytes),
      'Lower --keys or --value-size, or pick a larger disk with --dir.',
    )
  }
  if (memory > room.memoryBytes) {
    const hint = `Lower --keys or --value-size${allInMemory ? ', or run only --backend mmap and --backend sqlite' : ''}.`
    throw refused(shortOf('memory', memory, room.memoryBytes), hint)
  }
}
