import {generateKeyPairSync, sign} from 'node:crypto'
import {once} from 'node:events'
import {createServer} from 'node:http'
import {QUICK_JVM} from './java.js'
import {PASSWORD} from './secured.js'

const OAUTH = 'org.apache.kafka.common.security.oauthbearer'
const encoded = (json) => Buffer.from(JSON.stringify(json)).toString('base64url')

/**
 * A token endpoint on loopback for the client `ops`. A token's audience is the scope that was asked for, and it lasts `seconds`.
 * `broker` is for `startBroker`, whose SASL_PLAINTEXT listener then takes those for the audience `kafka`.
 */
export async function startIdentityProvider() {
  const {publicKey, privateKey} = generateKeyPairSync('rsa', {modulusLength: 2048})
  const provider = {seconds: 600, issued: 0}
  const server = createServer(async (request, response) => {
    if (request.url === '/keys')
      return response.end(JSON.stringify({keys: [{...publicKey.export({format: 'jwk'}), kid: '1'}]}))
    if (request.headers.authorization !== `Basic ${btoa(`ops:${PASSWORD}`)}`)
      return response.writeHead(401).end('{"error":"invalid_client"}')
    const aud = new URLSearchParams(String(Buffer.concat(await request.toArray()))).get('scope')
    const iat = Math.floor(Date.now() / 1000)
    const text = `${encoded({alg: 'RS256', kid: '1'})}.${encoded({sub: 'ops', aud, iat, exp: iat + provider.seconds})}`
    provider.issued++
    response.end(
      JSON.stringify({access_token: `${text}.${sign('sha256', Buffer.from(text), privateKey).toString('base64url')}`}),
    )
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}`
  const listener = 'listener.name.sasl_plaintext.oauthbearer'
  const settings = {
    'sasl.enabled.mechanisms': 'OAUTHBEARER',
    'sasl.oauthbearer.jwks.endpoint.url': `${url}/keys`,
    'sasl.oauthbearer.expected.audience': 'kafka',
    // Without it a session outlives its token.
    'connections.max.reauth.ms': 3_600_000,
    [`${listener}.sasl.jaas.config`]: `${OAUTH}.OAuthBearerLoginModule required;`,
    [`${listener}.sasl.server.callback.handler.class`]: `${OAUTH}.OAuthBearerValidatorCallbackHandler`,
  }
  const jvm = [...QUICK_JVM, `-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=${url}/keys`]
  return Object.assign(provider, {
    url: `${url}/token`,
    broker: {listeners: ['SASL_PLAINTEXT'], settings, jvm},
    stop: () => server.close(),
  })
}
