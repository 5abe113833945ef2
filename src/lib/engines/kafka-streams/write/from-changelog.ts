import {KeyOrderedLog, rangeAround} from '../../../broker/key-order.js'
import type {Migration} from '../../../model/change.js'
import {COMPACTION_LAG, partitionName, type Broker} from '../../../model/changelog.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {HistoryCounts, TopicUpdate} from '../../../model/outcome.js'
import {plural, sum} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import {changelogOf} from '../changelog.js'
import {scanStore} from '../table.js'
import {History} from './history.js'
import {eachKeyLog} from './key-logs.js'
import type {Partition} from './partitions.js'
import {defaultSegmentInterval} from './segment-rows.js'

const DAY = 86_400_000

/** What Kafka Streams gives a changelog that it creates for a versioned store. */
export function compactionLagFor(historyRetention: number): number {
  return historyRetention + DAY
}

export function segmentIntervalOf({segmentInterval, historyRetention}: Migration): number {
  return typeof segmentInterval === 'number' ? segmentInterval : defaultSegmentInterval(historyRetention)
}

/** From the committed records up to the store's offset. Undefined for a partition that never got a record. */
export async function readHistory(
  {store, task}: Partition,
  broker: Broker,
  request: Migration,
  context: Context,
): Promise<History | undefined> {
  const name = tableName(store.id)
  const [position] = changelogOf(store, task.directory)
  if (position?.next === undefined) {
    for await (const {count} of scanStore(store, {expected: 1})) if (count > 0) throw changelogUnknown(name)
    return undefined
  }
  const {start, next} = await rangeAround(broker, position, name)
  if (start > 0) context.note(`${partitionName(position)} no longer has its records before offset ${start}.`)
  const log = new KeyOrderedLog(`Reading ${partitionName(position)}`, context)
  const history = new History({...request, segmentInterval: segmentIntervalOf(request)})
  try {
    await log.add(broker.read({...position, from: start, to: next}), next - start)
    const label = `Placing the versions of ${name}`
    await eachKeyLog(log.cursor(), scanStore(store, {}), (key) => history.add(key), label, context)
    history.setAside()
    return history
  } catch (error) {
    history.close()
    throw error
  } finally {
    log.close()
  }
}

/** Adds up the partitions' counts, and tells of what was left out. */
export function reportHistory(histories: readonly History[], context: Context): HistoryCounts {
  const total = (figure: keyof HistoryCounts): number => sum(histories, ({counts}) => counts[figure])
  const counts = {
    versions: total('versions'),
    recoveredTimestamps: total('recoveredTimestamps'),
    droppedLater: total('droppedLater'),
    droppedExpired: total('droppedExpired'),
    droppedUnplaced: total('droppedUnplaced'),
  }
  const {recoveredTimestamps, droppedLater, droppedExpired, droppedUnplaced} = counts
  if (recoveredTimestamps > 0)
    context.note(`The changelog has the timestamps of ${plural(recoveredTimestamps, 'record')}.`)
  if (droppedExpired > 0) context.note(`Left out ${plural(droppedExpired, 'version')} beyond the history retention.`)
  if (droppedLater > 0)
    context.warn(`Dropped ${plural(droppedLater, 'changelog record')} stamped later than the key's current value.`)
  if (droppedUnplaced > 0)
    context.warn(
      `Dropped ${plural(droppedUnplaced, 'changelog record')} with no timestamp, or of keys that the store lacks.`,
    )
  return counts
}

/** Raises `min.compaction.lag.ms`, and never lowers it. */
export async function updateTopic(
  partitions: readonly Partition[],
  broker: Broker,
  {historyRetention, dryRun}: Migration,
): Promise<TopicUpdate> {
  const positions = partitions.flatMap(({store, task}) => changelogOf(store, task.directory))
  const position = positions.find(({role}) => role !== 'assumed')
  if (!position) throw changelogUnknown(partitions[0].store.id.store)
  const {topic} = position
  // A topic of the same name in another cluster must not be touched.
  for (const {store, task} of partitions) {
    const known = changelogOf(store, task.directory).filter(({next}) => next !== undefined)
    for (const each of known) await rangeAround(broker, each, tableName(store.id))
  }
  const before = Number((await broker.topicSettings(topic))[COMPACTION_LAG] ?? 0)
  const after = Math.max(before, compactionLagFor(historyRetention))
  if (after > before && !dryRun) await broker.setTopicSetting(topic, COMPACTION_LAG, String(after))
  return {topic, setting: COMPACTION_LAG, before, after}
}

function changelogUnknown(name: string): Error {
  return refused(
    `The files do not tell which topic is the changelog of ${name}`,
    'Migrate it without --from-changelog and --update-topic.',
  )
}
