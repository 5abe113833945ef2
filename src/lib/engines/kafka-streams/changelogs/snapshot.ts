import {connect} from '../../../broker/connect.js'
import type {OpenOptions, RemoteHost} from '../../../model/engine.js'
import type {Snapshot} from '../../../model/snapshot.js'
import {parseAddress} from './address.js'
import {findStores} from './discover.js'
import {readLikenesses, type Likeness} from './likeness.js'
import {loggedTable} from './table.js'

/** Reads no more records than tell windows from sessions. */
export async function openChangelogs(location: string, options: OpenOptions, host: RemoteHost): Promise<Snapshot> {
  const {like = [], expired = false, commandConfig, memo} = options
  const address = parseAddress(location)
  const {servers, application} = address
  const lend = (): Promise<Map<string, Likeness>> => readLikenesses(like, application, host)
  const likenesses = await (memo ? memo.recall(`likeness of ${location}`, '', lend) : lend())
  const broker = await connect({servers, propertiesFile: commandConfig}, host.context)
  try {
    const source = {broker, context: host.context, application, showsExpired: expired}
    const {stores, topics, warnings} = await findStores(source, address, likenesses, options)
    const sizes = await broker.sizes(stores.flatMap(({about}) => about.logs))
    return {
      engine: 'kafka-changelog',
      location: `kafka://${servers}/${application}`,
      tables: stores.flatMap((store) => store.partitions.map((partition) => loggedTable(store, partition, sizes))),
      warnings,
      examination: async () => (await import('./checks.js')).examinationOf(stores, broker, location),
      hold: async (...what) =>
        (await import('./hold.js')).hold({source, stores, topics, like, open: (other) => host.open(other)}, ...what),
      close: async () => broker.close(),
    }
  } catch (error) {
    broker.close()
    throw error
  }
}
