import type {Engine} from '../../model/engine.js'

export const arkflow: Engine = {
  name: 'arkflow',
  advice: {
    damaged: 'Put the file back from a copy, or recover the job from another checkpoint.',
    notCompacted: {
      reason: 'is an ArkFlow checkpoint, which holds no dead space and is never rewritten',
      instead: 'Remove old ones with "statectl checkpoints prune", or copy this one',
    },
  },
  openCheckpoints: async (site, options) => (await import('./recognise.js')).findCheckpoints(site, options),
  openSnapshot: async (site) => (await import('./recognise.js')).findSnapshot(site),
}
