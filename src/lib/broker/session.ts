import {saslPlain, saslScramSha, Writer, type Connection, type saslAuthenticateV2} from '@platformatic/kafka'
import {StatectlError} from '../model/errors.js'
import {WireCursor} from './cursor.js'
import {apiVersions, saslAuthenticate, saslHandshake, type Request, type Versions} from './requests.js'
import {addressName, type Address, type ClientSettings} from './settings.js'

/** An answer comes back with its error codes, for the caller to judge. */
export type Send = <Answer>(request: Request<Answer>) => Promise<Answer>

/** Learns which versions the broker knows, and logs in. A login that expires closes the connection, as idleness does. */
export async function startSession(
  connection: Connection,
  address: Address,
  sasl: ClientSettings['sasl'],
): Promise<Send> {
  const name = addressName(address)
  const offered = await exchange(connection, apiVersions, 0)
  const send: Send = async (request) => exchange(connection, request, versionFor(request, offered, name))
  if (!sasl) return send
  const {mechanism} = sasl
  const failure = (problem: string, hint: string): StatectlError =>
    new StatectlError('IO', `The broker at ${name} ${problem}`, {hint})
  if ((await send(saslHandshake(mechanism))).errorCode !== 0)
    throw failure(`does not offer SASL ${mechanism}`, 'Check sasl.mechanism and security.protocol.')
  if (sasl.mechanism === 'OAUTHBEARER') {
    // A refusal comes as a challenge.
    const {errorCode, authBytes} = await send(saslAuthenticate(await sasl.message(address.host)))
    if (errorCode === 0 && authBytes.length === 0) return send
    sasl.forget()
    const status = /"status" *: *"(invalid_token|invalid_request|insufficient_scope)"/.exec(authBytes.toString())?.[1]
    throw failure(`refused the SASL ${mechanism} login${status ? ` (${status})` : ''}`, sasl.hint)
  }
  const {username, password} = sasl
  const refusal = failure(`refused the SASL ${mechanism} login`, 'Check the user and the password in sasl.jaas.config.')
  let isAnswered = false
  const step = ((_connection, bytes, callback) => {
    isAnswered = false
    send(saslAuthenticate(bytes))
      .then(({errorCode, authBytes}) => {
        isAnswered = true
        callback!(errorCode === 0 ? null : refusal, {errorCode, errorMessage: null, authBytes, sessionLifetimeMs: 0n})
      })
      .catch((error: Error) => callback!(error, undefined as never))
  }) as saslAuthenticateV2.SASLAuthenticationAPI
  await (
    mechanism === 'PLAIN'
      ? saslPlain.authenticate(step, connection, username, password)
      : saslScramSha.authenticate(step, connection, mechanism.slice(6) as 'SHA-256' | 'SHA-512', username, password)
  ).catch((error: Error) => Promise.reject(isAnswered ? refusal : error))
  return send
}

/** The highest that both sides know. */
function versionFor({api}: Request<unknown>, offered: ReadonlyMap<number, Versions>, broker: string): number {
  const [name, key, [lowest, highest]] = api
  const theirs = offered.get(key)
  if (theirs && theirs[0] <= highest && theirs[1] >= lowest) return Math.min(theirs[1], highest)
  const problem = theirs
    ? `knows versions ${theirs.join(' to ')} of the request ${name}, and statectl ${lowest} to ${highest}`
    : `does not know the request ${name}`
  const hint = 'Reading needs Kafka 1.0 or later, and --update-topic 2.3 or later.'
  throw new StatectlError('UNSUPPORTED', `The broker at ${broker} ${problem}`, {hint})
}

function exchange<Answer>(connection: Connection, request: Request<Answer>, version: number): Promise<Answer> {
  const writer = Writer.create()
  request.write(writer, version)
  const hasTaggedFields = false
  return new Promise((resolve, reject) =>
    connection.send<Answer>(
      request.api[1],
      version,
      () => writer,
      (_correlation, _key, _version, reader) => request.read(new WireCursor(reader.buffer.buffer), version),
      hasTaggedFields,
      hasTaggedFields,
      (error, answer) => (error ? reject(error) : resolve(answer)),
    ),
  )
}
