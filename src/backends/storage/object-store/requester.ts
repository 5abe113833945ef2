import {setTimeout as sleep} from 'node:timers/promises'
import {messageOf, StatectlError} from '../../../lib/model/errors.js'
import {explain, isPassing, statusOf} from './errors.js'
import type {Attempt, Request, Service} from './service.js'

// Below the AWS SDK's 50 sockets, so that no request waits for one while its clock runs.
const MOST_UNDER_WAY = 32
const SLOWEST_BYTES_PER_MS = 256
const CREDENTIALS_MS = 30_000

const PATIENCE = {
  /** How long a first attempt may make no progress. Each later one gets half as long again. */
  stallMs: 4000,
  /** The first pause between attempts, which doubles. */
  backoffMs: 100,
  /** How long to keep trying a server that has never answered, and is likely the wrong one. */
  firstContactMs: 9000,
  /** How long after one request has run out of attempts the others get only one. */
  outageMs: 30_000,
}
const ATTEMPTS = 10
const FIRST_CONTACT_ATTEMPTS = 5

/** May run several times, and must have finished with its response body when it returns. */
export type Work<T> = (service: Service, attempt: Attempt) => Promise<T>

export interface Bucket {
  address(key: string): string
  /** `allowance` adds to the time allowed: for a body, whose progress cannot be seen, or as a factor for hard work. */
  request<T>(verb: Request['verb'], key: string, work: Work<T>, allowance?: Allowance): Promise<T>
}

type Allowance = {sentBytes?: number; effort?: number}

class Stall extends Error {}

/** Makes requests to one server: a bounded number at once, each with a time-out, and again after passing trouble. */
export class Requester {
  private hasAnswered = false
  private underWay = 0
  private readonly waiting: (() => void)[] = []
  /** Its failure is that of every request which meets the same trouble, so a command waits once and says it once. */
  private outage: {until: number; status?: number; isSilent: boolean; failure: StatectlError} | undefined
  private credentials: Promise<void> | undefined

  constructor(
    private readonly service: Service,
    private readonly patience = PATIENCE,
  ) {}

  bucket(scheme: string, bucket: string): Bucket {
    const address = (key: string): string => `${scheme}://${bucket}${key === '' ? '' : `/${key}`}`
    return {
      address,
      request: (verb, key, work, more) => this.run({verb, bucket, key, address: address(key), ...more}, work),
    }
  }

  private async run<T>(request: Request & Allowance, work: Work<T>): Promise<T> {
    await (this.credentials ??= this.loadCredentials(request))
    if (this.underWay < MOST_UNDER_WAY) this.underWay++
    else await new Promise<void>((resolve) => this.waiting.push(resolve))
    try {
      return await this.persist(request, work)
    } finally {
      const next = this.waiting.shift()
      if (next) next()
      else this.underWay--
    }
  }

  private async persist<T>(request: Request & Allowance, work: Work<T>): Promise<T> {
    const {stallMs, backoffMs, firstContactMs} = this.patience
    const firstLimit = stallMs * (request.effort ?? 1) + (request.sentBytes ?? 0) / SLOWEST_BYTES_PER_MS
    const giveUpAt = Date.now() + firstContactMs
    for (let failures = 0; ; failures++) {
      if (this.outage && Date.now() >= this.outage.until) this.outage = undefined
      // After a second silence. Even one attempt each would add up to minutes.
      if (this.outage?.isSilent) throw this.outage.failure
      const limit = firstLimit * 1.5 ** Math.min(failures, 4)
      try {
        const allowed = this.hasAnswered ? limit : Math.min(limit, Math.max(giveUpAt - Date.now(), 1000))
        const result = await this.attempt(request, work, allowed, failures > 0)
        this.hasAnswered = true
        return result
      } catch (error) {
        const status = statusOf(error)
        // A gateway in front of a dead server answers too, with a 5xx.
        this.hasAnswered ||= status !== undefined && status < 500
        const mostAttempts = this.hasAnswered || status !== undefined ? ATTEMPTS : FIRST_CONTACT_ATTEMPTS
        const pause = Math.min(backoffMs * 2 ** failures, backoffMs * 40) * (0.5 + Math.random() / 2)
        const isOutOfTime = !this.hasAnswered && Date.now() + pause >= giveUpAt
        if (!isPassing(error)) throw explain(error, request, this.service)
        if (this.outage || failures + 1 >= mostAttempts || isOutOfTime) throw this.giveUp(error, request)
        await sleep(pause)
      }
    }
  }

  private giveUp(error: unknown, request: Request): StatectlError {
    const [status, isSilent] = [statusOf(error), error instanceof Stall && this.outage !== undefined]
    const until = this.outage?.until ?? Date.now() + this.patience.outageMs
    const known = this.outage?.status === status ? this.outage?.failure : undefined
    this.outage = {until, status, isSilent, failure: known ?? explain(error, request, this.service)}
    return this.outage.failure
  }

  private async attempt<T>(request: Request, work: Work<T>, limit: number, isRepeat: boolean): Promise<T> {
    const abort = new AbortController()
    let timer: NodeJS.Timeout | undefined
    const stalled = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Stall(`silent for ${Math.ceil(limit / 1000)} s`)), limit)
    })
    const attempt = {...request, signal: abort.signal, isRepeat, touch: () => timer?.refresh()}
    try {
      return await Promise.race([work(this.service, attempt), stalled])
    } catch (error) {
      // Frees the socket of a body that was left unread.
      abort.abort()
      throw error
    } finally {
      clearTimeout(timer)
      timer = undefined
    }
  }

  private async loadCredentials(request: Request): Promise<void> {
    try {
      await this.attempt(request, (service) => service.loadCredentials(), CREDENTIALS_MS, false)
    } catch (cause) {
      this.credentials = undefined
      const message = `Found no usable credentials for ${this.service.server}: ${messageOf(cause).split('\n')[0]}`
      throw new StatectlError('IO', message, {hint: this.service.hints.credentials, cause})
    }
  }
}
