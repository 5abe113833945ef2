import type {Checkpoint, CheckpointRoot, NeededFile} from '../../model/checkpoint.js'
import {collect} from '../../model/collections.js'
import {StatectlError} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {formatCount} from '../../model/quantities.js'
import type {ArchiveState, Entry} from '../../model/storage.js'

/** What a storage holds of the files that some checkpoints need, learnt with no remote request per file. */
export class Inventory {
  private readonly sizes = new Map<string, number | undefined>()
  /** Why a file outside the root could not be looked at. */
  private readonly unreachable = new Map<string, string>()
  private readonly archivable = new Set<string>()
  private readonly outsideListings = new Map<string, Promise<Map<string, Entry>>>()

  /** Pass `listing` when the root has been walked already. */
  static async take(
    root: CheckpointRoot,
    checkpoints: readonly Checkpoint[],
    listing?: readonly Entry[],
  ): Promise<Inventory> {
    const inventory = new Inventory()
    const {location} = root
    const entries = listing ?? (location.storage.remote ? await collect(location.walk()) : [])
    for (const entry of entries) inventory.record(location.relative(entry), entry)
    for (const {manifests, files} of checkpoints) {
      for (const file of [...manifests, ...files] as NeededFile[]) {
        if (inventory.sizes.has(file.path)) continue
        if (file.outside) await inventory.lookOutside(file.path, file.outside.location)
        // A walk does not follow links to directories, and a local stat costs little.
        else if (!location.storage.remote) inventory.record(file.path, await location.child(file.path).stat())
      }
    }
    // A manifest is deleted first, so one that is gone by now explains the files that are.
    for (const {manifests} of checkpoints.filter((one) => inventory.statusOf(one) !== one.status)) {
      for (const {path} of manifests) inventory.record(path, await location.child(path).stat())
    }
    return inventory
  }

  has({path}: Pick<NeededFile, 'path'>): boolean {
    return this.sizes.get(path) !== undefined
  }

  /** As stored, else as recorded. */
  bytesOf(file: NeededFile): number {
    return this.sizes.get(file.path) ?? file.bytes ?? 0
  }

  whyUnreachable(file: NeededFile): string | undefined {
    return file.outside && this.unreachable.get(file.path)
  }

  /** Undefined for a file that is there with its size, and for one that is out of reach. */
  problemOf(file: NeededFile): string | undefined {
    const found = this.sizes.get(file.path)
    if (found === undefined) return this.whyUnreachable(file) === undefined ? 'missing' : undefined
    if (file.bytes === undefined || found === file.bytes || (file.atLeast && found > file.bytes)) return undefined
    return `holds ${formatCount(found)} bytes, not ${file.atLeast ? 'at least ' : ''}${formatCount(file.bytes)}`
  }

  /** The one question that costs a request, for a file that the listing left in doubt. */
  async archiveStateOf(root: CheckpointRoot, {path, outside}: NeededFile): Promise<ArchiveState | undefined> {
    if (!this.archivable.has(path)) return undefined
    const file = outside?.location ?? root.location.child(path)
    return file.storage.archiveState?.(file.path)
  }

  statusOf({status, files}: Checkpoint): Checkpoint['status'] {
    return status === 'complete' && files.some((file) => this.problemOf(file) !== undefined) ? 'damaged' : status
  }

  /** True for one that another process deleted after its manifest was read, and which is therefore not damaged. */
  hasVanished({manifests, status}: Checkpoint): boolean {
    return status === 'complete' && manifests.length > 0 && !manifests.some((manifest) => this.has(manifest))
  }

  private record(path: string, entry: Entry | undefined): void {
    this.sizes.set(path, entry && !entry.isDirectory ? entry.bytes : undefined)
    if (entry?.archivableFrom !== undefined) this.archivable.add(path)
  }

  private async lookOutside(path: string, location: Location | undefined): Promise<void> {
    this.record(path, undefined)
    if (!location) return void this.unreachable.set(path, 'it is in a place that statectl cannot reach from this root')
    try {
      const {storage, parent, name} = location
      this.record(path, storage.remote && parent ? (await this.listOnce(parent)).get(name) : await location.stat())
    } catch (error) {
      if (!(error instanceof StatectlError)) throw error
      this.unreachable.set(path, error.message)
    }
  }

  private listOnce(directory: Location): Promise<Map<string, Entry>> {
    const listing =
      this.outsideListings.get(directory.toString()) ??
      directory.list().then((entries) => new Map(entries.map((entry) => [entry.name, entry])))
    this.outsideListings.set(directory.toString(), listing)
    return listing
  }
}
