import {looksLikeDatabase} from '../../../backends/rocksdb/recognise.js'
import type {Engine} from '../../model/engine.js'

export const plainRocksDb: Engine = {
  name: 'rocksdb',
  advice: {
    damaged: 'Restore it from a backup. With none, try "ldb repair" on a copy, which saves what can still be read.',
    deadSpace: 'Have its program call CompactRange, or run "ldb compact" while that is stopped.',
  },
  async openSnapshot(site) {
    if (!looksLikeDatabase(site.children)) return undefined
    return (await import('./snapshot.js')).openPlainDatabase(site)
  },
}
