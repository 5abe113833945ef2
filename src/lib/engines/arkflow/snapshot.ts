import {refused} from '../../model/errors.js'
import {commandLine} from '../../model/shell.js'
import type {Snapshot} from '../../model/snapshot.js'

export const ENGINE = 'arkflow'

export function arkflowSnapshot(parts: Omit<Snapshot, 'engine'>): Snapshot {
  const whyNotCompacted = refused(
    `${parts.location} is an ArkFlow checkpoint, which holds no dead space and is never rewritten`,
    `Remove old ones with "statectl checkpoints prune", or copy this one: ${commandLine('migrate', parts.location, '--to', 'DEST', '--backend', 'mmap')}`,
  )
  return {engine: ENGINE, ...parts, whyNotCompacted}
}
