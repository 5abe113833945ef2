import {cp, readdir, rm, writeFile} from 'node:fs/promises'
import {join, resolve} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {refused} from '../model/errors.js'
import {openState} from '../engines/statectl/store/state.js'
import {makeDirectoryDurably} from '../system/durable.js'
import {packageFile} from '../system/package-files.js'
import {createCheckpoint} from '../library/index.js'
import {Shop} from './shop.js'

const MARKER = '.statectl-demo'
const LIVE_STEP_MS = 200
const LIVE_STEPS_PER_CHECKPOINT = 50
const LIVE_CHECKPOINTS_KEPT = 8

export interface DemoPaths {
  /** A state.dir that a real Kafka Streams application wrote. */
  readonly kafka: string
  readonly stores: string
  readonly checkpoints: string
}

export interface DemoStep {
  readonly purpose: string
  readonly args: readonly string[]
}

/** Fills a directory that is new, empty, or an earlier demo's, of which it replaces only its own parts. */
export async function setUpDemo(directory: string): Promise<DemoPaths> {
  const paths = {
    kafka: join(directory, 'kafka'),
    stores: join(directory, 'stores'),
    checkpoints: join(directory, 'checkpoints'),
  }
  makeDirectoryDurably(resolve(directory))
  const present = await readdir(directory)
  if (present.length > 0 && !present.includes(MARKER)) {
    throw refused(`${directory} is not empty, and is no earlier demo`, 'Name a new directory: statectl demo DIR')
  }
  // Opening the stores fails while a live demo still writes to them.
  if (present.includes('stores')) openState(paths.stores).close()
  await writeFile(join(directory, MARKER), 'statectl demo replaces kafka/, stores/ and checkpoints/ here.\n')
  for (const path of Object.values(paths)) await rm(path, {recursive: true, force: true})

  await cp(packageFile('fixtures', 'kafka-streams', 'shop'), paths.kafka, {recursive: true})
  await withShop(paths, async (shop) => {
    for (const events of [120, 62, 5]) {
      shop.handle(events, Date.now())
      await createCheckpoint(paths.stores, paths.checkpoints)
    }
  })
  return paths
}

/** Writes and takes checkpoints until the signal aborts, which it then throws. */
export function keepWriting(paths: DemoPaths, signal: AbortSignal): Promise<void> {
  return withShop(paths, async (shop) => {
    for (let step = 1; ; step++) {
      shop.handle(40 + Math.round(30 * Math.sin(step / 20)), Date.now())
      if (step % LIVE_STEPS_PER_CHECKPOINT === 0)
        await createCheckpoint(paths.stores, paths.checkpoints, {keepLast: LIVE_CHECKPOINTS_KEPT})
      await sleep(LIVE_STEP_MS, undefined, {signal})
    }
  })
}

export function walkThrough({kafka, checkpoints}: DemoPaths): DemoStep[] {
  return [
    {purpose: 'What is in a real Kafka Streams state.dir?', args: ['ls', kafka]},
    {purpose: 'Which checkpoints are there of our own stores?', args: ['checkpoints', 'ls', checkpoints]},
    {
      purpose: 'What changed between the last two?',
      args: ['diff', `${checkpoints}@latest~1`, `${checkpoints}@latest`, '--store', 'carts'],
    },
    {
      purpose: 'Make a Kafka Streams store versioned, with no replay.',
      args: ['migrate', kafka, '--store', 'customers', '--versioned', '--history-retention', '7d'],
    },
  ]
}

export function thingsToTry({kafka, stores, checkpoints}: DemoPaths): DemoStep[] {
  return [
    {purpose: 'Read one key', args: ['get', kafka, 'c-17', '--store', 'customers']},
    {purpose: "See a key's earlier values", args: ['history', kafka, 'sku-1', '--store', 'prices']},
    {purpose: 'Find where the bytes are', args: ['inspect', kafka]},
    {purpose: 'Check for trouble', args: ['doctor', kafka]},
    {purpose: 'Undo the migration', args: ['migrate', kafka, '--store', 'customers', '--rollback']},
    {purpose: 'Browse it all, full screen', args: ['watch', kafka, stores, checkpoints]},
  ]
}

async function withShop(paths: DemoPaths, work: (shop: Shop) => Promise<void>): Promise<void> {
  const state = openState(paths.stores)
  try {
    await work(new Shop(state))
  } finally {
    state.close()
  }
}
