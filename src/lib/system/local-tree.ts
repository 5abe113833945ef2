import {lstatSync, readdirSync, type Stats} from 'node:fs'
import {join} from 'node:path'
import {compareText} from '../model/collections.js'
import {unless} from '../model/errors.js'

export interface TreeEntry {
  /** From the top of the tree, which is itself ''. */
  readonly path: string
  readonly stats: Stats
}

/** Does not follow a link. Undefined for what is absent. */
export function statsOf(path: string): Stats | undefined {
  return unless(['ENOTDIR'], () => lstatSync(path, {throwIfNoEntry: false}))
}

/** A file, or a directory and all below it, parents first and by name. Links are not followed. */
export function treeEntries(top: string, path = ''): TreeEntry[] {
  const stats = statsOf(join(top, path))
  if (!stats) return []
  const names = stats.isDirectory() ? readdirSync(join(top, path)).sort(compareText) : []
  return [{path, stats}, ...names.flatMap((name) => treeEntries(top, join(path, name)))]
}
