import type {Broker} from '../model/changelog.js'
import type {Context} from '../model/context.js'

export interface BrokerOptions {
  /** `HOST:PORT`, or several with commas. */
  readonly servers: string
  readonly propertiesFile?: string
}

/** The client is loaded only now, and connects at its first request. */
export async function connect(options: BrokerOptions, context: Context): Promise<Broker & {close(): void}> {
  const {parseServers, readClientSettings} = await import('./settings.js')
  const [servers, settings] = [parseServers(options.servers), await readClientSettings(options.propertiesFile, context)]
  const {KafkaClient} = await import('./client.js')
  return new KafkaClient(servers, settings)
}
