import {rename} from 'node:fs/promises'
import {join} from 'node:path'
import {fileBackendNamed, isFileBackendName} from '../../../backends/file-backends.js'
import {locateLocal} from '../../../backends/storage/locate.js'
import {
  needsForce,
  type CheckpointContents,
  type RestoredUnit,
  type RestoreRequest,
} from '../../model/capabilities/restore.js'
import type {Context} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import {stringifyJson} from '../../model/json.js'
import {sum} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, tableName} from '../../model/table.js'
import {recover} from '../../replace/recover.js'
import {replace} from '../../replace/replace.js'
import type {Job} from '../../replace/workspace.js'
import {holdsStores, requireVacant, rootOf, WriterLock} from '../../stores/directory.js'
import {DATA_DIRECTORY} from '../../stores/names.js'
import {giveToOwnerOf} from '../../system/permissions.js'
import {copyTables} from './copy.js'
import {openStores} from './snapshot.js'

/** All the stores of a location share one file, so they appear together or not at all. */
export async function restore(
  contents: CheckpointContents,
  request: RestoreRequest,
  context: Context,
): Promise<RestoredUnit[]> {
  const root = rootOf(request.destination)
  const backend = fileBackendNamed(
    request.backend ?? (isFileBackendName(contents.backend) ? contents.backend : undefined),
  )
  if (request.dryRun && !holdsStores(root)) requireVacant(root, true)
  const lock = request.dryRun ? undefined : new WriterLock(root, {create: true, recovers: true})
  const jobOf = (operation: string): Job => ({top: root, operation, subject: 'the stores'})
  let existing: Snapshot | undefined
  try {
    for (const operation of lock ? ['compact', 'migrate', 'restore'] : []) await recover(jobOf(operation))
    const isPartial = contents.isPartial || request.application !== undefined
    // State that is too damaged to open can still be replaced whole.
    existing = await openStores(locateLocal(root)).catch((error: unknown) => {
      if (isPartial) throw error
      return void survivable(error)
    })
    const restored = new Set(contents.tables.map(tableName))
    const others = existing?.tables.filter((table) => !restored.has(tableName(table))) ?? []
    const carried = isPartial ? others : []
    const replaced = existing ? existing.tables.length > carried.length : holdsStores(root)
    if (replaced && !request.force) throw needsForce(root)
    if (others.length > carried.length) {
      context.warn(
        `Replacing ${root} also removes ${[...new Set(others.map(tableName))].join(', ')}, which the checkpoint does not have.`,
      )
    }
    const offsets = carried.length > 0 ? (existing?.offsets ?? []) : contents.offsets
    if (stringifyJson(offsets) !== stringifyJson(contents.offsets)) {
      context.warn(`${root} keeps the offsets that its stores share, which differ from those in the checkpoint.`)
    }
    const tables = [...contents.tables, ...carried]
    const build = async (path: string): Promise<void> => {
      const scratch = `${path}-location`
      // It reads the copy back and compares it, which leaves nothing for `verify`.
      await copyTables({tables, offsets}, {destination: scratch, backend, dryRun: false}, context)
      await rename(join(scratch, DATA_DIRECTORY), path)
      giveToOwnerOf(root, path)
      await existing?.close?.()
      existing = undefined
    }
    const bytesNeeded = sum(tables, ({diskBytes}) => diskBytes)
    const replacement = {target: join(root, DATA_DIRECTORY), bytesNeeded, build, async verify() {}}
    // Closing an old reader could touch the files, which would then count as changed by another process.
    if (carried.length === 0) await existing?.close?.().finally(() => (existing = undefined))
    if (lock) await replace(jobOf('restore'), [replacement], {keepOld: false}, context)
    const name = [...new Set(contents.tables.map(storeName))].join(', ')
    return [{name, path: root, bytes: sum(contents.tables, ({diskBytes}) => diskBytes), replaced}]
  } finally {
    await existing?.close?.()
    lock?.release()
  }
}
