import type {Broker, LogRange} from '../../../model/changelog.js'
import {StatectlError} from '../../../model/errors.js'
import type {TopicShape} from '../../../model/topic-admin.js'

/** An application, as its broker knows it. */
export interface Changelogs {
  readonly broker: Broker
  readonly application: string
}

/** A topic as it stands now. */
export interface Log extends TopicShape {
  readonly topic: string
  /** By partition. */
  readonly ranges: readonly LogRange[]
}

export function changelogTopic(application: string, store: string): string {
  return `${application}-${store}-changelog`
}

/** By topic, for those that exist. */
export async function lookAtTopics(broker: Broker, topics: readonly string[]): Promise<Map<string, Log>> {
  const shapes = [...(await broker.admin.shapes(topics))]
  const partitions = shapes.flatMap(([topic, shape]) =>
    Array.from({length: shape.partitions}, (_, partition) => ({topic, partition})),
  )
  const ranges = await broker.ranges(partitions)
  const lost = partitions.find((_, index) => !ranges[index])
  if (lost) throw new StatectlError('IO', `${lost.topic} changed while it was being looked at`, {hint: 'Try again.'})
  return new Map(
    shapes.map(([topic, shape]) => [
      topic,
      {...shape, topic, ranges: ranges.splice(0, shape.partitions) as LogRange[]},
    ]),
  )
}

/** By store, for those that have a changelog. */
export async function lookAtChangelogs(
  {broker, application}: Changelogs,
  stores: readonly string[],
): Promise<Map<string, Log>> {
  const topics = stores.map((store) => changelogTopic(application, store))
  const logs = await lookAtTopics(broker, topics)
  return new Map(stores.flatMap((store, index) => (logs.has(topics[index]) ? [[store, logs.get(topics[index])!]] : [])))
}
