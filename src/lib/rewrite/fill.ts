import {createHash} from 'node:crypto'
import type {Fill} from '../model/change.js'
import type {Context} from '../model/context.js'
import {refused} from '../model/errors.js'
import {stringifyJson, type JsonObject} from '../model/json.js'
import {tableName} from '../model/table.js'
import type {Placed} from './journal/recover.js'
import {stampOf} from './journal/stamp.js'

// What the writers of copies and restores share.

/** The details for a part of a fill. They tell a rerun whether the cut run had been given the same to put there. */
export function originOf({from, tables, backend}: Fill): JsonObject {
  const named = tables.map((table) => [tableName(table), table.kind, table.settings ?? null])
  return {
    origin: createHash('sha256')
      .update(stringifyJson([from, backend ?? null, named]))
      .digest('hex'),
  }
}

/** Whether a cut run of this very fill put the target in place, and nothing has written it since. */
export function isInPlace(target: string, fill: Fill, completed: readonly Placed[]): boolean {
  const placed = completed.find((each) => each.target === target)
  return placed?.details?.origin === originOf(fill).origin && placed?.stamp === stampOf(target)
}

/** For a target that holds state. `lost` names what it has and the fill has not. */
export function requireForce(target: string, lost: readonly string[], {force}: Fill, context: Context): void {
  if (!force) throw refused(`${target} already holds state`, 'Add --force to replace it, or restore elsewhere.')
  if (lost.length > 0)
    context.warn(`Replacing ${target} also removes ${lost.join(', ')}, which the checkpoint does not have.`)
}
