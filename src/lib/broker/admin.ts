import {setTimeout as sleep} from 'node:timers/promises'
import type {TopicSettings} from '../model/changelog.js'
import {StatectlError} from '../model/errors.js'
import type {GroupOffset, TopicAdmin, TopicShape} from '../model/topic-admin.js'
import {createTopic, deleteTopic, fetchGroupOffsets, topicShapes} from './admin-requests.js'
import {requireSuccess, type Cluster} from './cluster.js'
import {askCoordinator} from './groups.js'
import type {Request} from './requests.js'

const ERROR = {unknownTopic: 3, invalidTopic: 17, topicExists: 36}
/** For the brokers to hear from their controller. */
const SPREAD_MS = 20_000
const POLL_MS = 50

export class ClusterAdmin implements TopicAdmin {
  constructor(private readonly cluster: Cluster) {}

  shapes(names: readonly string[]): Promise<Map<string, TopicShape>> {
    return this.cluster.retrying(async () => {
      const {topics} = await this.cluster.askAny(topicShapes([...new Set(names)]))
      const present = topics.filter(({errorCode}) => ![ERROR.unknownTopic, ERROR.invalidTopic].includes(errorCode))
      for (const {errorCode, name} of present) requireSuccess(errorCode, `the topic ${name}`)
      return new Map(present.map(({name, partitions, replicas, id}) => [name, {partitions, replicas, id}]))
    })
  }

  async create(topic: string, shape: TopicShape, settings: TopicSettings): Promise<void> {
    await this.askController(createTopic(topic, shape, settings), ERROR.topicExists, `the creation of ${topic}`)
    await this.waitUntil(topic, 'created')
  }

  async delete(topic: string): Promise<void> {
    await this.askController(deleteTopic(topic), ERROR.unknownTopic, `the deletion of ${topic}`)
    await this.waitUntil(topic, 'deleted')
  }

  groupOffsets(group: string): Promise<GroupOffset[]> {
    return this.cluster.retrying(() =>
      askCoordinator(this.cluster, group, async (send) => {
        const {errorCode, offsets} = await send(fetchGroupOffsets(group))
        requireSuccess(errorCode, `the group ${group}`)
        return offsets
      }),
    )
  }

  /** `doneAlready` is the error that a repeated request gets. */
  private askController(
    request: Request<{errorCode: number; message?: string}>,
    doneAlready: number,
    subject: string,
  ): Promise<void> {
    return this.cluster.retrying(async () => {
      const {controller} = await this.cluster.askAny(topicShapes([]))
      const {errorCode, message} = await (controller
        ? this.cluster.askBroker(controller, request)
        : this.cluster.askAny(request))
      if (errorCode !== doneAlready) requireSuccess(errorCode, subject, message)
    })
  }

  /** Every broker is asked, since one that is behind would serve the old topic of that name, or none. */
  private async waitUntil(topic: string, state: 'created' | 'deleted'): Promise<void> {
    const expected = state === 'created' ? 0 : ERROR.unknownTopic
    for (const deadline = Date.now() + SPREAD_MS; Date.now() < deadline; await sleep(POLL_MS)) {
      const answers = await this.cluster.askAll(topicShapes([topic]))
      if (answers.every(({topics}) => topics[0]?.errorCode === expected)) return
    }
    throw new StatectlError('IO', `${topic} is still not ${state} after ${SPREAD_MS / 1000} seconds`, {
      hint: "Look at the controller's log, and run this again.",
    })
  }
}
