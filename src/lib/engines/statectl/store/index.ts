import type {Engine, Site} from '../../../model/engine.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import {DATA_DIRECTORY, FORMAT_FILE} from './names.js'

export const ownStores: Engine = {
  name: 'statectl',
  advice: {
    damaged: 'Restore a backup with "statectl checkpoints restore ROOT DEST --force".',
    deadSpace: 'Run "statectl compact" on the store, on its own disk, while nothing writes to it.',
  },
  async openSnapshot(site) {
    const root = await rootOf(site)
    return root && (await import('./snapshot.js')).openStores(root)
  },
  writer: () => import('./write/writer.js'),
}

/** A location is known by its data directory, and may be named by that or by a file in it. */
async function rootOf({location, entry, children}: Site): Promise<Location | undefined> {
  const directories = children.filter(({isDirectory}) => isDirectory).map(({name}) => name)
  if (directories.includes(DATA_DIRECTORY)) return location
  // Its data may be away in the work directory, if a rewrite was cut.
  if (directories.filter((name) => name !== 'lost+found').join() === WORK_DIRECTORY) return location
  const data = entry.isDirectory ? location : location.parent
  return data?.name === DATA_DIRECTORY && (await data.child(FORMAT_FILE).stat()) ? data.parent : undefined
}
