import {writeFile} from 'node:fs/promises'
import {join} from 'node:path'
import type {Backend} from '../../../../backends/backend.js'
import type {Finding} from '../../../model/examine.js'
import {damaged, namingFile} from '../../../model/errors.js'
import {readChunks} from '../../../model/file-reader.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import {commandLine} from '../../../model/shell.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {Entry} from '../../../model/storage.js'
import {storeName, type Table} from '../../../model/table.js'
import {jobsAt, unfinishedWarnings} from '../../../rewrite/journal/status.js'
import {displacedData, parseFormat} from './directory.js'
import {NO_STORES, readCatalog, tableKey, type CatalogEntry} from './format/catalog.js'
import {DATA_DIRECTORY, FORMAT_FILE} from './names.js'
import {readPublishedMetrics, type PublishedMetrics} from './published-metrics.js'
import {durableFiles, renamed, viewData, viewOwnCopy, type DataView} from './read-only.js'
import {temporaryDirectory} from '../../../system/temporary.js'
import {storeTables} from './table.js'

/** Undefined for a directory that turns out to hold no data of ours. */
export async function openStores(root: Location): Promise<Snapshot | undefined> {
  const data = await findData(root)
  if (!data) return undefined
  const location = root.toString()
  const [files, live, jobs] = await Promise.all([dataFiles(data), readPublishedMetrics(root), jobsAt(root)])
  const view = data.localPath === undefined ? await download(data, files) : viewData(data.localPath)
  const {backend, catalog, identity} = view
  const bytes = sum(files, (file) => (file.name === FORMAT_FILE ? 0 : file.bytes))
  const tables = withMetrics(
    storeTables({backend, now: Date.now(), address: location, identity}, catalog.entries, bytes),
    live,
  )
  return {
    engine: 'statectl',
    location,
    tables,
    offsets: catalog.offsets.length > 0 ? catalog.offsets : undefined,
    backend: backend.name,
    facts: {
      backend: backend.name,
      writer: live && {pid: live.pid, publishedAt: live.publishedAt, checkpointMs: live.checkpointMs},
    },
    warnings: unfinishedWarnings(jobs),
    heldAt: root,
    migrationsBegun: catalog.entries.filter(({kept}) => kept).map(storeName),
    examination: async () => ({examine: async () => keptFindings(location, catalog.entries)}),
    close: async () => view.close(),
  }
}

/** What is committed on a backend that is no location, such as the one in memory. Nothing may write it meanwhile. */
export function tablesOfBackend(backend: Backend): Table[] {
  const address = `The ${backend.name} backend`
  const {entries} = readCatalog(backend, address) ?? NO_STORES
  return storeTables({backend, now: Date.now(), address}, entries, 0)
}

async function findData(root: Location): Promise<Location | undefined> {
  const data = root.child(DATA_DIRECTORY)
  if (await data.stat()) return data
  const displaced = root.localPath === undefined ? undefined : displacedData(root.localPath)
  return displaced === undefined ? undefined : root.child(displaced)
}

async function dataFiles(data: Location): Promise<Entry[]> {
  const entries = await data.list()
  const format = data.child(FORMAT_FILE)
  if (!entries.some(({name}) => name === FORMAT_FILE)) throw damaged(format, 'the file is missing')
  const names = durableFiles(parseFormat((await format.read()).toString(), format.toString()))
  return entries.filter(({name}) => names.includes(name))
}

/** LMDB and SQLite read only local files. */
async function download(data: Location, files: readonly Entry[]): Promise<DataView> {
  const copy = temporaryDirectory()
  try {
    for (const {name, bytes} of files) {
      const target = join(copy.path, name)
      await writeFile(target, readChunks(await data.child(name).open(bytes))).catch(namingFile(target))
    }
    return viewOwnCopy(copy)
  } catch (error) {
    copy.remove()
    throw renamed(error, copy.path, data.toString())
  }
}

function withMetrics(tables: readonly Table[], live: PublishedMetrics | undefined): Table[] {
  const byTable = new Map(live?.stores.map((store) => [tableKey(store), store]))
  return tables.map((table) => {
    const found = byTable.get(tableKey(table))
    if (!found) return table
    const {operations, commitsPerSecond, uncommittedBytes} = found
    return {...table, facts: {...table.facts, metrics: {operations, commitsPerSecond, uncommittedBytes}}}
  })
}

function keptFindings(location: string, entries: readonly CatalogEntry[]): Finding[] {
  const stores = new Map(entries.filter(({kept}) => kept).map((entry) => [storeName(entry), entry]))
  return Array.from(stores, ([where, {store}]) => ({
    severity: 'warning',
    code: 'old-store-kept',
    where,
    message: 'The store as it was before it became versioned is still kept',
    hint: commandLine('migrate', location, '--store', store, '--finish'),
  }))
}
