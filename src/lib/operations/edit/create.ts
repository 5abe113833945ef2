import {isDeepStrictEqual} from 'node:util'
import type {Context} from '../../model/context.js'
import {refused} from '../../model/errors.js'
import {checkSettings, pickSettings, withPreset, type StoreSettings} from '../../model/settings.js'
import {tableName, type Kind, type TableDescription} from '../../model/table.js'
import {transact} from '../../rewrite/driver.js'
import {storeAt} from '../open/writable.js'

export interface CreateRequest {
  readonly store: string
  readonly kind: Kind
  readonly partitions: readonly (number | null)[]
  readonly settings: StoreSettings
  readonly preset?: string
  readonly backend?: string
  readonly defaultBackend?: string
}

export interface Creation {
  readonly location: string
  readonly backend: string
  readonly store: string
  readonly kind: Kind
  readonly settings: StoreSettings
  /** `created` is false for a partition that was already there, just as asked for. */
  readonly tables: readonly {readonly partition: number | null; readonly created: boolean}[]
}

/** Makes a store, and the location too if it is missing. Running it again changes nothing. */
export async function createStore(location: string, request: CreateRequest, context: Context): Promise<Creation> {
  const {store, kind, backend, defaultBackend} = request
  const settings = withPreset(request.settings, request.preset)
  checkSettings(kind, settings)
  const edit = {action: 'edit', creates: true, backend, defaultBackend} as const
  return transact(await storeAt(location), edit, context, (transaction) => {
    const existing = transaction.tables.filter((table) => table.store === store)
    for (const table of existing) requireAlike(table, kind, settings)
    const tables = request.partitions.map((partition) => {
      const created = !existing.some((table) => table.partition === partition)
      if (created) transaction.load({application: existing.at(0)?.application, store, partition, kind, settings})
      return {partition, created}
    })
    return {location, backend: transaction.backend, store, kind, settings, tables}
  })
}

function requireAlike(table: TableDescription, kind: Kind, settings: StoreSettings): void {
  const stored = pickSettings(table.settings ?? {})
  if (table.kind === kind && isDeepStrictEqual(stored, settings)) return
  const difference = table.kind === kind ? `with the settings ${JSON.stringify(stored)}` : `as a ${table.kind} store`
  throw refused(`${tableName(table)} already exists, ${difference}`, 'Choose another name with --store.')
}
