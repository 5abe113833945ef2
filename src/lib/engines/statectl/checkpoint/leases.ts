import {randomBytes} from 'node:crypto'
import {hostname} from 'node:os'
import {setTimeout as sleep} from 'node:timers/promises'
import type {Lease} from '../../../model/checkpoint.js'
import type {Context} from '../../../model/context.js'
import {StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {LEASES} from './layout.js'
import {hasEnded, processSpace} from '../../../system/process-space.js'

// A create and a prune each write a marker, and only then look for the other's, so at least one sees the other.

type Role = 'create' | 'prune'

const RENEW_MS = 20_000
/** How long after a renewal its holder relies on a lease. Far short of the expiry, to cover requests under way. */
const TRUSTED_MS = 120_000
const EXPIRY_MS = 300_000
const PRUNE_PATIENCE_MS = 5000
const MARKER_NAME = /^(create|prune)-([0-9a-f]{8})-(\d+)-[0-9a-f]{8}$/

/** Waits out any prune. It keeps its marker meanwhile, so the next prune gives way. */
export async function leaseToCreate(root: Location, context: Context): Promise<Lease> {
  const lease = await MarkerLease.take(root, 'create')
  try {
    while (await lease.sees('prune')) {
      context.note(`Waiting for a prune of ${root.toString()} to end.`)
      await sleep(250, undefined, {signal: context.signal})
    }
    return lease
  } catch (error) {
    await lease.release()
    throw error
  }
}

/** Gives way to any create, and throws IN_USE if one goes on for long. */
export async function leaseToPrune(root: Location, context: Context, patience = PRUNE_PATIENCE_MS): Promise<Lease> {
  for (const giveUpAt = Date.now() + patience; ;) {
    const lease = await MarkerLease.take(root, 'prune')
    let isAlone = false
    try {
      isAlone = !(await lease.sees('create'))
      if (isAlone) return lease
    } finally {
      if (!isAlone) await lease.release()
    }
    if (Date.now() >= giveUpAt) {
      const hint = 'Prune when it is done. The marker of a writer that died expires within five minutes.'
      throw new StatectlError('IN_USE', `A checkpoint is being written to ${root.toString()}`, {hint})
    }
    await sleep(200 + Math.random() * 400, undefined, {signal: context.signal})
  }
}

class MarkerLease implements Lease {
  private renewedAt = Date.now()
  private hasLapsed = false
  private renewal: Promise<void> | undefined
  private timer: NodeJS.Timeout | undefined

  private constructor(
    private readonly root: Location,
    private readonly marker: Location,
  ) {}

  static async take(root: Location, role: Role): Promise<MarkerLease> {
    const name = `${role}-${processSpace()}-${process.pid}-${randomBytes(4).toString('hex')}`
    const lease = new MarkerLease(root, root.child(`${LEASES}/${name}`))
    await lease.renew()
    lease.timer = setInterval(() => {
      // A failure here shows as a lapse, if it lasts.
      lease.renewal ??= lease
        .renew()
        .catch(() => {})
        .finally(() => (lease.renewal = undefined))
    }, RENEW_MS).unref()
    return lease
  }

  /** Whether anyone else holds a lease in that role. Clears away the markers of the dead. */
  async sees(role: Role): Promise<boolean> {
    const entries = await this.root.child(LEASES).list()
    // Ages come from the storage's clock alone, which stamped our own marker too.
    const now = entries.find(({name}) => name === this.marker.name)?.modifiedAt
    if (now === undefined) throw this.lapse('does not list the marker that was just written to it')
    const markers = entries.flatMap(({name, path, modifiedAt}) => {
      const [, itsRole, space, pid] = MARKER_NAME.exec(name) ?? []
      if (itsRole === undefined) return []
      return {
        path,
        itsRole,
        isDead: now - modifiedAt > EXPIRY_MS || hasEnded(space, Number(pid)),
      }
    })
    const dead = markers.filter(({isDead, path}) => isDead && path !== this.marker.path)
    await this.root.storage.delete(dead.map(({path}) => path)).catch(() => {})
    return markers.some(({itsRole, isDead}) => itsRole === role && !isDead)
  }

  confirm(): void {
    this.hasLapsed ||= Date.now() - this.renewedAt > TRUSTED_MS
    if (this.hasLapsed) throw this.lapse('could not be reached for so long that it is not safe to go on')
  }

  /** A marker that cannot be deleted expires. */
  async release(): Promise<void> {
    clearInterval(this.timer)
    await this.renewal
    await this.root.storage.delete([this.marker.path]).catch(() => {})
  }

  private async renew(): Promise<void> {
    const startedAt = Date.now()
    await this.marker.write(Buffer.from(`${hostname()}, process ${process.pid}\n`))
    this.hasLapsed ||= Date.now() - this.renewedAt > TRUSTED_MS
    this.renewedAt = startedAt
  }

  private lapse(problem: string): StatectlError {
    return new StatectlError('IO', `${this.root.toString()} ${problem}`, {hint: 'Run the command again.'})
  }
}
