import type {Engine} from '../../model/engine.js'

export const arkflow: Engine = {
  name: 'arkflow',
  advice: {damaged: 'Put the file back from a copy, or recover the job from another checkpoint.'},
  openCheckpoints: async (site, options) => (await import('./recognise.js')).findCheckpoints(site, options),
  openSnapshot: async (site) => (await import('./recognise.js')).findSnapshot(site),
}
