import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Neighbour} from '../../../model/checkpoint.js'
import {mapConcurrently} from '../../../model/collections.js'
import {isDenied, refused} from '../../../model/errors.js'
import {Location} from '../../../model/location.js'
import {JOB_DIRECTORY, SAVEPOINT_DIRECTORY} from '../names.js'
import {passOverLocal} from '../recognise.js'
import {absoluteAddress, canonical, canonicalOf, lastName, pathBelow} from './addresses.js'
import type {Catalog} from './catalog.js'
import {discover, type SnapshotDirectory} from './discover.js'
import {statusOf, type Reference, type Summary} from './summary.js'

/** A job restored from a snapshot in the root goes on using its files, and is most often its sibling. */
export async function neighboursBeside(catalog: Catalog): Promise<Neighbour[]> {
  const {root} = catalog
  const siblings = await (root.parent?.list() ?? Promise.resolve([])).catch((error: unknown) => {
    if (!isDenied(error)) throw error
    const message = `Nothing was deleted, since jobs beside ${root.toString()} may use its files, and ${root.parent?.toString()} may not be listed`
    throw refused(message, 'Prune with credentials that may list and read that directory.')
  })
  const others = siblings.filter(({isDirectory, path}) => isDirectory && path !== root.path)
  const found = await mapConcurrently(others, 4, ({path, name}) => {
    const sibling = new Location(root.storage, path)
    const isFlinks = JOB_DIRECTORY.test(name) || SAVEPOINT_DIRECTORY.test(name)
    return isFlinks ? neighboursBelow(catalog, sibling) : strangersBelow(catalog, sibling)
  })
  return found.flat()
}

/** For a directory that is Flink's, so that whatever cannot be read in it stops the prune. */
export async function neighboursBelow(catalog: Catalog, directory: Location): Promise<Neighbour[]> {
  return (await snapshotsOutside(catalog, directory)).map(asNeighbour)
}

export function asNeighbour(snapshot: Summary): Neighbour {
  const {location, modifiedAt, unreadable, references, trailer} = snapshot
  return {
    location: absoluteAddress(location),
    job: location.parent?.path,
    status: statusOf(snapshot),
    createdAt: modifiedAt,
    unreadable,
    uses: [...references.map(({path}) => lastName(path)), ...(trailer?.names ?? [])],
  }
}

/** For a directory that may be anybody's, such as a copy of the root: only what points into the root counts. */
async function strangersBelow(catalog: Catalog, directory: Location): Promise<Neighbour[]> {
  const prefix = `${canonicalOf(catalog.root)}/`
  const snapshots = await snapshotsOutside(catalog, directory).catch(passOverLocal(directory.storage))
  return snapshots.map((snapshot) => {
    // An SST that a checkpoint names relatively is one of a savepoint that it claimed, or else its own.
    const isOurs = ({path, isRelative, isTable}: Reference): boolean =>
      isRelative ? isTable && !snapshot.isSavepoint : canonical(path).startsWith(prefix)
    return {...asNeighbour({...snapshot, references: snapshot.references.filter(isOurs)}), unreadable: undefined}
  })
}

async function snapshotsOutside(catalog: Catalog, directory: Location): Promise<Summary[]> {
  const {storage, localPath} = directory
  const real = localPath === undefined ? directory : new Location(storage, locateLocal(localPath).path)
  const {snapshots} = await discover(real, 2)
  const isOutside = ({location}: SnapshotDirectory): boolean => pathBelow(catalog.root, location) === undefined
  return catalog.summariseBelow(real, snapshots.filter(isOutside))
}
