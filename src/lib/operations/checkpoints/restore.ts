import {isFileBackendName} from '../../../backends/file-backends.js'
import {locate} from '../../../backends/storage/locate.js'
import type {Fill} from '../../model/change.js'
import type {Context} from '../../model/context.js'
import {refused, unsupported} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {sum} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import type {Offset} from '../../model/table.js'
import {formatAge, formatTime} from '../../bytes/times.js'
import {makeChange} from '../../rewrite/driver.js'
import type {Access} from '../open/access.js'
import {openCheckpointRoot} from '../open/open.js'
import {isSelected, requireMatches} from '../open/selection.js'
import {howToChange, writableAt} from '../open/writable.js'
import {chooseWhole, damageOf} from './choose-whole.js'

/** Kafka's default `delete.retention.ms`. */
const DELETE_RETENTION_MS = 86_400_000

export interface RestoreOptions {
  readonly force?: boolean
  readonly dryRun?: boolean
  readonly backend?: string
}

/** Something that appears whole or not at all. */
export interface RestoredUnit {
  readonly name: string
  readonly path: string
  readonly bytes: number
  /** There was state in its place. */
  readonly replaced: boolean
}

export interface RestoreReport {
  readonly id: string
  readonly location: string
  readonly createdAt: number | null
  readonly destination: string
  readonly dryRun: boolean
  readonly bytes: number
  readonly restored: readonly RestoredUnit[]
  readonly offsets: readonly Offset[]
  readonly warnings: readonly string[]
}

export async function restoreCheckpoint(
  address: string,
  destination: string,
  access: Access,
  {force = false, dryRun = false, backend}: RestoreOptions,
  context: Context,
): Promise<RestoreReport> {
  const target = await localDirectory(destination, access)
  const {root, selector} = await openCheckpointRoot(address, access, context)
  const {checkpoint, inventory} = await chooseWhole(root, selector, context)
  const {id, location, createdAt} = checkpoint
  if (!checkpoint.contents) {
    const hint =
      howToChange(root.engine, location) ??
      `Give it to ${root.engine} itself, or copy its records: ${commandLine('migrate', location, '--to', destination, '--backend', 'sqlite')}`
    throw refused(`${location} is a checkpoint of ${root.engine}, and statectl restores only its own`, hint)
  }
  const all = await checkpoint.contents()
  const damage = damageOf(root, checkpoint, inventory)
  const isNarrowed = Boolean(access.stores?.length) || access.partition !== undefined
  // What is asked for may well be whole, and every hash is checked on the way.
  if (damage && !isNarrowed && access.application === undefined) throw damage
  const warnings = [...(checkpoint.warnings ?? [])]
  for (const warning of warnings) context.warn(warning)
  requireMatches(all.tables, access, location)
  const writable = await writableAt(target, all.engine)
  if (!writable) throw unsupported(location, `restoring the state of ${all.engine}`, 'Upgrade statectl.')

  if (createdAt !== null) {
    const age = Math.max(Date.now() - createdAt, 0)
    context.note(`Checkpoint ${id} was made at ${formatTime(createdAt)}, ${formatAge(age)} ago.`)
    if (age > DELETE_RETENTION_MS) {
      warnings.push(STALE_WARNING)
      context.warn(STALE_WARNING)
    }
  }
  const tables = all.tables.filter((table) => isSelected(table, access))
  const fill: Fill = {
    ...{...all, tables, isPartial: all.isPartial || isNarrowed},
    ...{action: 'restore', from: location, force, dryRun, backend, application: access.application},
    defaultBackend: isFileBackendName(all.backend) ? all.backend : undefined,
    sourcePath: root.location.localPath,
  }
  const {units = []} = await makeChange(writable, fill, context)
  const restored = units.map(({name, path, bytesAfter, replaced}) => ({name, path, bytes: bytesAfter, replaced}))
  const offsets = [...all.offsets, ...tables.flatMap((table) => table.offsets)]
  return {
    id,
    location,
    createdAt,
    destination,
    dryRun,
    bytes: sum(restored, ({bytes}) => bytes),
    restored,
    offsets,
    warnings,
  }
}

const STALE_WARNING =
  'The checkpoint is more than a day old. A compacted changelog forgets deletes after delete.retention.ms ' +
  '(a day by default), so keys that were deleted since then may come back.'

async function localDirectory(destination: string, access: Access): Promise<Location> {
  const location = await locate(destination, access)
  if (location.localPath === undefined)
    throw refused(`${destination} is not on a local disk`, 'Restore into a directory.')
  if ((await location.stat())?.isDirectory === false)
    throw refused(`${destination} is a file`, 'Restore into a directory.')
  return location
}
