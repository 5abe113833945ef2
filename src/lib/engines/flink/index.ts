import type {Engine, Site} from '../../model/engine.js'
import {FLINK_OPTIONS} from './options.js'
import {isAboveFlinkSite, isFlinkSite} from './recognise.js'
import {commandLine} from '../../model/shell.js'

export const flink = engineFor(isFlinkSite)

/** Has to list directories to tell, so it is asked last. */
export const flinkFurtherDown = engineFor(isAboveFlinkSite)

function engineFor(recognises: (site: Site) => Promise<boolean>): Engine {
  return {
    name: 'flink',
    advice: {
      damaged:
        'Put the file back from a copy, or start the job from another checkpoint or savepoint. Delete nothing: checkpoints share files.',
      staleCheckpoint: 'Check that the job still runs, and look at its failed checkpoints in the web UI.',
      changedInCopy: (location) =>
        `To get a moved or repaired copy that Flink restores: ${commandLine('checkpoints rewrite', location, 'DEST')}. Its --help lists the edits.`,
    },
    options: FLINK_OPTIONS,
    async openCheckpoints(site, options) {
      if (!(await recognises(site))) return undefined
      const {openRoot} = await import('./root/root.js')
      return openRoot(site, options)
    },
  }
}
