import {mapConcurrently} from '../../../model/collections.js'
import {Location} from '../../../model/location.js'
import {WORK_DIRECTORY, type Entry} from '../../../model/storage.js'
import {CHECKPOINT_DIRECTORY, DATA_DIRECTORIES, DATA_FILE, isSnapshotName, JOB_DIRECTORY, METADATA} from '../names.js'
import {CONCURRENT_LISTINGS, isLink, isMetadata, MOST_LEVELS} from '../recognise.js'

/** The directory of one checkpoint or savepoint. */
export interface SnapshotDirectory {
  readonly location: Location
  /** Absent for one that is incomplete. */
  readonly metadata?: Entry
  /** The data files that an incomplete one has so far. */
  readonly written?: readonly Entry[]
  /** Of its `_metadata`, or else of its newest file. */
  readonly modifiedAt: number | null
}

export interface Discovery {
  readonly snapshots: SnapshotDirectory[]
  /** Where Flink was told to write checkpoints, with or without any left. */
  readonly jobDirectories: Location[]
  /** Links to directories, which are not followed: what lies behind one is no part of this tree. */
  readonly links: Location[]
}

/** Finds snapshots level by level, and never lists the directories that hold the bulk of the files. */
export async function discover(top: Location, mostLevels = MOST_LEVELS): Promise<Discovery> {
  const found: Discovery = {snapshots: [], jobDirectories: [], links: []}
  let level = [top]
  for (let depth = 0; depth <= mostLevels && level.length > 0; depth++) {
    level = (await mapConcurrently(level, CONCURRENT_LISTINGS, (directory) => visit(directory, found))).flat()
  }
  return found
}

/** One that a running job has deleted meanwhile is incomplete, so that its loss does not pass unnoticed. */
export async function snapshotDirectoryAt(location: Location): Promise<SnapshotDirectory> {
  const metadata = await location.child(METADATA).stat()
  if (metadata && !metadata.isDirectory) return {location, metadata, modifiedAt: metadata.modifiedAt || null}
  const inside = await location.list()
  const own = inside.length === 0 ? await location.stat() : undefined
  return {
    location,
    written: inside.filter(({name, isDirectory}) => !isDirectory && DATA_FILE.test(name)),
    modifiedAt: inside.reduce((newest, {modifiedAt}) => Math.max(newest, modifiedAt), own?.modifiedAt ?? 0) || null,
  }
}

/** Returns the directories below that are worth a look. */
async function visit(directory: Location, found: Discovery): Promise<Location[]> {
  if (isSnapshotName(directory.name)) {
    found.snapshots.push(await snapshotDirectoryAt(directory))
    return []
  }
  const children = await directory.list()
  const metadata = children.find(({name, isDirectory}) => name === METADATA && !isDirectory)
  if (metadata && (await isMetadata(directory.child(METADATA), metadata))) {
    found.snapshots.push({location: directory, metadata, modifiedAt: metadata.modifiedAt || null})
    return []
  }
  const inside = children.filter(({isDirectory, name}) => isDirectory && name !== WORK_DIRECTORY)
  const isJob = JOB_DIRECTORY.test(directory.name) || inside.some(({name}) => CHECKPOINT_DIRECTORY.test(name))
  if (isJob) found.jobDirectories.push(directory)
  const below = inside
    .filter(({name}) => !(isJob && DATA_DIRECTORIES.includes(name)))
    .map(({path}) => new Location(directory.storage, path))
  const links = new Set(below.filter(isLink))
  found.links.push(...links)
  return below.filter((location) => !links.has(location))
}
