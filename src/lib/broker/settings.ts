import type {ConnectionOptions} from 'node:tls'
import type {Context} from '../model/context.js'
import {usage} from '../model/errors.js'
import type {BearerLogin} from './login/tokens.js'
import {ClientProperties, loginOf} from './properties.js'
import {tlsOptionsOf} from './tls.js'

const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL']
const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'] as const
const HANDLERS = ['sasl.login.callback.handler.class', 'sasl.client.callback.handler.class']

export interface Address {
  readonly host: string
  readonly port: number
}

export interface ClientSettings {
  readonly clientId: string
  readonly tls?: ConnectionOptions
  readonly sasl?: {mechanism: (typeof MECHANISMS)[number]; username: string; password: string} | BearerLogin
}

/** From `HOST:PORT,...`. The text is never repeated, since people put passwords in addresses. */
export function parseServers(text: string): Address[] {
  const servers = text.split(',').filter((server) => server.trim() !== '')
  return (servers.length > 0 ? servers : ['']).map((server) => {
    const [, bracketed, plain, port] = /^(?:\w+:\/\/)?(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})$/.exec(server.trim()) ?? []
    if (Number(port) > 0 && Number(port) < 65536) return {host: bracketed ?? plain, port: Number(port)}
    throw usage(
      '--bootstrap-server takes HOST:PORT, or several with commas',
      'Credentials go in --command-config FILE.',
    )
  })
}

export function addressName({host, port}: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

/** A way to log in that we lack is refused. Any other setting that has no effect is named in a warning. */
export async function readClientSettings(path: string | undefined, context: Context): Promise<ClientSettings> {
  const properties = path === undefined ? new ClientProperties('', new Map()) : ClientProperties.read(path)
  const protocol = properties.get('security.protocol')?.toUpperCase() ?? 'PLAINTEXT'
  if (!PROTOCOLS.includes(protocol))
    throw properties.invalid('security.protocol', `must be one of ${PROTOCOLS.join(', ')}`)
  const settings = {
    clientId: properties.get('client.id') || 'statectl',
    sasl: protocol.startsWith('SASL') ? await saslOf(properties) : undefined,
    tls: protocol.endsWith('SSL') ? await tlsOptionsOf(properties) : undefined,
  }
  // --bootstrap-server wins over it, as in Kafka's own tools.
  properties.get('bootstrap.servers')
  const unused = properties.unused()
  if (unused.length > 0) context.warn(`${path}: these settings have no effect here: ${unused.join(', ')}`)
  return settings
}

async function saslOf(properties: ClientProperties): Promise<ClientSettings['sasl']> {
  const asked = properties.get('sasl.mechanism')?.toUpperCase() ?? 'GSSAPI'
  const mechanism = MECHANISMS.find((known) => known === asked)
  if (mechanism) return {mechanism, ...loginOf(properties)}
  const mskHandlers = HANDLERS.filter((name) => properties.matches(name, /^software\.amazon\.msk\.auth\.iam\./))
  if (asked === 'AWS_MSK_IAM' || (asked === 'OAUTHBEARER' && mskHandlers.length > 0)) {
    for (const name of mskHandlers) properties.get(name)
    return (await import('./login/msk.js')).mskLogin(properties)
  }
  if (asked === 'OAUTHBEARER') return (await import('./login/oauth.js')).oauthLogin(properties)
  const named = asked === 'GSSAPI' ? 'GSSAPI (Kerberos, the default)' : 'an unknown mechanism'
  const hint = `Use a listener that offers ${MECHANISMS.join(', ')}, OAUTHBEARER, AWS_MSK_IAM or client certificates.`
  throw properties.unsupported('sasl.mechanism', `is ${named}`, hint)
}
