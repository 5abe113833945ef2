import type {Checkpoint} from '../../../model/checkpoint.js'
import {withWarnings} from '../../../model/checkpoint-listing.js'
import {groupBy} from '../../../model/collections.js'
import {someOf} from '../../../model/quantities.js'

/**
 * Makes each partial checkpoint, of a list that is oldest first, say what it lacks and where that was last backed up:
 * what its source had then, and what the checkpoints since the last full one hold.
 */
export function explainPartial(checkpoints: readonly Checkpoint[]): Checkpoint[] {
  const holders = new Map<string, string>()
  return checkpoints.map((checkpoint) => {
    const {id, holds} = checkpoint
    if (holds?.isPartial === false) holders.clear()
    for (const table of holds?.tables ?? []) holders.set(table, id)
    if (!holds?.isPartial) return checkpoint
    const lacks = [...new Set([...holders.keys(), ...holds.leftOut])]
      .filter((table) => holders.get(table) !== id)
      .sort()
    const parts = [...groupBy(lacks, (table) => holders.get(table))].map(
      ([holder, tables]) => `${someOf(tables)}${holder ? ` (last backed up in ${holder})` : ''}`,
    )
    const what = lacks.length > 0 ? `lacks ${someOf(parts)}` : `holds only ${someOf(holds.tables)}`
    const facts = {...checkpoint.facts, lacks: lacks.length > 0 ? lacks : undefined}
    return withWarnings({...checkpoint, facts}, [`The checkpoint is partial: it ${what}.`])
  })
}
