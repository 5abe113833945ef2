import type {Compaction} from '../model/change.js'
import type {Context} from '../model/context.js'
import {hasCode, refused, StatectlError, survivable} from '../model/errors.js'
import {sum} from '../model/quantities.js'
import {tableName, type Table} from '../model/table.js'
import {carryOut, withHold} from '../rewrite/driver.js'
import {freeBytes} from '../system/free-space.js'
import type {Access} from './open/access.js'
import {withSnapshot} from './open/open.js'
import {inPlace} from './open/writable.js'
import {ENGINES} from '../engines/registry.js'
import {commandLine} from '../model/shell.js'

const GROUP_BYTES = 1 << 30
const GROUP_TABLES = 32

/** What was rewritten as one: a table, or a file that holds several. */
export interface CompactedUnit {
  readonly name: string
  readonly bytesBefore: number
  /** In a dry run, an estimate. */
  readonly bytesAfter: number
  /** Why the original was kept. */
  readonly keptBecause?: string
}

export interface CompactionReport {
  readonly engine: string
  readonly dryRun: boolean
  readonly bytesBefore: number
  readonly bytesAfter: number
  readonly units: readonly CompactedUnit[]
}

export function compact(address: string, access: Access, dryRun: boolean, context: Context): Promise<CompactionReport> {
  return withSnapshot(address, access, context, async (snapshot) => {
    const {engine, location, tables} = snapshot
    const why = ENGINES.find(({name}) => name === engine)?.advice.notCompacted
    const copy = commandLine('migrate', location, '--to', 'DEST', '--backend', 'mmap')
    if (why) throw refused(`${location} ${why.reason}`, `${why.instead}: ${copy}`)
    const writable = await inPlace(snapshot)
    if (!writable) {
      throw new StatectlError('UNSUPPORTED', `${location} holds ${engine} state that statectl cannot compact`, {
        hint: 'It compacts its own stores, and those of Kafka Streams inside their state.dir, on a local disk.',
      })
    }
    const change: Compaction = {action: 'compact', tables, dryRun}
    const units = await withHold(writable, change, context, async (hold) => {
      const compacted = async (tables: readonly Table[]): Promise<CompactedUnit[]> =>
        ((await carryOut(hold, {...change, tables}, context)).units ?? []).map(
          ({name, bytesBefore = 0, bytesAfter, keptBecause}) => ({name, bytesBefore, bytesAfter, keptBecause}),
        )
      if (!hold.keepsTablesApart) return compacted(tables)
      const units: CompactedUnit[] = []
      for (const group of inGroups(tables, await freeBytes(writable.location)))
        units.push(...(await compactGroup(group, compacted, context)))
      return units
    })
    const bytesBefore = sum(units, (unit) => unit.bytesBefore)
    return {engine, dryRun, bytesBefore, bytesAfter: sum(units, (unit) => unit.bytesAfter), units}
  })
}

/** Neighbours of one application are rewritten together, so that threads can share them, as far as space is ample. */
function inGroups(tables: readonly Table[], bytesFree = 0): Table[][] {
  const room = Math.min(GROUP_BYTES, bytesFree / 4)
  const groups: Table[][] = []
  for (const table of tables) {
    const joined = [...(groups.at(-1) ?? []), table]
    const fits = joined.length <= GROUP_TABLES && sum(joined, ({diskBytes}) => diskBytes) <= room
    const areAlike = joined.every(({application, state}) => application === table.application && state !== 'failed')
    if (groups.length > 0 && fits && areAlike) groups.at(-1)!.push(table)
    else groups.push([table])
  }
  return groups
}

/** A group that fails before any of it is in place is tried again a table at a time. */
async function compactGroup(
  group: readonly Table[],
  compacted: (tables: readonly Table[]) => Promise<CompactedUnit[]>,
  context: Context,
): Promise<CompactedUnit[]> {
  try {
    return await compacted(group)
  } catch (error) {
    if (group.length === 1) return [passOver(group[0], error, context)]
    if (!hasCode(error, 'DAMAGED', 'UNSUPPORTED', 'REFUSED')) throw error
    const units: CompactedUnit[] = []
    for (const table of group) units.push(...(await compactGroup([table], compacted, context)))
    return units
  }
}

/** One damaged store does not hold up the others. A failing disk does. */
function passOver(table: Table, error: unknown, context: Context): CompactedUnit {
  const failure = survivable(error)
  if (failure.code === 'IO') throw failure
  context.fail(failure)
  const keptBecause = failure.code.toLowerCase().replace('_', ' ')
  return {name: tableName(table), bytesBefore: table.diskBytes, bytesAfter: table.diskBytes, keptBecause}
}
