import type {DuckDBResult} from '@duckdb/node-api'
import {type Context, contextWith} from '../model/context.js'
import {usage} from '../model/errors.js'
import type {Json} from '../model/json.js'
import type {Snapshot} from '../model/snapshot.js'
import type {Access} from '../operations/open/access.js'
import {openSnapshot} from '../operations/open/open.js'
import type {CodecSettings} from '../operations/records/codec-choice.js'
import {type Store, storeNamed, storesNamed, storesOf, tableOf} from './catalog.js'
import {cellConverter} from './cells.js'
import {Database, sqlFailure} from './database.js'
import {loadStore} from './load.js'
import {identifier, spelled} from './quoting.js'
import {Spool} from './spool.js'
import {type Names, namesIn} from './syntax.js'

export interface Sources {
  readonly address: string
  /** More locations, each as a schema of that name. */
  readonly attached: readonly {readonly name: string; readonly address: string}[]
  /** Its selection, kind and job concern `address` alone. */
  readonly access: Access
  readonly codecs: CodecSettings
  readonly allVersions?: boolean
}

/** Some of the rows of an answer. The first page has none, so that there always is one. */
export interface Page {
  readonly columns: readonly string[]
  readonly rows: readonly (readonly Json[])[]
}

export async function* answer(
  query: string,
  sources: Sources,
  {limit = Infinity, megabytes}: {limit?: number; megabytes?: number},
  context: Context,
): AsyncGenerator<Page> {
  const database = await Database.open(context.signal, megabytes)
  let result: DuckDBResult | undefined
  try {
    const names = await namesIn(database, query)
    const typed = names.tables.map(({path}) => path.at(-1)!)
    await withStores(sources, typed, context, (stores) => createViews(database, stores, names, sources, context))
    context.signal.throwIfAborted()
    result = await database.connection.stream(query)
    const columns = result.deduplicatedColumnNames()
    yield {columns, rows: []}
    // A chunk's own types may have forgotten which text is JSON.
    const [convert, types] = [cellConverter(), result.columnTypes()]
    for (let remaining = limit; remaining > 0;) {
      const chunk = await result.fetchChunk()
      context.signal.throwIfAborted()
      if (!chunk?.rowCount) return
      const rows = chunk
        .getRows()
        .slice(0, remaining)
        .map((row) => row.map((cell, index) => convert(cell, types[index], convert)))
      // The collector does not know of the memory behind it, and would leave it for long.
      chunk.reset()
      remaining -= rows.length
      yield {columns, rows}
    }
  } catch (error) {
    throw sqlFailure(error, query)
  } finally {
    result?.closeSync()
    database.close()
  }
}

/** Opening reads no records. `typed` are names of tables, by which Flink's hashed ones are recognised. */
export async function withStores<T>(
  {address, attached, access}: Sources,
  typed: readonly string[],
  context: Context,
  work: (stores: Store[]) => Promise<T>,
): Promise<T> {
  const knownNames = typed.flatMap((name) => [...name.matchAll(/\//g)].map(({index}) => name.slice(0, index)))
  const whole = {application: undefined, stores: undefined, partition: undefined, kind: undefined, job: undefined}
  // A store's warnings come when it is read.
  const quiet = contextWith(context, {warn() {}})
  const snapshots: Snapshot[] = []
  const open = async (location: string, changes: Access, schema?: string): Promise<Store[]> => {
    const snapshot = await openSnapshot(location, {...access, knownNames, ...changes}, quiet)
    snapshots.push(snapshot)
    return storesOf(snapshot, schema)
  }
  try {
    const stores = [await open(address, {})]
    for (const other of attached) stores.push(await open(other.address, whole, other.name))
    return await work(stores.flat())
  } finally {
    for (const snapshot of snapshots) await snapshot.close?.()
  }
}

/** Each store that the query names becomes a view, under the name as it was typed. */
async function createViews(
  database: Database,
  stores: readonly Store[],
  names: Names,
  {codecs, allVersions}: Sources,
  context: Context,
): Promise<void> {
  const readings = new Map<Store, string>()
  let isWhole = true
  for (const {path, store} of viewsFor(stores, names)) {
    if (!readings.has(store)) {
      const spool = new Spool(database.newFile())
      const loaded = await loadStore(store, {codecs, allVersions}, (lines) => spool.append(lines), context)
      readings.set(store, await spool.query(loaded.layout, tableOf(store), loaded.longestLine, context.signal))
      isWhole &&= loaded.isWhole
    }
    if (path.length > 1) await database.rows(`CREATE SCHEMA IF NOT EXISTS ${identifier(path[0])}`)
    await database.rows(`CREATE VIEW ${path.map(identifier).join('.')} AS ${readings.get(store)}`)
  }
  if (!isWhole) context.warn('The answer is incomplete: it covers only what could be read.')
}

function viewsFor(stores: readonly Store[], names: Names): Iterable<{path: readonly string[]; store: Store}> {
  const views = new Map<string, {path: readonly string[]; store: Store}>()
  for (const reference of names.tables) {
    const {path, place} = reference
    const isOwn = path.length === 1 && names.ownTables.has(path[0].toLowerCase())
    if (isOwn && storesNamed(stores, path).length !== 1) continue
    const store = storeNamed(stores, reference)
    // DuckDB ignores the case of ASCII letters, even in quotes.
    const name = JSON.stringify(path).replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    if ((views.get(name)?.store ?? store) !== store) {
      throw usage(
        `SQL cannot tell ${path.map(spelled).join('.')} from the store whose name differs only in case${place}`,
        'Attach the location again, as with --attach other=LOCATION, and name one of them as other.NAME.',
      )
    }
    views.set(name, {path, store})
  }
  return views.values()
}
