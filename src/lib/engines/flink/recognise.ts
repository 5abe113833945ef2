import {realpathSync} from 'node:fs'
import {mapConcurrently} from '../../model/collections.js'
import type {Site} from '../../model/engine.js'
import {hasCode, tried} from '../../model/errors.js'
import {readStart} from '../../model/file-access.js'
import {Location} from '../../model/location.js'
import type {Entry, Storage} from '../../model/storage.js'
import {DATA_DIRECTORIES, isSnapshotName, JOB_DIRECTORY, METADATA, METADATA_MARKER} from './names.js'

/** How far below a root the directory of a snapshot may be. */
export const MOST_LEVELS = 8
export const CONCURRENT_LISTINGS = 16

/** A `_metadata`, its directory, a job's directory, or a directory of jobs or savepoints. */
export async function isFlinkSite({location, entry, children}: Site): Promise<boolean> {
  if (!entry.isDirectory) return entry.name === METADATA && isMetadata(location, entry)
  if (isSnapshotName(location.name) || (await holdsFlinkFiles(location, children))) return true
  return search(
    location,
    children.filter(({name}) => JOB_DIRECTORY.test(name)),
    1,
  )
}

/** A directory with such places further below it, under names of the user's choosing. */
export function isAboveFlinkSite({location, children}: Site): Promise<boolean> {
  return search(location, children, MOST_LEVELS)
}

async function search({storage}: Location, entries: readonly Entry[], levels: number): Promise<boolean> {
  let isFound = false
  for (let [level, depth] = [entries, 1]; depth <= levels && !isFound; depth++) {
    const directories = level.filter(({isDirectory, name}) => isDirectory && !name.startsWith('.'))
    const below = await mapConcurrently(directories, CONCURRENT_LISTINGS, async ({path}) => {
      const directory = new Location(storage, path)
      if (isFound || isLink(directory)) return []
      const listed = await directory.list().catch(passOverLocal(storage))
      const inside = depth < MOST_LEVELS ? listed : listed.filter(({isDirectory}) => !isDirectory)
      if (await holdsFlinkFiles(directory, inside).catch((error: unknown) => void passOverLocal(storage)(error)))
        isFound = true
      return inside.filter(({isDirectory}) => isDirectory)
    })
    level = below.flat()
  }
  return isFound
}

export function isLink({localPath}: Location): boolean {
  return tried(() => localPath !== undefined && realpathSync.native(localPath) !== localPath) ?? false
}

/** Parquet data sets have a `_metadata` too. One that is cut short or overwritten is still Flink's by its directory. */
export async function isMetadata(file: Location, {bytes}: Entry): Promise<boolean> {
  if (isSnapshotName(file.parent?.name ?? '')) return true
  const marker = Buffer.alloc(4)
  marker.writeInt32BE(METADATA_MARKER)
  return (await readStart(file, marker.length, bytes)).equals(marker.subarray(0, bytes))
}

/** A local directory that we may not read is somebody else's. A failing network is never passed over. */
export function passOverLocal({remote}: Storage): (error: unknown) => never[] {
  return (error) => {
    if (remote || !hasCode(error, 'IO')) throw error
    return []
  }
}

async function holdsFlinkFiles(directory: Location, children: readonly Entry[]): Promise<boolean> {
  const metadata = children.find(({name, isDirectory}) => name === METADATA && !isDirectory)
  if (metadata) return isMetadata(directory.child(METADATA), metadata)
  const isJob = JOB_DIRECTORY.test(directory.name)
  return children.some(
    ({name, isDirectory}) => isDirectory && (isSnapshotName(name) || (isJob && DATA_DIRECTORIES.includes(name))),
  )
}
