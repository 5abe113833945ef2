import type {Migration} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {notFound} from '../../../model/errors.js'
import type {Outcome, TopicUpdate} from '../../../model/outcome.js'
import {plural, sum} from '../../../model/quantities.js'
import {formatTime} from '../../../bytes/times.js'
import type {HoldContext, Part, Plan} from '../../../model/writer.js'
import {listKept} from '../../../rewrite/journal/kept.js'
import {storeTable} from '../table.js'
import {Conversion} from './conversion.js'
import {isMigrated, requireConvertible} from './eligibility.js'
import {readHistory, reportHistory, segmentIntervalOf, updateTopic} from './from-changelog.js'
import {migrationJob, placeOf, touchTasks} from './jobs.js'
import {planCopy} from './migrated-copy.js'
import {stepsAfterMigration} from './next-steps.js'
import {rememberOffsets} from './old-offsets.js'
import {pathOf, taskNames, type HeldApplication, type Partition} from './partitions.js'
import {passThrough} from './rebuild.js'

/** All talk with the broker ends before a file is written, so that its failure leaves the state as it was. */
export async function planMigration(held: HeldApplication, change: Migration, context: HoldContext): Promise<Plan> {
  const {application, partitions, recovery} = held
  const {broker, destination, dryRun} = change
  const [{store}] = change.tables
  const job = migrationJob(application, store)
  const selected = partitions.filter(({isSelected}) => isSelected)
  if (selected.length === 0) throw notFound(`${application.location.toString()} no longer has the store ${store}`)
  const kept = listKept(job)
  const pending = partitions.filter((partition) => !isMigrated(partition, kept))
  let conversions = await conversionsOf(pending, held, change, context)
  const leftOut = pending.filter(({isSelected, store}) => !isSelected && !store.format.isBlank)
  if (leftOut.length > 0) context.warn(`${store} is not versioned in ${taskNames(leftOut)}, which this run leaves out.`)

  const copy = destination === undefined ? undefined : await planCopy(destination, held, conversions, change, context)
  if (copy?.parts.length === 0) conversions = []
  for (const conversion of conversions) {
    const history =
      broker && change.fromChangelog ? await readHistory(conversion.partition, broker, change, context) : undefined
    context.onRelease(() => history?.close())
    await conversion.plan(change, history)
  }
  const rebuilds = conversions.map(({rebuild}) => rebuild)
  const bytesNeeded = (): number => {
    const sizes = conversions.map(({bytesAfter}) => bytesAfter)
    return (copy?.otherBytes ?? 0) + sum(sizes, (size) => size)
  }
  const inPlace = (conversion: Conversion): Part => ({
    ...placeOf(conversion.store, conversion.partition.task.directory),
    build: (_, copier) => conversion.finish(copier),
    details: rememberOffsets(conversion.partition, change.unlogged ?? false),
  })
  let topicUpdate: TopicUpdate | undefined
  return {
    job: copy?.job ?? job,
    parts: copy?.parts ?? conversions.map(inPlace),
    keepsOld: !copy,
    bytesNeeded: bytesNeeded(),
    rehearse: () => passThrough(rebuilds, context).then(bytesNeeded),
    prepare(paths) {
      for (const [index, conversion] of conversions.entries())
        conversion.rebuild.directory = copy ? copy.placeOf(conversion, paths) : paths[index]
      return passThrough(rebuilds, context)
    },
    beforeWriting:
      broker && change.updateTopic
        ? async () => void (topicUpdate = await updateTopic(selected, broker, change))
        : undefined,
    async conclude() {
      const hasChanged = conversions.length + recovery.completed.length > 0
      if (copy) await copy.conclude()
      else if (hasChanged && !dryRun) await touchTasks(selected.map(({task}) => task.directory))
      const keepsOld = !copy && (hasChanged || kept.length > 0)
      const migrated = {application, partitions: selected, leftOut, keepsOld}
      const nextSteps = keepsOld || copy ? stepsAfterMigration(migrated, change) : []
      return {...reportOf(held, conversions, change, context), nextSteps, topicUpdate}
    },
  }
}

async function conversionsOf(
  pending: readonly Partition[],
  {partitions}: HeldApplication,
  change: Migration,
  context: Context,
): Promise<Conversion[]> {
  const conversions: Conversion[] = []
  for (const partition of pending.filter(({isSelected}) => isSelected)) {
    // For its refusals. A transform cannot cross to another thread, so the pieces do its work themselves.
    change.transform(storeTable(partition.store, partition.task.directory))
    conversions.push(new Conversion(partition))
    await requireConvertible(partition, partitions, change.unlogged ?? false, context)
  }
  // An empty plain store is an empty versioned store already.
  const isBegun = partitions.some(({store, isSelected}) => isSelected && store.format.kind === 'versioned')
  return conversions.filter(({store}) => !(isBegun && store.format.isBlank))
}

function reportOf(
  {partitions, recovery}: HeldApplication,
  conversions: readonly Conversion[],
  change: Migration,
  context: Context,
): Outcome {
  const {defaultTimestamp = 0, fromChangelog, historyRetention} = change
  const untimed = sum(conversions, ({found}) => found.untimed)
  const withHeaders = sum(conversions, ({found}) => found.withHeaders)
  if (untimed > 0)
    context.note(`The default timestamp, ${formatTime(defaultTimestamp)}, goes to ${plural(untimed, 'record')}.`)
  if (withHeaders > 0)
    context.warn(`A versioned store keeps no headers, so those of ${plural(withHeaders, 'record')} are dropped.`)
  const byPartition = new Map(conversions.map((conversion) => [conversion.partition, conversion]))
  const selected = partitions.filter(({isSelected}) => isSelected)
  const versionedAlready = selected.filter((each) => !byPartition.has(each) && !each.store.format.isBlank)
  if (fromChangelog && versionedAlready.length > 0)
    context.warn(`This run adds no history in ${taskNames(versionedAlready)}, where the store is versioned already.`)
  const histories = conversions.flatMap(({history}) => history ?? [])
  return {
    tables: selected.map(
      (partition) =>
        byPartition.get(partition)?.report() ?? {
          ...partition.store.id,
          isChanged: recovery.completed.some(({target}) => target === pathOf(partition)),
          bytesAfter: partition.store.diskBytes,
        },
    ),
    history: fromChangelog
      ? {...reportHistory(histories, context), segmentInterval: segmentIntervalOf(change)}
      : undefined,
    facts: {historyRetention, defaultedTimestamps: untimed, droppedHeaders: withHeaders},
  }
}
