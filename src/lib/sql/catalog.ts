import {groupBy} from '../model/collections.js'
import {usage} from '../model/errors.js'
import {someOf} from '../model/quantities.js'
import type {Snapshot} from '../model/snapshot.js'
import {storeName, type Table} from '../model/table.js'
import {offer} from '../operations/open/selection.js'
import {spelled} from './quoting.js'
import type {Reference} from './syntax.js'

/** All the partitions of one store, which are one table in SQL. */
export interface Store {
  /** With only this store's tables. */
  readonly snapshot: Snapshot
  /** The name that it was attached under. */
  readonly schema: string | undefined
}

export function storesOf(snapshot: Snapshot, schema?: string): Store[] {
  return [...groupBy(snapshot.tables, storeName).values()].map((tables) => ({snapshot: {...snapshot, tables}, schema}))
}

/** The stores that fit a name best. A store's own name beats a short one, and the same case beats another. */
export function storesNamed(stores: readonly Store[], path: readonly string[]): Store[] {
  if (path.length > 2) return []
  const name = path.at(-1)!
  const qualifier = path.length === 2 ? path[0] : undefined
  const attached = stores.filter(({schema}) => schema?.toLowerCase() === qualifier?.toLowerCase())
  const within =
    attached.length > 0 ? attached : stores.filter((store) => !store.schema && tableOf(store).application === qualifier)
  for (const namesOf of [fullNames, shortNames]) {
    for (const fold of [String, (text: string) => text.toLowerCase()]) {
      const found = within.filter((store) => namesOf(tableOf(store)).map(fold).includes(fold(name)))
      if (found.length > 0) return found
    }
  }
  return []
}

/** Throws USAGE unless the name means exactly one. */
export function storeNamed(stores: readonly Store[], {path, place}: Reference): Store {
  const found = storesNamed(stores, path)
  if (found.length === 1) return found[0]
  const typed = path.map(spelled).join('.')
  const names = (some: readonly Store[]): string[] => some.map((store) => nameOf(stores, store).map(spelled).join('.'))
  if (found.length > 1) throw usage(`${typed} fits several stores${place}`, `Name one of: ${someOf(names(found), 5)}.`)
  throw usage(`There is no table ${typed}${place}`, offer('tables', typed, names(stores)))
}

/** The plainest name that means this store alone. */
export function nameOf(stores: readonly Store[], store: Store): string[] {
  const paths = fullNames(tableOf(store)).map((name) => (store.schema === undefined ? [name] : [store.schema, name]))
  const isOwn = (path: string[]): boolean => storesNamed(stores, path).every((found) => found === store)
  return paths.find(isOwn) ?? paths.at(-1)!
}

export function tableOf({snapshot}: Store): Table {
  return snapshot.tables[0]
}

function fullNames(table: Table): string[] {
  return [table.label ?? table.store, table.store, storeName(table)]
}

/** A Flink state's name without its operator's. */
function shortNames({store, label = store}: Table): string[] {
  return [label.slice(label.lastIndexOf('/') + 1)]
}
