import type {OpenOptions} from '../../../model/engine.js'
import {survivable} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {Snapshot} from '../../../model/snapshot.js'
import {plainInfo, type Table} from '../../../model/table.js'
import {connect, sqliteFailure, type Connection} from './connection.js'
import {readableTable} from './table.js'

/** Measuring a table walks all its pages, so in a larger file each is given an equal share. */
const LARGEST_MEASURED = 256 << 20

const USER_TABLES = `SELECT name FROM pragma_table_list
  WHERE schema = 'main' AND type IN ('table', 'virtual') AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\'`

export async function openSqlite(file: Location, options: OpenOptions): Promise<Snapshot> {
  const connection = await connect(file)
  const {database, address} = connection
  const cursors = new Set<Iterator<unknown>>()
  try {
    const names = database.prepare<[], string>(USER_TABLES).pluck().all()
    const bytes =
      Number(database.pragma('page_count', {simple: true})) * Number(database.pragma('page_size', {simple: true}))
    const share = bytes > LARGEST_MEASURED ? Math.round(bytes / names.length) : undefined
    const tables = names
      .filter((store) => options.wants?.({store, partition: null}) ?? true)
      .map((store) => openTable(connection, store, share, cursors))
    connection.requireUnchanged()
    const close = async (): Promise<void> => {
      for (const cursor of cursors) cursor.return?.()
      connection.close()
    }
    const warnings = share && names.length > 1 ? [`${address} is large, so sizes are equal shares of the file.`] : []
    return {engine: 'sqlite', location: address, tables, warnings, close}
  } catch (error) {
    connection.close()
    connection.requireUnchanged()
    throw sqliteFailure(address, error)
  }
}

function openTable(
  connection: Connection,
  store: string,
  share: number | undefined,
  cursors: Set<Iterator<unknown>>,
): Table {
  try {
    const size = connection.database.prepare<[string], number>(
      'SELECT pgsize FROM dbstat WHERE name = ? AND aggregate = TRUE',
    )
    const info = plainInfo(store, share ?? size.pluck().get(store) ?? 0, 'none')
    return {...info, state: 'readable', ...readableTable(connection, store, cursors)}
  } catch (cause) {
    const error = survivable(sqliteFailure(`${connection.address}, table "${store}"`, cause))
    return {...plainInfo(store, 0, 'none'), state: 'failed', error}
  }
}
