import type {TopicPartition, TopicSettings} from './changelog.js'

/** What it takes to make another topic like this one. */
export interface TopicShape {
  readonly partitions: number
  readonly replicas: number
  /** Tells a topic from an earlier one of its name. Brokers before Kafka 2.8 give none. */
  readonly id?: string
}

export interface GroupOffset extends TopicPartition {
  /** The first that the group has not processed. */
  readonly next: number
}

/** Whole topics, and a group's progress. Failures are as for `Broker`. */
export interface TopicAdmin {
  /** Leaves out the topics that do not exist. */
  shapes(topics: readonly string[]): Promise<Map<string, TopicShape>>
  /** Returns once the topic can be seen. One that exists is left as it is. */
  create(topic: string, shape: TopicShape, settings: TopicSettings): Promise<void>
  /** Returns once the topic is gone. */
  delete(topic: string): Promise<void>
  groupOffsets(group: string): Promise<GroupOffset[]>
}
