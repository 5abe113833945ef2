import type {Checkpoint} from '../../model/checkpoint.js'
import {qualifiedId} from '../open/choose-checkpoint.js'

/** Names checkpoints in a report: by id, or as `JOB/ID` where the id alone would fit several. */
export function checkpointNamer(checkpoints: readonly Checkpoint[]): (checkpoint: Checkpoint) => string {
  const uses = new Map<string, number>()
  for (const {id} of checkpoints) uses.set(id, (uses.get(id) ?? 0) + 1)
  return (checkpoint) => ((uses.get(checkpoint.id) ?? 0) > 1 ? qualifiedId(checkpoint) : checkpoint.id)
}
