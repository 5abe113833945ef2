import {looksLikeDatabase} from '../../../backends/rocksdb/recognise.js'
import type {Engine} from '../../model/engine.js'
import {anySegment, discover, subdirectories} from './layout.js'

const notEdited = (application = 'APPLICATION'): string =>
  `A store is a copy of its changelog, so write there: give the same command kafka://HOST:PORT/${application} as its location.`

export const kafkaStreams: Engine = {
  name: 'kafka-streams',
  advice: {
    notEdited,
    damaged:
      'Restore a backup with "statectl checkpoints restore ROOT STATE_DIR --force". Or, if all its stores have changelogs, delete the task\'s directory while the application is stopped, so that it replays.',
    deadSpace: 'Run "statectl compact" on the state.dir, on its own disk, while the application is stopped.',
  },
  async openSnapshot(site, options) {
    const layout = await discover(site)
    return layout && (await import('./snapshot.js')).openState(site.location, layout, options)
  },
  writer: () => import('./write/writer.js'),
}

/** A store with no task around it, as `kubectl cp` or a mount leaves it. Only its content tells it from plain RocksDB. */
export const copiedKafkaStore: Engine = {
  name: 'kafka-streams',
  advice: {
    notEdited,
    damaged: 'Copy the store again while its application is stopped: a copy taken beside a running one can lack files.',
    deadSpace: 'Run "statectl compact" on the state.dir that it was copied from, while the application is stopped.',
  },
  async openSnapshot(site, options) {
    const stores = new Set(subdirectories(site.children).map(({name}) => anySegment(name)?.store))
    const holdsSegments = stores.size === 1 && !stores.has(undefined)
    if (!holdsSegments && !looksLikeDatabase(site.children)) return undefined
    return (await import('./copied-store.js')).openCopiedStore(site, options)
  },
}
