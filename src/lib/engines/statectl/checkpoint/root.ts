import type {Checkpoint, CheckpointRoot, NeededFile, PruneRules} from '../../../model/checkpoint.js'
import {statusFor, withWarnings} from '../../../model/checkpoint-listing.js'
import {compareText, mapConcurrently} from '../../../model/collections.js'
import {hasCode, notFound, StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {Memo} from '../../../model/memo.js'
import {tableName} from '../../../model/table.js'
import {isTemporaryName} from '../../../system/durable.js'
import {contentsOf, openContents} from './contents.js'
import {
  manifestPath,
  MANIFESTS,
  objectPath,
  OBJECTS,
  parseManifestName,
  parseObjectName,
  pendingPath,
  timeOfId,
} from './layout.js'
import {leaseToPrune} from './leases.js'
import {parseManifest, piecesOf, type Manifest, type Piece} from './manifest.js'
import {ObjectReader} from './object-reader.js'
import {explainPartial} from './partial.js'

/** What a listing tells of one checkpoint. */
export interface Listed {
  readonly id: string
  hasManifest: boolean
  /** Set while its pending marker exists. */
  pendingBytes?: number
  /** Changes when one of its files does. */
  stamp?: string
}

/** Oldest first. */
export async function listIds(root: Location): Promise<Listed[]> {
  const found = new Map<string, Listed>()
  for (const {name, bytes, modifiedAt, isDirectory} of await root.child(MANIFESTS).list()) {
    const parsed = parseManifestName(name)
    if (!parsed || isDirectory) continue
    const listed = found.get(parsed.id) ?? {id: parsed.id, hasManifest: false}
    if (parsed.isPending) listed.pendingBytes = bytes
    else listed.hasManifest = true
    listed.stamp = `${listed.stamp ?? ''} ${name} ${bytes} ${modifiedAt}`
    found.set(parsed.id, listed)
  }
  return [...found.values()].sort((a, b) => compareText(a.id, b.id))
}

/** A root in our own format. */
export class OwnRoot implements CheckpointRoot {
  readonly engine = 'statectl'
  readonly pruning: PruneRules = {isSweepable, exclude: (context) => leaseToPrune(this.location, context)}
  private readonly objects: ObjectReader
  /** Thousands of checkpoints name the same objects, and so share these. */
  private readonly neededFiles = new Map<string, NeededFile>()

  constructor(
    readonly location: Location,
    readonly pointedAt?: string,
    private readonly memo?: Memo,
  ) {
    this.objects = new ObjectReader(location)
  }

  async list(): Promise<Checkpoint[]> {
    const all = await mapConcurrently(await listIds(this.location), 24, (listed) => {
      const load = (): Promise<Checkpoint | undefined> => this.load(listed, false)
      return this.memo?.recall(`${this.location.toString()}@${listed.id}`, listed.stamp ?? '', load) ?? load()
    })
    return explainPartial(all.filter((checkpoint) => checkpoint !== undefined))
  }

  async latest(back: number): Promise<Checkpoint | undefined> {
    const passedOver: string[] = []
    for (const listed of (await listIds(this.location)).filter(({hasManifest}) => hasManifest).reverse()) {
      const checkpoint = await this.load(listed, true)
      if (checkpoint?.status === 'unsupported') throw checkpoint.unreadable!
      if (checkpoint?.unreadable) passedOver.push(`Passed over a newer checkpoint: ${checkpoint.unreadable.message}`)
      else if (checkpoint && back-- === 0) return withWarnings(await this.explained(checkpoint), passedOver)
    }
    return undefined
  }

  async find(id: string): Promise<Checkpoint | undefined> {
    const checkpoint = parseManifestName(`${id}.json`) && (await this.load({id, hasManifest: true}, true))
    return checkpoint && this.explained(checkpoint)
  }

  /** It takes the other checkpoints to tell what a partial one lacks. */
  private async explained(checkpoint: Checkpoint): Promise<Checkpoint> {
    return (checkpoint.holds?.isPartial && (await this.list()).find(({id}) => id === checkpoint.id)) || checkpoint
  }

  /** Undefined for one that is gone. A long list does not hold on to its manifests, and reads one again to open it. */
  private async load({id, hasManifest, pendingBytes}: Listed, keepsManifest: boolean): Promise<Checkpoint | undefined> {
    const location = `${this.location.toString()}@${id}`
    const pending = pendingBytes === undefined ? [] : [{path: pendingPath(id), bytes: pendingBytes}]
    const unusable = (status: Checkpoint['status'], error: StatectlError): Checkpoint => {
      const open = (): Promise<never> => Promise.reject(error)
      return {id, location, status, createdAt: timeOfId(id), manifests: pending, files: [], open, contents: open}
    }
    if (!hasManifest) {
      return unusable(
        'incomplete',
        notFound(`${location} is incomplete: it is still being written, or its upload was cut`, 'Use an earlier one.'),
      )
    }
    const file = this.location.child(manifestPath(id))
    const manifests = [{path: manifestPath(id), bytes: undefined as number | undefined}, ...pending]
    const read = async (): Promise<Manifest> => {
      const bytes = await file.read()
      manifests[0].bytes = bytes.length
      return parseManifest(bytes, id, file.toString())
    }
    try {
      const manifest = await read()
      return this.complete(manifest, {location, manifests}, keepsManifest ? constant(manifest) : read)
    } catch (error) {
      if (hasCode(error, 'NOT_FOUND')) return undefined
      if (!(error instanceof StatectlError) || error.code === 'IO') throw error
      return {...unusable(statusFor(error), error), manifests, unreadable: error}
    }
  }

  private complete(
    manifest: Manifest,
    place: Pick<Checkpoint, 'location' | 'manifests'>,
    read: () => Promise<Manifest>,
  ): Checkpoint {
    const {id, createdAt, source, warnings, tables, leftOut = []} = manifest
    const isPartial = manifest.isPartial || leftOut.length > 0
    const inside = {objects: this.objects, location: place.location, remote: this.location.storage.remote}
    return {
      id,
      ...place,
      status: 'complete',
      createdAt,
      type: isPartial ? 'partial' : undefined,
      holds: {tables: tables.map(tableName), isPartial, leftOut},
      files: [...new Set(piecesOf(manifest).map((piece) => this.neededFile(piece)))],
      warnings,
      facts: {source: source.location, sourceEngine: source.engine, partial: isPartial || undefined},
      open: async (options) => openContents(await read(), inside, options),
      contents: async () => contentsOf(await read(), inside),
      planCopy: async (...what) => (await import('./copy.js')).planCopy(this.location, id, ...what),
    }
  }

  private neededFile(piece: Piece): NeededFile {
    let file = this.neededFiles.get(piece.object)
    if (!file) {
      const check = async (): Promise<void> => void (await this.objects.read(piece))
      file = {path: objectPath(piece.object), bytes: parseObjectName(piece.object)!.storedBytes, check}
      this.neededFiles.set(piece.object, file)
    }
    return file
  }
}

function constant<T>(value: T): () => Promise<T> {
  return async () => value
}

/** Objects, and what a killed writer left half written. */
function isSweepable(path: string): boolean {
  const [directory, name, deeper] = path.split('/')
  if (name === undefined || deeper !== undefined) return false
  if (isTemporaryName(name)) return directory === OBJECTS || directory === MANIFESTS
  return directory === OBJECTS && parseObjectName(name) !== undefined
}
