import {readFile} from 'node:fs/promises'
import {request as httpRequest, type IncomingMessage} from 'node:http'
import {request as httpsRequest, type RequestOptions} from 'node:https'
import {setTimeout as sleep} from 'node:timers/promises'
import {messageOf, StatectlError, tried} from '../../model/errors.js'
import {isJsonObject, type JsonObject} from '../../model/json.js'
import {ClientProperties, jaasOptionsOf} from '../properties.js'
import {tlsOptionsOf} from '../tls.js'
import {BearerLogin, type Token} from './tokens.js'

const ENDPOINT = 'sasl.oauthbearer.token.endpoint.url'
const CREDENTIALS = 'sasl.oauthbearer.client.credentials.client'
const KAFKAS_OWN =
  /^org\.apache\.kafka\.common\.security\.oauthbearer\.(secured\.)?(OAuthBearerLoginCallbackHandler|(Default|ClientCredentials|File)JwtRetriever)$/
const TIMEOUT_MS = 10_000
const RETRY_PAUSES_MS = [100, 400]
const LARGEST_ANSWER = 1 << 20
const UNKNOWN_LIFETIME_MS = 60_000
/** Of RFC 6749. Any other text in an answer may repeat a secret. */
const ERROR_CODE = /^(invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type|access_denied)$/

/** By Kafka's settings from 4.1, or the options of `sasl.jaas.config` that they replace. */
export async function oauthLogin(properties: ClientProperties): Promise<BearerLogin> {
  const text = properties.get(ENDPOINT)
  const wanted = `Give ${ENDPOINT}, ${CREDENTIALS}.id and ${CREDENTIALS}.secret; or a file: URL that holds a token.`
  if (!text) throw properties.unsupported('sasl.mechanism', `is OAUTHBEARER with no ${ENDPOINT}`, wanted)
  const url = tried(() => new URL(text))
  if (!url || !/^(https?|file):$/.test(url.protocol))
    throw properties.invalid(ENDPOINT, 'is not an http, https or file URL')
  for (const name of ['sasl.login.callback.handler.class', 'sasl.oauthbearer.jwt.retriever.class']) {
    const className = properties.get(name)
    if (className && !KAFKAS_OWN.test(className))
      throw properties.unsupported(name, 'gets its token in another way', wanted)
  }
  const jaas = jaasOptionsOf(properties)
  const extensions = [...jaas].flatMap(([name, value]) => {
    const extension = /^extension_(.*)/.exec(name)?.[1]
    if (extension === undefined) return []
    if (/^(?!auth$)[A-Za-z]+$/.test(extension) && /^[ -~]+$/.test(value)) return [[extension, value] as const]
    throw properties.invalid('sasl.jaas.config', 'has an extension_ option that SASL cannot carry')
  })
  const fetch = url.protocol === 'file:' ? () => tokenInFile(url) : await clientCredentials(url, properties, jaas)
  return new BearerLogin(fetch, "Check the token's audience, issuer and scope, and the extension_ options.", extensions)
}

async function clientCredentials(
  url: URL,
  properties: ClientProperties,
  jaas: ReadonlyMap<string, string>,
): Promise<() => Promise<Token>> {
  const isEncoded = properties.get('sasl.oauthbearer.header.urlencode')?.toLowerCase() === 'true'
  const setting = (name: string, option: string): string => {
    const value = (properties.get(name) ?? jaas.get(option) ?? '').trim()
    return isEncoded ? new URLSearchParams({value}).toString().slice('value='.length) : value
  }
  const [id, secret] = [setting(`${CREDENTIALS}.id`, 'clientId'), setting(`${CREDENTIALS}.secret`, 'clientSecret')]
  if (!id || !secret) {
    const hint = 'Or give clientId and clientSecret in sasl.jaas.config. Signed assertions are not supported.'
    throw properties.invalid(`${CREDENTIALS}.${id ? 'secret' : 'id'}`, 'is missing', hint)
  }
  const scope = setting('sasl.oauthbearer.scope', 'scope')
  // As in Kafka, the endpoint's trust store is among the login's options, and the broker's is not used.
  const own = new Map([...jaas].map(([name, value]) => [name, {value, line: 0}]))
  const options: RequestOptions = {
    ...(url.protocol === 'https:' &&
      (await tlsOptionsOf(new ClientProperties(`${properties.path}: sasl.jaas.config`, own)))),
    method: 'POST',
    agent: false,
    headers: {
      accept: 'application/json',
      authorization: `Basic ${Buffer.from(`${id}:${secret}`).toString('base64')}`,
      'content-type': 'application/x-www-form-urlencoded',
    },
  }
  return () => requestToken(url, options, `grant_type=client_credentials${scope && `&scope=${scope}`}`)
}

