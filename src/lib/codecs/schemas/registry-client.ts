import {setTimeout as sleep} from 'node:timers/promises'
import {decodeEscapes} from '../../bytes/escapes.js'
import {hasCode, StatectlError, tried, usage} from '../../model/errors.js'
import {isJsonObject} from '../../model/json.js'

/** For one schema, with all its tries. */
const DEADLINE_MS = 10_000
const PAUSES_MS = [200, 800]

export interface Reference {
  /** What the schema calls it: a type's name, or an imported file's. */
  readonly name: string
  readonly subject: string
  readonly version: number
}

export interface RegisteredSchema {
  readonly schema: string
  /** Absent for Avro. */
  readonly schemaType?: string
  readonly references?: readonly Reference[]
}

/** Asks a Confluent-compatible registry, once for each schema. No message of its holds the user or the password. */
export class RegistryClient {
  private readonly address: string
  private readonly headers: Record<string, string> = {
    accept: 'application/vnd.schemaregistry.v1+json, application/json',
  }
  private readonly answers = new Map<string, Promise<RegisteredSchema | undefined>>()
  /** Kept, so that a dead registry costs one wait and not one for every table. */
  private failure: StatectlError | undefined

  constructor(url: string, auth?: string) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined
    // An unescaped / ? or # in a password leaves part of it in the host or the path.
    if (!parsed || !/^https?:$/.test(parsed.protocol) || /@/.test(parsed.pathname + parsed.search + parsed.hash)) {
      const hint = 'Write https://HOST:PORT, and put USER:PASSWORD in STATECTL_SCHEMA_REGISTRY_AUTH.'
      throw usage("The schema registry's address is not an http or https URL", hint)
    }
    this.address = parsed.origin + parsed.pathname.replace(/\/+$/, '')
    const credentials = parsed.username ? `${decodeEscapes(parsed.username)}:${decodeEscapes(parsed.password)}` : auth
    if (credentials) this.headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`
  }

  /** A string is a GUID. Undefined when the registry has no such schema. */
  byId(id: number | string): Promise<RegisteredSchema | undefined> {
    return this.get(`/schemas/${typeof id === 'number' ? 'ids' : 'guids'}/${id}`)
  }

  /** A subject may be deleted while old records still refer to it. */
  byReference({subject, version}: Reference): Promise<RegisteredSchema | undefined> {
    return this.get(`/subjects/${encodeURIComponent(subject)}/versions/${version}?deleted=true`)
  }

  private get(path: string): Promise<RegisteredSchema | undefined> {
    const answer = this.answers.get(path) ?? this.ask(path)
    this.answers.set(path, answer)
    return answer
  }

  private async ask(path: string): Promise<RegisteredSchema | undefined> {
    if (this.failure) throw this.failure
    const {status, body} = await this.request(path)
    if (status === 200 && isSchema(body)) return body
    if (status === 404 && isJsonObject(body) && /^404\d\d$/.test(JSON.stringify(body.error_code))) return undefined
    if (status === 401 || status === 403) {
      const problem = this.headers.authorization ? 'refused the user and password' : 'needs a user and password'
      throw this.fail(`${problem} (HTTP ${status})`, 'Put USER:PASSWORD in STATECTL_SCHEMA_REGISTRY_AUTH.')
    }
    throw this.fail(`answered ${path} with HTTP ${status} and no schema`)
  }

  private async request(path: string): Promise<{status: number; body: unknown}> {
    const signal = AbortSignal.timeout(DEADLINE_MS)
    for (let attempt = 0; ; attempt++) {
      const isLast = attempt === PAUSES_MS.length
      try {
        const response = await fetch(this.address + path, {headers: this.headers, signal})
        const text = await response.text()
        if (isLast || (response.status < 500 && response.status !== 429))
          return {status: response.status, body: parsed(text)}
      } catch (error) {
        if (signal.aborted) throw this.fail(`did not answer within ${DEADLINE_MS / 1000} seconds`)
        if (isLast) throw this.unreachable(error)
      }
      await sleep(PAUSES_MS[attempt])
    }
  }

  private unreachable(error: unknown): StatectlError {
    const cause = error instanceof Error ? error.cause : undefined
    const code = cause instanceof Error && 'code' in cause ? String(cause.code) : 'no connection'
    const isTrust = /CERT|SELF_SIGNED/.test(code) || hasCode(cause, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE')
    return this.fail(
      `cannot be reached (${code})`,
      isTrust ? "Name your CA's certificate in NODE_EXTRA_CA_CERTS." : undefined,
    )
  }

  private fail(problem: string, hint = 'Check its address, or see the bytes with --value-codec hex.'): StatectlError {
    return (this.failure ??= new StatectlError('IO', `The schema registry at ${this.address} ${problem}`, {hint}))
  }
}

function parsed(text: string): unknown {
  return tried((): unknown => JSON.parse(text))
}

function isSchema(body: unknown): body is RegisteredSchema {
  if (!isJsonObject(body) || typeof body.schema !== 'string') return false
  const references: unknown = body.references ?? []
  const isReference = (item: unknown): boolean =>
    isJsonObject(item) &&
    typeof item.name === 'string' &&
    typeof item.subject === 'string' &&
    Number.isInteger(item.version)
  return Array.isArray(references) && references.every(isReference)
}
