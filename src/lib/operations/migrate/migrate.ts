import {locate} from '../../../backends/storage/locate.js'
import type {VersioningOptions} from '../../model/change.js'
import type {Broker} from '../../model/changelog.js'
import type {Context} from '../../model/context.js'
import {refused, StatectlError, usage} from '../../model/errors.js'
import type {ChangedTable, Outcome} from '../../model/outcome.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, tableName, type Table} from '../../model/table.js'
import {makeChange} from '../../rewrite/driver.js'
import {toVersioned} from '../../rewrite/to-versioned.js'
import type {Access} from '../open/access.js'
import {withBroker} from '../open/broker.js'
import {withSnapshot} from '../open/open.js'
import {howToChange, inPlace, storeAt} from '../open/writable.js'
import {withSharedScans} from '../pieces/shared-scans.js'
import {migratedStore, storeToMigrate} from './choose-store.js'
import {brokerNeeded, versioningOf, type MigrateRequest} from './request.js'

const DONE = {migrate: 'migrated', rollback: 'rolled-back', finish: 'finished'} as const

export interface MigratedTable extends Omit<ChangedTable, 'isChanged'> {
  readonly outcome: 'planned' | 'migrated' | 'unchanged' | 'rolled-back' | 'finished'
}

export interface MigrationReport extends Omit<Outcome, 'units' | 'tables'> {
  readonly engine: string
  readonly action: keyof typeof DONE
  readonly dryRun: boolean
  readonly destination?: string
  readonly tables: readonly MigratedTable[]
  readonly nextSteps: readonly string[]
}

/** Makes one store versioned, rolls that back or finishes it; or copies anything into a statectl store. */
export async function migrate(
  address: string,
  access: Access,
  request: MigrateRequest,
  context: Context,
): Promise<MigrationReport> {
  const {to, dryRun = false} = request
  const action = request.rollback ? 'rollback' : request.finish ? 'finish' : 'migrate'
  const versioning = versioningOf(request)
  // With --versioned, a copy stays in the format of its source unless --backend says otherwise.
  const backend = to === undefined ? undefined : (request.backend ?? (versioning ? undefined : request.defaultBackend))
  if (action === 'migrate' && !versioning && backend === undefined)
    throw usage(
      'Say what to do: --versioned, --to with --backend, --rollback or --finish',
      'See: statectl migrate --help',
    )
  const destination = to === undefined ? undefined : await localPathOf(to, access)

  async function change(snapshot: Snapshot, broker: Broker | undefined): Promise<Outcome> {
    if (backend !== undefined)
      return copyToStore(
        await withSharedScans(snapshot, access, context),
        destination!,
        {backend, dryRun, versioning},
        context,
      )
    const writable = (await inPlace(snapshot)) ?? cannotMigrate(snapshot)
    const scope = {dryRun, kind: access.kind}
    if (action !== 'migrate')
      return makeChange(writable, {action, ...scope, tables: migratedStore(snapshot), force: request.force}, context)
    const tables = storeToMigrate(snapshot)
    if (broker) await requireChangelog(tables, broker)
    const transform = toVersioned(versioning!, context)
    return makeChange(writable, {action, ...scope, ...versioning!, tables, transform, destination, broker}, context)
  }

  return withBroker(brokerNeeded(request, context), context, (broker) =>
    withSnapshot(address, access, context, async (snapshot) => {
      const {
        tables = [],
        nextSteps = [],
        bytesNeeded,
        bytesFree,
        history,
        topicUpdate,
        facts,
      } = await change(snapshot, broker)
      const outcomes = tables.map(({isChanged, ...table}): MigratedTable => {
        return {...table, outcome: !isChanged ? 'unchanged' : dryRun ? 'planned' : DONE[action]}
      })
      const heading = {engine: snapshot.engine, action, dryRun, destination: to} as const
      return {...heading, tables: outcomes, nextSteps, history, facts, bytesNeeded, bytesFree, topicUpdate}
    }),
  )
}

/** With their kinds, history and offsets. */
export async function copyToStore(
  snapshot: Snapshot,
  destination: string,
  {versioning, ...choice}: {backend?: string; dryRun: boolean; versioning?: VersioningOptions},
  context: Context,
): Promise<Outcome> {
  const chosen = versioning ? storeToMigrate(snapshot) : []
  const opaque = snapshot.tables.filter(({state}) => state === 'opaque')
  // With nothing else to copy, they are refused by name.
  const leftOut = opaque.length < snapshot.tables.length ? opaque : []
  for (const table of leftOut) context.warn(`${tableName(table)} is private to its engine, and is left out.`)
  const tables = snapshot.tables
    .filter((table) => !leftOut.includes(table))
    .map((table) => (chosen.includes(table) ? toVersioned(versioning!, context)(table) : table))
  const contents = {from: snapshot.location, tables, offsets: snapshot.offsets ?? []}
  return makeChange(await storeAt(destination), {action: 'copy', ...contents, ...choice}, context)
}

/** Asks the broker before the lock is taken, so that a dead one leaves no trace. */
async function requireChangelog(store: readonly Table[], broker: Broker): Promise<void> {
  if (store.every(({changelog}) => !changelog))
    throw refused(
      `${storeName(store[0])} has no changelog`,
      '--from-changelog and --update-topic are for Kafka Streams.',
    )
  await broker.partitionCounts([])
}

function cannotMigrate({engine, location}: Snapshot): never {
  throw new StatectlError('UNSUPPORTED', `${location} holds ${engine} state that cannot be migrated where it is`, {
    hint:
      howToChange(engine, location) ??
      'That takes a Kafka Streams directory or a statectl store on a local disk. To copy this into a statectl store, add --to DEST --backend sqlite.',
  })
}

async function localPathOf(address: string, access: Access): Promise<string> {
  const {localPath} = await locate(address, access)
  if (localPath === undefined) throw refused(`${address} is not on a local disk`, 'Give --to a directory.')
  return localPath
}
