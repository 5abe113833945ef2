import {Connection, loggers} from '@platformatic/kafka'
import {isIP, type Socket} from 'node:net'
import {messageOf, StatectlError} from '../model/errors.js'
import type {Request} from './requests.js'
import {startSession, type Send} from './session.js'
import {addressName, type Address, type ClientSettings} from './settings.js'

/** For connecting, logging in and one answer together. */
const DEADLINE_MS = 7000

// With DEBUG=* in the environment, the library would print the bytes of the login.
Object.assign(loggers.protocol, {enabled: false})

interface Link {
  readonly connection: Connection
  readonly ready: Promise<Send>
  isReady?: boolean
}

/** Keeps one connection to each broker, and gives every request a deadline. */
export class Connections {
  private readonly links = new Map<string, Link>()
  private isClosed = false

  constructor(private readonly settings: ClientSettings) {}

  async ask<Answer>(address: Address, request: Request<Answer>): Promise<Answer> {
    const name = addressName(address)
    const {sasl} = this.settings
    // The time that a token takes is not the broker's.
    if (sasl?.mechanism === 'OAUTHBEARER' && !this.links.has(name)) await sasl.token(address.host)
    let timer: NodeJS.Timeout | undefined
    let isLate = false
    const deadline = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        isLate = true
        reject(new Error(`no answer in ${DEADLINE_MS / 1000} seconds`))
      }, DEADLINE_MS)
    })
    const attempt = async (): Promise<Answer> => {
      const link = this.linkTo(address)
      try {
        const send = await Promise.race([link.ready, deadline])
        link.isReady = true
        return await Promise.race([send(request), deadline])
      } catch (error) {
        if (this.links.get(name) === link) this.links.delete(name)
        end(link)
        throw error
      }
    }
    // Brokers close idle connections, so one that was open already gets a second chance.
    const wasOpen = this.links.get(name)?.isReady && !request.once
    return attempt()
      .catch((error: unknown) => (wasOpen && !isLate ? attempt() : Promise.reject(error as Error)))
      .catch((error: unknown) => Promise.reject(this.failure(name, error)))
      .finally(() => clearTimeout(timer))
  }

  close(): void {
    this.isClosed = true
    for (const link of this.links.values()) end(link)
    this.links.clear()
  }

  private linkTo(address: Address): Link {
    if (this.isClosed) throw new Error('the client is closed')
    const name = addressName(address)
    const known = this.links.get(name)
    if (known) return known
    const {clientId, tls, sasl} = this.settings
    const tlsServerName = tls && isIP(address.host) === 0
    const connection = new Connection(clientId, {tls, tlsServerName, connectTimeout: 2 * DEADLINE_MS})
    const connected = Promise.resolve(connection.connect(address.host, address.port))
    const link = {connection, ready: connected.then(() => startSession(connection, address, sasl))}
    const forget = (): void => {
      if (this.links.get(name) === link) this.links.delete(name)
      connection.socket.destroy()
    }
    connection.on('error', forget).on('close', forget)
    containReadErrors(connection.socket)
    this.links.set(name, link)
    return link
  }

  /** The cause is left out, since the library's errors can hold the bytes that were sent. */
  private failure(name: string, error: unknown): StatectlError {
    if (error instanceof StatectlError) return error
    const {sasl, tls} = this.settings
    const reasons = causesOf(error).map(messageOf)
    const said = (pattern: RegExp): boolean => reasons.some((reason) => pattern.test(reason))
    const fail = (problem: string, hint: string): StatectlError =>
      new StatectlError('IO', `The broker at ${name} ${problem}`, {hint})
    const reason = reasons.at(-1)!.split('\n')[0].replace(/\.$/, '')
    if (tls && said(/certificate/i))
      return fail(`failed the TLS handshake: ${reason}`, 'Check the ssl.truststore and ssl.keystore settings.')
    // Under TLS 1.3, a broker rejects a client's certificate only after the handshake.
    if (tls && !sasl && said(/Connection closed|ECONNRESET|EPIPE/))
      return fail(
        'closed the TLS connection',
        'Check security.protocol, and whether it wants a client certificate (ssl.keystore.location).',
      )
    const protocol = `${sasl ? 'SASL_' : ''}${tls ? 'SSL' : 'PLAINTEXT'}`
    const hint = said(/ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH/)
      ? 'Check the address, and that the broker runs.'
      : `Check that it is Kafka, and that this listener speaks ${protocol}; if not, set security.protocol in --command-config FILE.`
    return fail(`cannot be reached: ${reason}`, hint)
  }
}

/** The library throws from its data listener on a frame too short for Kafka, which would end the process. */
function containReadErrors(socket: Socket): void {
  const emit = socket.emit.bind(socket) as (event: string, ...values: unknown[]) => boolean
  socket.emit = (event: string, ...values: unknown[]): boolean => {
    try {
      return emit(event, ...values)
    } catch (error) {
      if (event !== 'data') throw error
      socket.destroy(new Error('its answer is not one of Kafka'))
      return true
    }
  }
}

/** Closing alone would wait for a peer that may never answer. The error wakes whoever waits for the connection. */
function end({connection}: Link): void {
  const {socket} = connection
  socket.on('error', () => {}).destroy(new Error('the connection was closed'))
  void connection.close(() => {})
}

/** From the outermost to the innermost. */
function causesOf(error: unknown): unknown[] {
  const inner: unknown = error instanceof AggregateError ? error.errors[0] : error instanceof Error && error.cause
  return inner ? [error, ...causesOf(inner)] : [error]
}
