import type {MigratedTable, MigrationReport} from '../../model/capabilities/versioning.js'
import type {Context} from '../../model/context.js'
import {refused, StatectlError} from '../../model/errors.js'
import {sum} from '../../model/quantities.js'
import {countDeletes, type RecordBatch} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {tableName, type Table} from '../../model/table.js'
import {describeTable, storableBatches} from '../../stores/description.js'
import {RecordDigest} from '../../stores/digest.js'
import {holdsStores, openData, requireVacant, rootOf} from '../../stores/directory.js'
import {tableKey, type TableDescription} from '../../stores/format/catalog.js'
import {openLoader, type Loader} from '../../stores/load.js'
import {asVersioned, expiryWarning, withTimestamps, type Versioning} from '../../stores/to-versioned.js'
import {requireFreeSpace} from '../../system/free-space.js'
import {storeTable} from './table.js'

export interface CopyRequest {
  /** A local directory that is missing or empty. */
  readonly destination: string
  readonly backend: string
  readonly dryRun: boolean
  /** Tables to make versioned on the way. */
  readonly versioning?: Versioning
}

/** A table as it will be stored. */
export interface PlannedTable {
  readonly source: Table
  readonly description: TableDescription
  readonly digest: RecordDigest
  batches(): AsyncIterable<RecordBatch>
}

const RECORDS_BETWEEN_SPILLS = 100_000

/** The destination appears whole, once it has been read back and compared, or not at all. */
export async function copyTables(
  {tables, offsets = []}: Pick<Snapshot, 'tables' | 'offsets'>,
  request: CopyRequest,
  context: Context,
): Promise<MigrationReport> {
  const root = rootOf(request.destination)
  const plans = tables.map((table) => planTable(table, request.versioning, context))
  requireDistinct(tables)
  if (holdsStores(root)) throw refused(`${root} already holds stores`, 'Name a new or empty directory.')
  requireVacant(root, true)
  const bytesNeeded = sum(tables, ({diskBytes}) => diskBytes)
  const facts = {backend: request.backend, destination: root}
  await requireFreeSpace(root, bytesNeeded)
  if (request.dryRun) {
    return {tables: await Promise.all(plans.map(rehearse)), bytesNeeded, nextSteps: [], facts}
  }
  const loader = await openLoader(root, {backend: request.backend, onDuplicate: 'refuse', mustBeNew: true})
  try {
    await loadAll(loader, plans, context)
    loader.addOffsets(offsets)
    await loader.commit((draft) => verifyTables(draft, plans, context))
  } finally {
    loader.abort()
  }
  return {tables: plans.map((plan) => outcomeOf(plan.source, 'migrated', plan.digest.count)), nextSteps: [], facts}
}

export function planTable(source: Table, versioning: Versioning | undefined, context: Context): PlannedTable {
  if (source.error) throw source.error
  const description = describeTable(source)
  const digest = new RecordDigest()
  const isChosen = versioning?.tables.some((table) => tableKey(table) === tableKey(source))
  if (!versioning || !isChosen) return {source, description, digest, batches: () => storableBatches(source)}
  const warning = expiryWarning(description)
  if (warning) context.warn(warning)
  const batches = (): AsyncIterable<RecordBatch> => withTimestamps(description, storableBatches(source), versioning)
  return {source, description: asVersioned(description, versioning), digest, batches}
}

/** Reads the records through without writing, so that a dry run fails where the real one would for want of a time. */
export async function rehearse(plan: PlannedTable): Promise<MigratedTable> {
  let records = 0
  for await (const batch of plan.batches()) records += batch.count - countDeletes(batch)
  return outcomeOf(plan.source, 'planned', records)
}

export function outcomeOf(table: Table, outcome: MigratedTable['outcome'], records?: number): MigratedTable {
  const {application, store, partition, diskBytes} = table
  return {application, store, partition, outcome, records, bytesBefore: diskBytes}
}

/** Throws unless the data holds exactly the records that went into each plan's digest. */
export async function verifyTables(
  dataDirectory: string,
  plans: readonly PlannedTable[],
  context: Context,
): Promise<void> {
  const {backend, catalog} = openData(dataDirectory, {mode: 'read'})
  const entries = new Map(catalog.entries.map((entry) => [tableKey(entry), entry]))
  const progress = context.progress(
    'Verifying',
    'records',
    sum(plans, ({digest}) => digest.count),
  )
  try {
    for (const {source, digest} of plans) {
      const entry = entries.get(tableKey(source))
      const found = new RecordDigest()
      const copy = entry && storeTable({backend, now: -Infinity, address: dataDirectory}, entry)
      for await (const batch of copy?.scan({allVersions: true, deletes: true}) ?? []) {
        context.signal.throwIfAborted()
        found.add(batch)
        progress.advance(batch.count)
      }
      if (copy && found.equals(digest)) continue
      throw new StatectlError('DAMAGED', `${tableName(source)}: the copy does not read back as its source`, {
        hint: 'Nothing was changed. Versions that overlap in time can cause this; export keeps them as they are.',
      })
    }
  } finally {
    progress.finish()
    backend.close()
  }
}

async function loadAll(loader: Loader, plans: readonly PlannedTable[], context: Context): Promise<void> {
  const progress = context.progress('Copying', 'records')
  let held = 0
  for (const plan of plans) {
    const target = loader.table(plan.description)
    for await (const batch of plan.batches()) {
      context.signal.throwIfAborted()
      target.write(batch)
      plan.digest.add(batch)
      progress.advance(batch.count)
      held += batch.count
      if (held < RECORDS_BETWEEN_SPILLS || plan.source.order !== 'key') continue
      loader.spill()
      held = 0
    }
  }
  progress.finish()
}

function requireDistinct(tables: readonly Table[]): void {
  const seen = new Set<string>()
  for (const table of tables) {
    if (seen.has(tableKey(table))) {
      throw refused(`Two tables are named ${tableName(table)}, and a copy would merge them`, 'Copy one at a time.')
    }
    seen.add(tableKey(table))
  }
}
