import {groupBy} from '../../model/collections.js'
import {notFound, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import {storeName, type Table} from '../../model/table.js'

/** The tables of one store. */
type Store = readonly Table[]

const NAMES_SHOWN = 8

/** The store to make versioned. Where all are versioned already, any that is unfinished, so that a second run ends well. */
export function storeToMigrate(snapshot: Snapshot): Store {
  const stores = storesOf(snapshot)
  const convertible = stores.filter((tables) => tables.some(couldBecomeVersioned))
  if (convertible.length > 0) return theOnly(convertible, snapshot)
  const versioned = stores.filter(isVersioned)
  return begun(versioned, snapshot).at(0) ?? versioned.at(0) ?? theOnly(stores, snapshot)
}

/** The store whose migration is to be rolled back or finished. */
export function migratedStore(snapshot: Snapshot): Store {
  const stores = storesOf(snapshot)
  const candidates = begun(stores, snapshot)
  // With no candidate any store will do: the engine then says that nothing is kept.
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

function begun(stores: readonly Store[], {migrationsBegun = []}: Snapshot): Store[] {
  return stores.filter(([table]) => migrationsBegun.includes(storeName(table)))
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
