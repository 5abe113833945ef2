import {parseServers} from '../../../broker/settings.js'
import {tried, usage} from '../../../model/errors.js'

export interface ChangelogAddress {
  readonly servers: string
  /** Empty where the address names none. */
  readonly application: string
}

/** A wrong address is never repeated, since people put passwords in them. */
export function parseAddress(address: string): ChangelogAddress {
  const [, servers = '', application = ''] = /^\w+:\/\/([^/]*)(?:\/([\w.-]*)\/*)?$/.exec(address) ?? []
  if (tried(() => parseServers(servers))) return {servers, application}
  throw usage(
    'A changelog location is kafka://HOST:PORT/APPLICATION',
    'Give several brokers with commas, and credentials with --command-config FILE.',
  )
}
