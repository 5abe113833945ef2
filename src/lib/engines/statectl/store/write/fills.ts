import {join} from 'node:path'
import {fileBackendNamed} from '../../../../../backends/file-backends.js'
import type {Fill} from '../../../../model/change.js'
import type {Context} from '../../../../model/context.js'
import {refused, survivable} from '../../../../model/errors.js'
import {stringifyJson} from '../../../../model/json.js'
import {sum} from '../../../../model/quantities.js'
import {storeName, tableName, type Offset, type Table} from '../../../../model/table.js'
import type {Part, Plan} from '../../../../model/writer.js'
import type {Placed} from '../../../../rewrite/journal/recover.js'
import {isInPlace, originOf, requireForce} from '../../../../rewrite/fill.js'
import {holdsStores} from '../directory.js'
import {DATA_DIRECTORY} from '../names.js'
import {jobOf, type HeldStores} from './held.js'
import {Load} from './load.js'
import {NewData} from './new-data.js'

/** `open` gives what the location holds now. */
export function planFill(
  root: string,
  fill: Fill,
  completed: readonly Placed[],
  open: () => HeldStores,
  context: Context,
): Plan {
  const backend = fileBackendNamed(fill.backend ?? fill.defaultBackend)
  const target = join(root, DATA_DIRECTORY)
  const isDone = isInPlace(target, fill, completed)
  const isTaken = holdsStores(root) && !isDone
  if (isTaken && fill.action === 'copy') throw refused(`${root} already holds stores`, 'Name a new or empty directory.')
  const {carried, offsets, replaced} = isTaken
    ? weighExisting(root, fill, open, context)
    : {carried: [], offsets: fill.offsets, replaced: false}
  const load = new Load([...fill.tables, ...carried])
  const build: Part['build'] = async (...place) => {
    await NewData.build(place, {backend, offsets}, (data) => load.into(data, context))
  }
  const name = [...new Set(fill.tables.map(storeName))].join(', ')
  const unit = {name, path: root, bytesAfter: sum(fill.tables, ({diskBytes}) => diskBytes), replaced}
  return {
    job: jobOf(root, fill.action === 'copy' ? 'migrate' : 'restore'),
    parts: isDone ? [] : [{target, build, details: originOf(fill)}],
    bytesNeeded: isDone ? 0 : load.bytes,
    // Our own checkpoint has nothing that would stop the build but damage, which verify finds.
    rehearse: fill.action === 'copy' ? (copier) => load.rehearse(copier).then(() => load.bytes) : undefined,
    conclude: () => ({units: [unit], tables: load.report(), facts: {backend, destination: root}}),
  }
}

/** A partial restore carries the other stores over, with the offsets that they share. */
function weighExisting(
  root: string,
  fill: Fill,
  open: () => HeldStores,
  context: Context,
): {carried: readonly Table[]; offsets: readonly Offset[]; replaced: boolean} {
  const isPartial = fill.isPartial || fill.application !== undefined
  let existing: HeldStores | undefined
  try {
    existing = open()
  } catch (error) {
    // State that is too damaged to open can still be replaced whole.
    if (isPartial) throw error
    survivable(error)
  }
  const restored = new Set(fill.tables.map(tableName))
  const others = existing?.tables.filter((table) => !restored.has(tableName(table))) ?? []
  const carried = isPartial ? others : []
  const replaced = !existing || existing.tables.length > carried.length
  if (replaced) requireForce(root, isPartial ? [] : others.map(tableName), fill, context)
  const offsets = carried.length > 0 ? existing!.catalog.offsets : fill.offsets
  if (stringifyJson(offsets) !== stringifyJson(fill.offsets))
    context.warn(`${root} keeps the offsets that its stores share, which differ from those in the checkpoint.`)
  return {carried, offsets, replaced}
}
