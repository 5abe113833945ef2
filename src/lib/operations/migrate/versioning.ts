import {locate} from '../../../backends/storage/locate.js'
import type {MigrationReport, VersioningCapability, VersioningRequest} from '../../model/capabilities/versioning.js'
import type {Broker} from '../../model/changelog.js'
import type {Context} from '../../model/context.js'
import {refused, StatectlError} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type Table, type TableId} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
import {migratedStore, storeToMigrate} from './choose-store.js'

export type VersioningStep =
  | ({readonly action: 'migrate'} & Omit<VersioningRequest, 'tables'>)
  | {readonly action: 'rollback'; readonly dryRun: boolean; readonly force: boolean}
  | {readonly action: 'finish'; readonly dryRun: boolean}

export interface VersioningResult extends MigrationReport {
  readonly engine: string
  readonly action: VersioningStep['action']
  readonly dryRun: boolean
  readonly destination?: string
}

/** Makes one store versioned, rolls that back, or drops the old store that was kept. */
export function changeVersioning(
  address: string,
  access: Access,
  step: VersioningStep,
  context: Context,
): Promise<VersioningResult> {
  return withSnapshot(address, access, context, async (snapshot) => {
    const capability = await versioningOf(snapshot)
    const store = await (step.action === 'migrate' ? storeToMigrate : migratedStore)(snapshot, capability)
    const tables = store.map(({application, store, partition}): TableId => ({application, store, partition}))
    const heading = {engine: snapshot.engine, action: step.action, dryRun: step.dryRun}
    if (step.action === 'rollback') return {...heading, ...(await capability.rollback({...step, tables}, context))}
    if (step.action === 'finish') return {...heading, ...(await capability.finish({...step, tables}, context))}
    const destination = step.destination === undefined ? undefined : await localPathOf(step.destination, access)
    if (step.broker) await requireChangelog(store, step.broker)
    const report = await capability.migrate({...step, tables, destination}, context)
    return {...heading, destination: step.destination, ...report}
  })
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

function versioningOf({versioning, engine, location}: Snapshot): Promise<VersioningCapability> {
  if (versioning) return versioning()
  throw new StatectlError('UNSUPPORTED', `${location} holds ${engine} state that cannot be migrated where it is`, {
    hint: 'That takes a Kafka Streams directory or a statectl store on a local disk. To copy this into a statectl store, add --to DEST --backend sqlite.',
  })
}

export async function localPathOf(address: string, access: Access): Promise<string> {
  const {localPath} = await locate(address, access)
  if (localPath === undefined) throw refused(`${address} is not on a local disk`, 'Give --to a directory.')
  return localPath
}