async function requestToken(url: URL, options: RequestOptions, body: string): Promise<Token> {
  const failure = (problem: string, hint: string): StatectlError =>
    new StatectlError('IO', `The token endpoint ${url.origin}${url.pathname} ${problem}`, {hint})
  for (let attempt = 0; ; await sleep(RETRY_PAUSES_MS[attempt++])) {
    const mayRetry = attempt < RETRY_PAUSES_MS.length
    const signal = AbortSignal.timeout(TIMEOUT_MS)
    const answer = await post(url, {...options, signal}, body).catch((error: unknown) => {
      if (mayRetry && !signal.aborted) return undefined
      const reason = signal.aborted ? `no answer in ${TIMEOUT_MS / 1000} seconds` : messageOf(error)
      throw failure(
        `cannot be reached: ${reason}`,
        `Check ${ENDPOINT}. Its trust store goes in sasl.jaas.config, as ssl.truststore.location.`,
      )
    })
    if (!answer || (mayRetry && (answer.status >= 500 || answer.status === 429))) continue
    const {access_token: access, id_token: identity, expires_in: seconds, error} = answer.json
    if (answer.status >= 300) {
      const code = typeof error === 'string' && ERROR_CODE.test(error) ? ` (${error})` : ''
      throw failure(`answered ${answer.status}${code}`, "Check the address, the client's id and secret, and the scope.")
    }
    const token = tokenOf(access ?? identity, Number(seconds))
    if (!token) throw failure('answered with no access_token', `Check ${ENDPOINT}.`)
    return token
  }
}

/** Follows no redirect, which would take the secret elsewhere. */
async function post(url: URL, options: RequestOptions, body: string): Promise<{status: number; json: JsonObject}> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    ;(url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, resolve).on('error', reject).end(body)
  })
  let text = ''
  for await (const chunk of response.setEncoding('utf8')) if ((text += chunk as string).length > LARGEST_ANSWER) break
  return {status: response.statusCode!, json: objectIn(text)}
}

/** Read again whenever the token runs out, since whatever wrote the file renews it. */
async function tokenInFile(url: URL): Promise<Token> {
  const failure = (problem: string): StatectlError =>
    new StatectlError('BAD_INPUT', `The file of ${ENDPOINT} ${problem}`, {
      hint: 'It must hold one token, and nothing else.',
    })
  const text = await readFile(url, 'utf8').catch((error: unknown) =>
    Promise.reject(failure(`cannot be read: ${messageOf(error)}`)),
  )
  return tokenOf(text.trim(), NaN) ?? Promise.reject(failure('holds no token'))
}

/** It expires as the answer or the token itself says, whichever is sooner. */
function tokenOf(text: unknown, seconds: number): Token | undefined {
  if (typeof text !== 'string' || !/^[!-~]+$/.test(text)) return undefined
  const {exp} = objectIn(Buffer.from(text.split('.')[1] ?? '', 'base64url').toString())
  const ends = [Date.now() + seconds * 1000, Number(exp) * 1000].filter((end) => end > Date.now())
  return {text, expiresAt: ends.length > 0 ? Math.min(...ends) : Date.now() + UNKNOWN_LIFETIME_MS}
}

function objectIn(text: string): JsonObject {
  const json = tried((): unknown => JSON.parse(text))
  return isJsonObject(json) ? json : {}
}
