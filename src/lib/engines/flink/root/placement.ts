import {locateLocal} from '../../../../backends/storage/locate.js'
import {groupBy} from '../../../model/collections.js'
import {isDenied} from '../../../model/errors.js'
import {staysInside, type Location} from '../../../model/location.js'
import type {Entry} from '../../../model/storage.js'
import type {FileStream} from '../metadata/model.js'
import {JOB_DIRECTORY, SAVEPOINT_DIRECTORY} from '../names.js'
import {absoluteAddress, canonicalOf, lastName, reachFrom, splitRecorded, type RecordedPath} from './addresses.js'
import type {Move} from '../../../model/checkpoint.js'

type Named = Pick<FileStream, 'path' | 'isRelative'>

/** Where the files of one snapshot are now. */
export interface Placement {
  /** Undefined for a file that is in no place that we can reach. */
  readonly locate: (file: Named) => Location | undefined
  readonly moves: readonly Move[]
}

const PROBED_FILES = 8
const MOST_LEVELS_UP = 3
// With entropy in its path, a job's directory is spelled anew for each file.
const MOST_SPELLINGS = 4

/** Maps the absolute paths that Flink recorded onto a tree that may have been copied or moved since. */
export class Placer {
  private readonly homes = new Map<string, Promise<Location | undefined>>()

  async place(snapshot: Location, files: readonly Named[]): Promise<Placement> {
    const recorded = new Map(files.filter((file) => !file.isRelative).map(({path}) => [path, splitRecorded(path)]))
    const byHome = groupBy(recorded.values(), ({home}) => home)
    const spellings = groupBy(byHome.keys(), lastName)
    const found = new Map<string, Location | undefined>()
    for (const [home, paths] of byHome) {
      const hasEntropy = (spellings.get(lastName(home))?.length ?? 0) > MOST_SPELLINGS
      found.set(home, (hasEntropy && reachFrom(snapshot, home)) || (await this.find(snapshot, home, paths)))
    }
    const below = (directory: Location | undefined, path: string): Location | undefined =>
      staysInside(path) ? directory?.child(path) : undefined
    return {
      locate({path, isRelative}) {
        if (isRelative) return below(snapshot, path)
        const {home, inHome} = recorded.get(path) ?? splitRecorded(path)
        return below(found.get(home), inHome)
      },
      moves: movesOf(found),
    }
  }

  private find(snapshot: Location, home: string, paths: readonly RecordedPath[]): Promise<Location | undefined> {
    const key = `${SAVEPOINT_DIRECTORY.test(snapshot.name) ? snapshot.path : snapshot.parent?.path}\0${home}`
    const finding = this.homes.get(key) ?? findHome(snapshot, home, paths)
    this.homes.set(key, finding)
    return finding
  }
}

/** A copy is preferred to the original, so that it is judged by its own files. */
async function findHome(
  snapshot: Location,
  home: string,
  paths: readonly RecordedPath[],
): Promise<Location | undefined> {
  const job = snapshot.parent ?? snapshot
  const original = reachFrom(snapshot, home)
  const name = lastName(home)
  const own = [job, snapshot].find((directory) => directory.name === name)
  const isBeside = JOB_DIRECTORY.test(job.name) && !own && original?.parent?.path === job.parent?.path
  if (original && (original.path === own?.path || isBeside)) return original

  const copies = own ? [own] : await namesakesAbove(job, home)
  // A copy that was written for Flink to see at another address.
  if (!own && (await holdsAny(snapshot, paths))) return snapshot
  // A directory that was renamed, or a job that was given no directory of its own.
  if (!own && !JOB_DIRECTORY.test(job.name) && (await holdsAny(job, paths))) return job
  const candidates = original ? [...copies, original] : copies
  if (candidates.length > 1) for (const candidate of candidates) if (await holdsAny(candidate, paths)) return candidate
  return candidates[0]
}

/** Directories near `job` whose paths end as the recorded one does, nearest first. */
async function namesakesAbove(job: Location, home: string): Promise<Location[]> {
  const parts = home.split('/').slice(1)
  const guesses: Location[] = []
  let above: Location | undefined = job
  for (let up = 0; above && up <= MOST_LEVELS_UP; up++, above = above.parent) {
    const tail = parts.slice(-Math.max(up, 1)).join('/')
    if (staysInside(tail)) guesses.push(above.child(tail))
  }
  const found = await Promise.all(guesses.map(probe))
  return guesses.filter((_, index) => found[index]?.isDirectory)
}

async function holdsAny(directory: Location, paths: readonly RecordedPath[]): Promise<boolean> {
  const guesses = paths.slice(0, PROBED_FILES).filter(({inHome}) => staysInside(inHome))
  return (await Promise.all(guesses.map(({inHome}) => probe(directory.child(inHome))))).some(Boolean)
}

/** Guesses reach above the root, where credentials that are limited to it see nothing. */
function probe(guess: Location): Promise<Entry | undefined> {
  return guess.stat().catch((error: Error) => (isDenied(error) ? undefined : Promise.reject(error)))
}

/** One for each pair of roots, however many jobs moved with them. */
function movesOf(found: ReadonlyMap<string, Location | undefined>): Move[] {
  const moves = [...found].flatMap(([home, now]) => {
    if (!now || isSamePlace(home, now)) return []
    const keptItsName = now.name === lastName(home) && now.parent
    const [from, to] = keptItsName ? [home.slice(0, -now.name.length - 1), keptItsName] : [home, now]
    return {from, to: absoluteAddress(to)}
  })
  return [...new Map(moves.map((move) => [`${move.from} ${move.to}`, move])).values()].slice(0, MOST_SPELLINGS)
}

function isSamePlace(home: string, now: Location): boolean {
  if (canonicalOf(now) === home) return true
  const localPath = reachFrom(now, home)?.localPath
  return localPath !== undefined && locateLocal(localPath).path === now.path
}
