import type {Engine} from '../../model/engine.js'

export const laminarDb: Engine = {
  name: 'laminardb',
  advice: {
    damaged: 'Put the file back from a copy, or recover from another checkpoint.',
    notCompacted: {
      reason: 'belongs to LaminarDB, whose files have no lock and cannot be swapped safely',
      instead: 'Copy the live records to a new store',
    },
  },
  openCheckpoints: async (site) => (await import('./recognise.js')).findCheckpoints(site),
  openSnapshot: async (site, options) => (await import('./recognise.js')).findSnapshot(site, options),
}
