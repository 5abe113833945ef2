import type {Compaction} from '../model/change.js'
import {mapConcurrently} from '../model/collections.js'
import type {Context} from '../model/context.js'
import {refused, StatectlError, survivable} from '../model/errors.js'
import {sum} from '../model/quantities.js'
import {tableName, type Table} from '../model/table.js'
import {carryOut, withHold} from '../rewrite/driver.js'
import type {Access} from './open/access.js'
import {withSnapshot} from './open/open.js'
import {inPlace} from './open/writable.js'
import {ENGINES} from '../engines/registry.js'
import {commandLine} from '../model/shell.js'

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
      const each = (table: Table): Promise<CompactedUnit[]> =>
        compacted([table]).catch((error) => [passOver(table, error, context)])
      return (await mapConcurrently(tables, 1, each)).flat()
    })
    const bytesBefore = sum(units, (unit) => unit.bytesBefore)
    return {engine, dryRun, bytesBefore, bytesAfter: sum(units, (unit) => unit.bytesAfter), units}
  })
}

/** One damaged store does not hold up the others. A failing disk does. */
function passOver(table: Table, error: unknown, context: Context): CompactedUnit {
  const failure = survivable(error)
  if (failure.code === 'IO') throw failure
  context.fail(failure)
  const keptBecause = failure.code.toLowerCase().replace('_', ' ')
  return {name: tableName(table), bytesBefore: table.diskBytes, bytesAfter: table.diskBytes, keptBecause}
}
