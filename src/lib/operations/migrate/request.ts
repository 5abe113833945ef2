import type {VersioningOptions} from '../../model/change.js'
import type {Context} from '../../model/context.js'
import {usage} from '../../model/errors.js'
import type {BrokerOptions} from '../open/broker.js'

/** As the command line gave it. */
export interface MigrateRequest extends Partial<Omit<VersioningOptions, 'broker'>> {
  readonly versioned?: boolean
  readonly rollback?: boolean
  readonly finish?: boolean
  readonly force?: boolean
  readonly dryRun?: boolean
  /** Where a copy goes. Absent: in place. */
  readonly to?: string
  /** Makes the copy a statectl store. */
  readonly backend?: string
  readonly defaultBackend?: string
  /** Throws where no broker is given, naming the flag that needs one. */
  readonly brokerFor?: (flag: string) => BrokerOptions | undefined
  readonly bootstrapServer?: string
}

/** Undefined unless a store is to be made versioned. */
export function versioningOf(request: MigrateRequest): VersioningOptions | undefined {
  const {historyRetention, defaultTimestamp, unlogged, fromChangelog, segmentInterval, updateTopic} = request
  if (!request.versioned) return undefined
  if (historyRetention === undefined)
    throw usage('--versioned needs --history-retention', 'Say how long old versions are kept, such as 7d.')
  if (defaultTimestamp !== undefined && defaultTimestamp < 0) {
    const hint = 'A versioned store cannot hold a negative time. Give 0 or later.'
    throw usage('--default-timestamp cannot be before 1970', hint)
  }
  if (fromChangelog && !segmentInterval) {
    throw usage(
      '--from-changelog needs a --segment-interval above zero: with a wrong one, Kafka Streams answers wrongly in silence',
      'Give the third argument of Stores.persistentVersionedKeyValueStore, or "default" if the code gives only two.',
    )
  }
  return {historyRetention, defaultTimestamp, unlogged, fromChangelog, segmentInterval, updateTopic}
}

export function brokerNeeded(request: MigrateRequest, context: Context): BrokerOptions | undefined {
  if (request.fromChangelog) return request.brokerFor?.('--from-changelog')
  if (request.updateTopic) return request.brokerFor?.('--update-topic')
  if (request.bootstrapServer !== undefined)
    context.warn('The broker is used only with --from-changelog or --update-topic.')
  return undefined
}
