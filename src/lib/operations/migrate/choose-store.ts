import type {VersioningCapability} from '../../model/capabilities/versioning.js'
import {groupBy} from '../../model/collections.js'
import {notFound, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type Table} from '../../model/table.js'

/** The tables of one store. */
type Store = readonly Table[]

const NAMES_SHOWN = 8

/** The store to make versioned. Where all are versioned already, any that is unfinished, so that a second run ends well. */
export async function storeToMigrate(snapshot: Snapshot, capability?: VersioningCapability): Promise<Store> {
  const stores = storesOf(snapshot)
  const convertible = stores.filter((tables) => tables.some(couldBecomeVersioned))
  if (convertible.length > 0) return theOnly(convertible, snapshot)
  const versioned = stores.filter(isVersioned)
  return (await begun(versioned, capability)).at(0) ?? versioned.at(0) ?? theOnly(stores, snapshot)
}

/** The store whose migration is to be rolled back or finished. */
export async function migratedStore(snapshot: Snapshot, capability: VersioningCapability): Promise<Store> {
  const stores = storesOf(snapshot)
  const candidates = capability.hasBegun ? await begun(stores, capability) : stores.filter(isVersioned)
  // With no candidate any store will do: the capability then says that nothing is kept.
  return candidates.length > 0 ? theOnly(candidates, snapshot) : (stores.find(isVersioned) ?? stores[0])
}

function storesOf({tables, location}: Snapshot): Store[] {
  if (tables.length === 0) throw notFound(`${location} holds no stores`)
  return [...groupBy(tables, storeName).values()]
}

function couldBecomeVersioned({kind, application, partition}: Table): boolean {
  const isGlobal = application !== undefined && partition === null
  return (kind === 'key-value' || kind === 'timestamped') && !isGlobal
}

function isVersioned(tables: Store): boolean {
  return tables.some(({kind}) => kind === 'versioned')
}

async function begun(stores: readonly Store[], capability?: VersioningCapability): Promise<Store[]> {
  const answers = await Promise.all(stores.map(async ([table]) => capability?.hasBegun?.(table)))
  return stores.filter((_, index) => answers[index])
}

function theOnly(stores: readonly Store[], {location}: Snapshot): Store {
  if (stores.length === 1) return stores[0]
  const severalApplications = new Set(stores.map(([{application}]) => application)).size > 1
  const names = stores.map(([table]) => (severalApplications ? storeName(table) : table.store))
  throw usage(
    `More than one store at ${location} could be meant: ${someOf(names, NAMES_SHOWN)}`,
    `Name one with ${severalApplications ? '--application and ' : ''}--store.`,
  )
}
