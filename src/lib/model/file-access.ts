import {damaged, hasCode, ignoring} from './errors.js'
import {bufferReader} from './file-reader.js'
import {Location} from './location.js'
import type {Entry, FileReader} from './storage.js'

export const READS_AT_ONCE = 8
const MOST_KEPT_BYTES = 64 << 20

export async function withFile<T>(opening: Promise<FileReader>, work: (file: FileReader) => Promise<T>): Promise<T> {
  const file = await opening
  try {
    return await work(file)
  } finally {
    await file.close()
  }
}

/** The start of a file, or all of a shorter one. Pass `bytes` when its size is known. */
export function readStart(location: Location, length: number, bytes?: number): Promise<Buffer> {
  return withFile(location.open(bytes), (file) => file.read(0, Math.min(length, file.bytes)))
}

/** Opens a file that a manifest names, whose absence is therefore damage. */
export function openNeeded(location: Location, bytes?: number): Promise<FileReader> {
  return location.open(bytes).catch((error) => missing(location, error))
}

export function missing(location: Location, error: unknown): never {
  throw hasCode(error, 'NOT_FOUND') ? damaged(location, 'is missing', error) : error
}

/** Opens a needed file again and again, for one that is checked and then read. A small one is fetched only once. */
export function reopener(location: Location): () => Promise<FileReader> {
  let kept: FileReader | undefined
  return async () => {
    if (kept) return kept
    const file = await openNeeded(location)
    if (file.bytes > MOST_KEPT_BYTES) return file
    const bytes = await file.read(0, file.bytes).finally(() => file.close())
    return (kept = bufferReader(file.address, bytes))
  }
}

export interface PathMatch {
  /** Where the matched end of the path begins. */
  readonly above: Location
  /** What the pattern's first group took. */
  readonly captured: string | undefined
}

/** Tries patterns, given as source text, against the last whole segments of a path. */
export function matchPathEnd(location: Location, ...patterns: string[]): PathMatch[] {
  return patterns.flatMap((pattern) => {
    const match = new RegExp(`(?:^|/)${pattern}$`).exec(location.path)
    return match ? {above: new Location(location.storage, location.path.slice(0, match.index)), captured: match[1]} : []
  })
}

/** Undefined for a file that is not there, as when a running engine has just cleaned it up. */
export async function readIfPresent(location: Location): Promise<Buffer | undefined> {
  return location.read().catch(ignoring('NOT_FOUND'))
}

/** The files below some children of `root`, by their path from it. */
export async function filesUnder(root: Location, children: readonly string[]): Promise<Map<string, Entry>> {
  const files = new Map<string, Entry>()
  for (const child of children)
    for await (const entry of root.child(child).walk()) files.set(root.relative(entry), entry)
  return files
}
