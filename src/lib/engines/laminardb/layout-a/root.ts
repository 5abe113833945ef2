import {latestComplete, unfinishedParts, unreadableParts, withWarnings} from '../../../model/checkpoint-listing.js'
import type {Checkpoint, CheckpointRoot, NeededFile, PruneRules} from '../../../model/checkpoint.js'
import {mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions} from '../../../model/engine.js'
import {damaged, ignoring, unless} from '../../../model/errors.js'
import {filesUnder, openNeeded, readIfPresent, READS_AT_ONCE} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {Entry} from '../../../model/storage.js'
import {scanTable} from '../../../model/table.js'
import {verifyState} from './checksum.js'
import {type Manifest, parseManifest} from './manifest.js'
import {openCheckpoint, type Stored} from './open.js'
import {vnodePartials} from './partials.js'
import {digitsIn, type Variant} from './variants.js'

/** The files that carry one id. */
interface Found {
  readonly digits: string
  manifest?: Entry
  sidecar?: Entry
}

/** The checkpoints of LaminarDB 0.13 to 0.27: each is a manifest and at most one sidecar, and shares nothing. */
export class LayoutARoot implements CheckpointRoot {
  readonly engine = 'laminardb'
  readonly pointedAt: string | undefined

  readonly pruning: PruneRules = {
    isSweepable: (path) => [this.variant.manifest, this.variant.sidecar].some((pattern) => digitsIn(path, pattern)),
  }

  constructor(
    readonly location: Location,
    private readonly variant: Variant,
    /** Opens this root again. The root itself may not: it may hold another layout too. */
    private readonly address: Location,
    pointedDigits?: string,
  ) {
    this.pointedAt = pointedDigits && idOf(pointedDigits)
  }

  get manifestDirectory(): Location {
    return this.location.child(this.variant.directories[0])
  }

  async list(): Promise<Checkpoint[]> {
    return this.loadAll(await this.pointedId())
  }

  private async loadAll(pointed: string | undefined): Promise<Checkpoint[]> {
    const listed = await mapConcurrently(await this.findFiles(), READS_AT_ONCE, (found) => this.load(found, pointed))
    return listed.filter((checkpoint) => checkpoint !== undefined)
  }

  async find(id: string): Promise<Checkpoint | undefined> {
    const found = /^\d+$/.test(id) && (await this.findFiles()).find(({digits}) => idOf(digits) === idOf(id))
    return found ? this.load(found, await this.pointedId()) : undefined
  }

  /** As the engine recovers: from the pointer if its checkpoint is usable, else from the highest id. */
  async latest(back: number): Promise<Checkpoint | undefined> {
    const pointedId = await this.pointedId()
    const all = await this.loadAll(pointedId)
    const pointed = all.findIndex(({id, status}) => id === pointedId && status === 'complete')
    const found = latestComplete(pointed < 0 ? all : all.slice(0, pointed + 1), back)
    const newer = all.slice(pointed + 1).findLast(({status}) => status !== 'incomplete')
    const pointer = this.location.child(this.variant.pointer).toString()
    if (!found || (pointed >= 0 && !newer)) return found
    const warning =
      pointed < 0
        ? `${pointer} is missing or names no complete checkpoint, so the highest complete id counts as the latest.`
        : `${pointer} names ${all[pointed].id}, which LaminarDB would restore, but there is a newer checkpoint ${newer?.id}.`
    return withWarnings(found, [warning])
  }

  private async pointedId(): Promise<string | undefined> {
    const pointer = await readIfPresent(this.location.child(this.variant.pointer)).catch(ignoring('DAMAGED'))
    return pointer && unless(['DAMAGED'], () => this.variant.pointedId(pointer))
  }

  private async findFiles(): Promise<Found[]> {
    const found = new Map<string, Found>()
    for (const [path, entry] of await filesUnder(this.location, this.variant.directories)) {
      for (const role of ['manifest', 'sidecar'] as const) {
        const digits = digitsIn(path, this.variant[role])
        if (digits !== undefined) found.set(digits, {digits, ...found.get(digits), [role]: entry})
      }
    }
    return [...found.values()].sort((a, b) => Number(BigInt(a.digits) - BigInt(b.digits)))
  }

  private async load(found: Found, pointed: string | undefined): Promise<Checkpoint | undefined> {
    const id = idOf(found.digits)
    const location = `${this.address.toString()}@${id}`
    const path = found.manifest && this.location.relative(found.manifest)
    if (path === undefined) {
      const parts = unfinishedParts(location, 'has a sidecar but no manifest')
      const files = [{path: this.variant.sidecarPath(found.digits), bytes: found.sidecar?.bytes}]
      return {id, location, createdAt: found.sidecar?.modifiedAt ?? null, manifests: [], ...parts, files}
    }
    const identity = {id, location, manifests: [{path, bytes: found.manifest?.bytes}]}
    try {
      const bytes = await readIfPresent(this.location.child(path))
      if (!bytes) return undefined
      const manifest = parseManifest(this.location.child(path), bytes)
      if (String(manifest.id) !== id) throw damaged(manifest.location, `is the manifest of checkpoint ${manifest.id}`)
      return {...identity, ...(await this.describe(manifest, found, location, id === pointed))}
    } catch (error) {
      return {...identity, createdAt: null, ...unreadableParts(error)}
    }
  }

  private async describe(
    manifest: Manifest,
    found: Found,
    location: string,
    isPointed: boolean,
  ): Promise<Omit<Checkpoint, 'id' | 'location' | 'manifests'>> {
    const {epoch, sinks, sidecarBytes, createdAt} = manifest
    const path = this.variant.sidecarPath(found.digits)
    const sidecar = sidecarBytes !== undefined || found.sidecar ? this.location.child(path) : undefined
    if (!sidecar) await verifyState(manifest)
    const check = (): Promise<void> => verifyState(manifest, () => openNeeded(this.location.child(path)))
    const files: NeededFile[] = sidecar ? [{path, bytes: sidecarBytes ?? 0, atLeast: true, check}] : []
    const isPending = sinks.some(({status}) => status === 'Pending')
    const commitMarker = (await this.location.child(`checkpoint-decisions/epoch=${epoch}/commit`).stat()) !== undefined
    return {
      status: isPending ? 'incomplete' : 'complete',
      createdAt,
      files,
      warnings: sinkWarnings(manifest),
      facts: {layout: 'A', epoch, state: isPending ? 'prepared' : 'committed', pointer: isPointed, commitMarker},
      open: (options) => this.open(location, {manifest, sidecar}, options),
      checkContents: async () => {
        // A sidecar that fails its checksum has been reported as a file.
        if (sidecar && (await check().catch(() => 'failed'))) return []
        for (const table of (await openCheckpoint(location, {manifest, sidecar})).tables) {
          for await (const batch of scanTable(table, {})) void batch
        }
        return []
      },
    }
  }

  private async open(location: string, stored: Stored, {wants}: OpenOptions): Promise<Snapshot> {
    const snapshot = await openCheckpoint(location, stored, wants)
    const partials = await vnodePartials(this.location, stored.manifest.epoch, wants)
    return {...snapshot, tables: [...snapshot.tables, ...partials]}
  }
}

function idOf(digits: string): string {
  return String(BigInt(digits))
}

function sinkWarnings({id, sinks}: Manifest): string[] {
  return sinks.flatMap(({name, status, failure}) => {
    if (status === 'Pending') return `Checkpoint ${id} is only prepared: the sink ${name} has not committed.`
    return status === 'Failed' ? `The sink ${name} failed to commit checkpoint ${id}: ${failure}` : []
  })
}
