import {refused} from '../../model/errors.js'
import {commandLine} from '../../model/shell.js'
import type {Snapshot} from '../../model/snapshot.js'

export const ENGINE = 'laminardb'

export function laminarSnapshot(parts: Omit<Snapshot, 'engine'>): Snapshot {
  const whyNotCompacted = refused(
    `${parts.location} belongs to LaminarDB, whose files have no lock and cannot be swapped safely`,
    `Copy the live records to a new store: ${commandLine('migrate', parts.location, '--to', 'DEST', '--backend', 'mmap')}`,
  )
  return {engine: ENGINE, ...parts, whyNotCompacted}
}
