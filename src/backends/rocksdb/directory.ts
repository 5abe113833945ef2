import {setTimeout as sleep} from 'node:timers/promises'
import {damaged, hasCode, StatectlError} from '../../lib/model/errors.js'
import type {Location} from '../../lib/model/location.js'
import type {Entry} from '../../lib/model/storage.js'
import {changedUnderUs} from './column-family.js'
import type {DatabaseFile, DatabaseFiles} from './files.js'
import {LOG_NAME} from './log/write-ahead.js'
import {outsideLogs} from './outside-logs.js'
import {checkUnlistedTables} from './unlisted-tables.js'
import {readVersion, type Version} from './version.js'

const MAX_ATTEMPTS = 30
/** How long to wait for a writer that was active a moment ago to finish what looks like damage. */
const PAUSES_MS = [10, 40, 150]
const RECENT_MS = 5000

/** Damage counts only once it has outlasted any change to the directory: until then, a writer may be mid-step. */
export async function readDirectory(location: Location, children?: readonly Entry[]): Promise<Version> {
  let entries = children ?? (await location.list())
  for (let attempts = 0, pauses = 0; attempts < MAX_ATTEMPTS; attempts++) {
    const outcome = await attempt(location, entries)
    const failure = outcome instanceof StatectlError ? outcome : outcome.families.find(isDamaged)?.error
    if (!failure) return outcome as Version
    const before = entries
    entries = await location.list()
    if (describeListing(entries) !== describeListing(before)) continue
    if (entries.length === 0 && !(await location.stat())) throw vanished(location)
    if (pauses < PAUSES_MS.length && entries.some(({modifiedAt}) => Date.now() - modifiedAt < RECENT_MS)) {
      await sleep(PAUSES_MS[pauses++])
      entries = await location.list()
    } else if (outcome instanceof StatectlError) {
      throw outcome
    } else {
      return outcome
    }
  }
  throw changedUnderUs(location.toString())
}

async function attempt(location: Location, entries: readonly Entry[]): Promise<Version | StatectlError> {
  try {
    let version = await readVersion(filesOf(location, entries))
    if (version.families.some(isDamaged)) return version
    const outside = entries.some(({name}) => LOG_NAME.test(name)) ? undefined : await outsideLogs(location, version)
    if (outside) version = await readVersion(filesOf(location, [...entries, ...outside.logs]))
    const warnings = await checkUnlistedTables(version)
    if (outside && version.logs.length > 0) {
      warnings.push(
        `${location.toString()} is read with the write-ahead log in its wal_dir, ${outside.directory.toString()}.`,
      )
    }
    return {...version, warnings}
  } catch (error) {
    if (!(error instanceof StatectlError) || !hasCode(error, 'DAMAGED', 'NOT_FOUND')) throw error
    return error.code === 'DAMAGED' ? error : damaged(error.file ?? location, 'is missing', error)
  }
}

function filesOf({storage, path}: Location, entries: readonly Entry[]): DatabaseFiles {
  const files = new Map<string, DatabaseFile>()
  for (const entry of entries) {
    const {name, bytes, modifiedAt, isDirectory} = entry
    if (!isDirectory) files.set(name, {bytes, modifiedAt, open: () => storage.open(entry.path, bytes)})
  }
  return {address: storage.address(path), files, remote: storage.remote}
}

function isDamaged({error}: {error: StatectlError | undefined}): boolean {
  return error?.code === 'DAMAGED'
}

/** What decides whether a database opens: which files there are, and how long the MANIFEST is. */
function describeListing(entries: readonly Entry[]): string {
  return entries.map(({name, bytes}) => (name.startsWith('MANIFEST-') ? `${name} ${bytes}` : name)).join('/')
}

function vanished(location: Location): StatectlError {
  const file = location.toString()
  return new StatectlError('IN_USE', `${file} was deleted while it was being read`, {hint: 'Try again.', file})
}
