import {connect, type BrokerOptions} from '../../broker/connect.js'
import type {Broker} from '../../model/changelog.js'
import type {Context} from '../../model/context.js'

export type {BrokerOptions}

/** With no options there is no broker, and the client is not even loaded. */
export async function withBroker<Result>(
  options: BrokerOptions | undefined,
  context: Context,
  work: (broker: Broker | undefined) => Promise<Result>,
): Promise<Result> {
  if (!options) return work(undefined)
  const client = await connect(options, context)
  try {
    return await work(client)
  } finally {
    client.close()
  }
}
