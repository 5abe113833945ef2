import {protocolErrors, protocolErrorsCodesById} from '@platformatic/kafka'
import {setTimeout as sleep} from 'node:timers/promises'
import {partitionName, type TopicPartition} from '../model/changelog.js'
import {groupBy} from '../model/collections.js'
import {StatectlError} from '../model/errors.js'
import {Connections} from './connections.js'
import {metadata, type Request} from './requests.js'
import type {Send} from './session.js'
import {addressName, type Address, type ClientSettings} from './settings.js'

const ERROR = {unknownTopic: 3, noLeader: 5, invalidTopic: 17}
const RETRY_PAUSES_MS = [100, 400, 1000, 2000]

/** A failure that a change of leader explains. */
class PassingError extends StatectlError {}

/** The user lacks a permission. The broker itself is well. */
export class DeniedError extends StatectlError {}

/** Throws unless the protocol's error code says all is well. */
export function requireSuccess(code: number, subject: string, detail?: string): void {
  if (code === 0) return
  const {id = `error ${code}`, message = '', canRetry = false} = protocolErrors[protocolErrorsCodesById[code]] ?? {}
  const isDenied = id.endsWith('AUTHORIZATION_FAILED')
  const hint = isDenied
    ? 'Reading needs Describe, DescribeConfigs and Read on the topic. Writing needs Write on it and Describe on the group, rename also Create and Delete, and --update-topic AlterConfigs.'
    : "Try again, and look at the broker's log."
  throw new (isDenied ? DeniedError : canRetry ? PassingError : StatectlError)(
    'IO',
    `The broker answered ${id} for ${subject}: ${detail || message}`,
    {hint},
  )
}

/** Knows which broker leads which partition, and sends each request to the right one. */
export class Cluster {
  private readonly connections: Connections
  /** The bootstrap server that answered last. */
  private contact: Address | undefined
  /** For each topic, the leaders by partition. */
  private readonly leaders = new Map<string, (Address | undefined)[]>()

  constructor(
    private readonly servers: readonly Address[],
    settings: ClientSettings,
  ) {
    this.connections = new Connections(settings)
  }

  /** Asks afresh, and never creates a topic. */
  async partitionCounts(names?: readonly string[]): Promise<Map<string, number>> {
    const counts = new Map<string, number>()
    const {topics} = await this.askAny(metadata(names && [...new Set(names)]))
    for (const {name, errorCode, leaders} of topics) {
      if (errorCode === ERROR.unknownTopic || errorCode === ERROR.invalidTopic) continue
      requireSuccess(errorCode, `the topic ${name}`)
      this.leaders.set(name, leaders)
      counts.set(name, leaders.length)
    }
    return counts
  }

  /** Until one server has answered, all are asked at once, so the request must be safe to repeat. */
  async askAny<Answer>(request: Request<Answer>): Promise<Answer> {
    const servers = this.contact ? [this.contact] : this.servers
    try {
      const asked = servers.map(async (server) => ({server, answer: await this.connections.ask(server, request)}))
      const {server, answer} = await Promise.any(asked)
      this.contact = server
      return answer
    } catch (error) {
      this.contact = undefined
      throw (error as AggregateError).errors[0]
    }
  }

  async askAll<Answer>(request: Request<Answer>): Promise<Answer[]> {
    const {brokers} = await this.askAny(metadata([]))
    return Promise.all(brokers.map((broker) => this.askBroker(broker, request)))
  }

  /** Gives each leader its share of the partitions. */
  async askLeaders<Item extends TopicPartition>(
    items: readonly Item[],
    ask: (share: Item[], send: Send) => Promise<void>,
  ): Promise<void> {
    const unknown = items.filter(({topic}) => !this.leaders.has(topic)).map(({topic}) => topic)
    if (unknown.length > 0) await this.partitionCounts(unknown)
    const leaderOf = (item: Item): Address => {
      const leader = this.leaders.get(item.topic)?.[item.partition]
      if (!leader) requireSuccess(ERROR.noLeader, partitionName(item))
      return leader!
    }
    const shares = [...groupBy(items, (item) => addressName(leaderOf(item))).values()]
    await Promise.all(
      shares.map((share) => {
        const leader = leaderOf(share[0])
        return ask(share, (request) => this.askBroker(leader, request))
      }),
    )
  }

  /** Outlasts a change of leader. A broker that does not answer is not tried again, which bounds the wait. */
  async retrying<Result>(work: () => Promise<Result>, pauses = RETRY_PAUSES_MS): Promise<Result> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await work()
      } catch (error) {
        this.leaders.clear()
        if (!(error instanceof PassingError) || attempt === pauses.length) throw error
        await sleep(pauses[attempt])
      }
    }
  }

  close(): void {
    this.connections.close()
  }

  /** An address that the user never typed needs a word on where it came from. */
  async askBroker<Answer>(address: Address, request: Request<Answer>): Promise<Answer> {
    try {
      return await this.connections.ask(address, request)
    } catch (error) {
      if (!(error instanceof StatectlError) || this.servers.map(addressName).includes(addressName(address))) throw error
      const origin = 'The cluster gave this address, from advertised.listeners.'
      throw new StatectlError(error.code, error.message, {hint: `${origin} ${error.hint}`})
    }
  }
}
