import {join} from 'node:path'
import type {Compaction, Fill, Migration, Settle} from '../../../../model/change.js'
import type {Context} from '../../../../model/context.js'
import {notFound, refused} from '../../../../model/errors.js'
import type {Outcome, Unit} from '../../../../model/outcome.js'
import {sum} from '../../../../model/quantities.js'
import {commandLine} from '../../../../model/shell.js'
import {storeName, tableName, type TableId} from '../../../../model/table.js'
import type {Job, Part, Plan} from '../../../../model/writer.js'
import {backendOf} from '../directory.js'
import {tableKey, type CatalogEntry} from '../format/catalog.js'
import {DATA_DIRECTORY} from '../names.js'
import {dataBytes, jobOf, type HeldStores} from './held.js'
import {changeOf, Load} from './load.js'
import {NewData} from './new-data.js'

// An old table is kept inside the new data. Keeping the old file would not do:
// a rollback would then also undo what the location's other stores have been given since.

/** All of the location is rewritten, whichever stores were selected. */
export function planCompaction(held: HeldStores, {dryRun}: Compaction): Plan {
  const {root, bytes: bytesBefore, catalog} = held
  const bytesNeeded = Math.round(bytesBefore * (1 - held.backend.freeShare()))
  const rowsIn = (entries: readonly CatalogEntry[]): number => sum(entries, ({totals}) => totals.rows)
  let bytesAfter = dryRun ? bytesNeeded : undefined
  const plan = planRewrite(
    held,
    'compact',
    (data) => data.carry(held, catalog.entries, {dropsExpired: true}),
    (entries, path) => {
      if (dataBytes(path) >= bytesBefore && rowsIn(entries) === rowsIn(catalog.entries)) return 'discard'
      bytesAfter = dataBytes(path)
      return undefined
    },
  )
  const result = (): Pick<Unit, 'bytesAfter' | 'replaced' | 'keptBecause'> =>
    bytesAfter === undefined
      ? {bytesAfter: bytesBefore, replaced: false, keptBecause: 'it has no dead space'}
      : {bytesAfter, replaced: true}
  return {...plan, bytesNeeded, conclude: () => ({units: [{name: root, path: root, bytesBefore, ...result()}]})}
}

export function planMigration(held: HeldStores, change: Migration, context: Context): Plan {
  const chosen = held.tables.filter(isIn(change))
  const waiting = chosen.filter(({kind}) => kind !== 'versioned')
  const load = new Load(waiting.map(change.transform))
  const unchanged = chosen.filter((table) => !waiting.includes(table)).map((table) => changeOf(table, false))
  const bytesNeeded = held.bytes + load.bytes
  const finish = commandLine('migrate', held.root, '--store', change.tables[0].store, '--finish')
  const nextSteps = [
    `Have your program open it with state.versioned(${JSON.stringify(change.tables[0].store)}).`,
    `The old store is kept for --rollback. Once all is well, drop it: ${finish}`,
  ]
  if (waiting.length === 0) return {job: jobOf(held.root, 'migrate'), conclude: () => ({tables: unchanged})}
  return {
    ...planRewrite(held, 'migrate', (data) =>
      data.carry(held, held.catalog.entries).then(() => load.into(data, context)),
    ),
    bytesNeeded,
    rehearse: (copier) => load.rehearse(copier).then(() => bytesNeeded),
    conclude: () => ({tables: [...load.report(), ...unchanged], nextSteps: change.dryRun ? [] : nextSteps}),
  }
}

/** The same change, made on the way to a new location. */
export function migratedCopy({root, tables, backend, catalog}: HeldStores, change: Migration): Fill {
  const isChosen = isIn(change)
  return {
    action: 'copy',
    from: root,
    tables: tables.map((table) => (isChosen(table) && table.kind !== 'versioned' ? change.transform(table) : table)),
    offsets: catalog.offsets,
    backend: backend.name,
    dryRun: change.dryRun,
  }
}

/** Rewrites the location with only one side of each chosen migration. */
export function planSettling(held: HeldStores, change: Settle, wasJustCompleted: boolean): Plan {
  const chosen = held.catalog.entries.filter(isIn(change))
  const migrated = chosen.filter(({kept}) => kept)
  const isRollback = change.action === 'rollback'
  const written = migrated.find(({commits}) => commits > 0)
  if (isRollback && written && !change.force) {
    throw refused(
      `${tableName(written)} has been written since it was migrated, and a rollback would lose those writes`,
      'Add --force to go back to the old store, with its old offsets, all the same.',
    )
  }
  if (isRollback && migrated.length === 0 && !wasJustCompleted) {
    const names = [...new Set(chosen.map(storeName))].join(', ')
    throw notFound(
      `${held.root} keeps no old store of ${names}`,
      'It was never migrated in place, or that was finished.',
    )
  }
  const survivors = held.catalog.entries.map((entry) =>
    !migrated.includes(entry) ? entry : isRollback ? entry.kept! : {...entry, kept: undefined},
  )
  const conclude = (): Outcome => ({tables: chosen.map((entry) => changeOf(entry, entry.kept !== undefined))})
  if (migrated.length === 0) return {job: jobOf(held.root, 'migrate'), conclude}
  return {...planRewrite(held, 'migrate', (data) => data.carry(held, survivors)), bytesNeeded: held.bytes, conclude}
}

export function planRewrite(
  {root, catalog}: HeldStores,
  operation: Job['operation'],
  fill: (data: NewData) => Promise<void>,
  judge?: (entries: readonly CatalogEntry[], path: string) => 'discard' | void,
): Pick<Plan, 'job' | 'parts'> {
  const target = join(root, DATA_DIRECTORY)
  const build: Part['build'] = async (path, copier) => {
    const entries = await NewData.build([path, copier], {backend: backendOf(target), offsets: catalog.offsets}, fill)
    return judge?.(entries, path)
  }
  return {job: jobOf(root, operation), parts: [{target, build}]}
}

function isIn({tables}: Migration | Settle): (table: TableId) => boolean {
  const keys = new Set(tables.map(tableKey))
  return (table) => keys.has(tableKey(table))
}
