import {createHash} from 'node:crypto'
import {treeEntries} from '../../system/local-tree.js'

/** Begins the name of the empty file that marks a directory on its way into place. */
export const MARKER_PREFIX = '.statectl-incoming-'

/**
 * Changes when a file at or below `path` is added, removed or written. It survives a rename and `cp -a`;
 * a copy that loses modification times counts as changed, which errs on the safe side.
 */
export function stampOf(path: string): string {
  const hash = createHash('sha256')
  for (const {path: name, stats} of treeEntries(path)) {
    if (name.startsWith(MARKER_PREFIX) || isLeftByReaders(name, stats.size)) continue
    hash.update(stats.isDirectory() ? `${name}/\0` : `${name}\0${stats.size}\0${Math.floor(stats.mtimeMs)}\0`)
  }
  return hash.digest('hex').slice(0, 32)
}

/** Merely locking state, or reading an SQLite or LMDB file, makes or touches these. */
function isLeftByReaders(name: string, bytes: number): boolean {
  return (
    name === '.lock' || name.endsWith('-shm') || name.endsWith('.mdb-lock') || (name.endsWith('-wal') && bytes === 0)
  )
}
