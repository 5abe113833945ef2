import type {Engine, Site} from '../../model/engine.js'
import {readStart} from '../../model/file-access.js'
import type {Location} from '../../model/location.js'

const SQLITE_MAGIC = 'SQLite format 3\0'
/** Little- and big-endian. It follows the page header, whose length differs between builds. */
const LMDB_MAGIC = /^(?:.{8}){3,6}?(?:dec0efbe|beefc0de)/

/** Other programs' SQLite and LMDB files, read-only. */
export const foreignDatabases: Engine = {
  name: 'foreign',
  advice: {damaged: 'Restore it from a backup, or try the recovery tools of SQLite or LMDB on a copy.'},
  async openSnapshot(site, options) {
    const file = databaseFile(site)
    if (!file) return undefined
    const head = await readStart(file, 32)
    if (head.toString('latin1').startsWith(SQLITE_MAGIC))
      return (await import('./sqlite/snapshot.js')).openSqlite(file, options)
    if (LMDB_MAGIC.test(head.toString('hex'))) return (await import('./lmdb/snapshot.js')).openLmdb(file, options)
    return undefined
  },
}

function databaseFile({location, entry, children}: Site): Location | undefined {
  if (!entry.isDirectory) return location
  return children.some(({name, isDirectory}) => name === 'data.mdb' && !isDirectory)
    ? location.child('data.mdb')
    : undefined
}
