import type {Migration} from '../../../model/change.js'
import {commandLine} from '../../../model/shell.js'
import type {Application} from './application.js'
import {compactionLagFor} from './from-changelog.js'
import {taskNames, type Partition} from './partitions.js'

const JAVA_UNITS = [
  ['Days', 86_400_000],
  ['Hours', 3_600_000],
  ['Minutes', 60_000],
  ['Seconds', 1000],
  ['Millis', 1],
] as const

export interface Migrated {
  readonly application: Application
  readonly partitions: readonly Partition[]
  /** Not selected, and not versioned. */
  readonly leftOut: readonly Partition[]
  readonly keepsOld: boolean
}

export function stepsAfterMigration(
  {application, partitions, leftOut, keepsOld}: Migrated,
  request: Migration,
): string[] {
  const {historyRetention, destination, unlogged, fromChangelog, segmentInterval, updateTopic} = request
  const durations = [historyRetention, ...(typeof segmentInterval === 'number' ? [segmentInterval] : [])]
  const {store} = partitions[0].store.id
  const topic = partitions.flatMap(({store}) => store.offsets).at(0)?.topic
  const finish = commandLine('migrate', application.location.toString(), '--store', store, '--finish')
  const steps = [
    leftOut.length > 0 &&
      `Migrate ${taskNames(leftOut)} too: the application cannot run with ${store} versioned in only some tasks.`,
    destination !== undefined && `Set state.dir to ${destination}.`,
    `In the code, use Stores.persistentVersionedKeyValueStore("${store}", ${durations.map(javaDuration).join(', ')}). ` +
      'The old code must not start on this directory: it would misread the store, with no error.',
    !unlogged &&
      !updateTopic &&
      `Set min.compaction.lag.ms to at least ${compactionLagFor(historyRetention)} (the retention plus a day) on ` +
        `${topic === undefined ? "the store's changelog" : `the topic ${topic}`}.`,
    "Migrate the store on every other instance, standby copies too, or delete that instance's state.",
    fromChangelog
      ? 'Expect Kafka Streams to show a segment of history only once it has written to that segment since it started. A delete of an unused key at a time in each segment, oldest first, shows them all.'
      : 'Expect history to start now: each key has only its current version.',
    keepsOld &&
      `The old store is kept for --rollback. Once the application has run well, drop it at its next stop: ${finish}`,
  ]
  return steps.filter((step) => step !== false)
}

export function stepsAfterRollback(store: string, leftOut: readonly Partition[]): string[] {
  return [
    ...(leftOut.length > 0
      ? [`${store} is still versioned in ${taskNames(leftOut)}. Roll back or delete that state too.`]
      : []),
    `In the code, go back to the old supplier of ${store}. The versioned code must not start on this directory.`,
    'Roll back every other instance that was migrated, standby copies too.',
  ]
}

function javaDuration(milliseconds: number): string {
  const [unit, size] = JAVA_UNITS.find(([, size]) => milliseconds % size === 0)!
  const amount = milliseconds / size
  return `Duration.of${unit}(${amount}${amount >= 2 ** 31 ? 'L' : ''})`
}
