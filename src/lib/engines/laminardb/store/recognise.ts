import {parse} from 'node:path/posix'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions, Site} from '../../../model/engine.js'
import {damaged, hasCode, survivable, usage} from '../../../model/errors.js'
import {withFile} from '../../../model/file-access.js'
import {Location} from '../../../model/location.js'
import type {Memo} from '../../../model/memo.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {Entry, Storage} from '../../../model/storage.js'
import type {Table} from '../../../model/table.js'
import {brokenTable} from '../state/tables.js'
import {endsLikeDataHeader, hasMagic, HEADER_BYTES} from './index-file.js'
import {indexOf, openMmapStore} from './mmap-store.js'
import {isStateSnapshot, openStateSnapshot} from './state-snapshot.js'

/** 'maybe-data' has the zeros of a data file's header but not its magic. Only an index beside it makes it one. */
type Role = 'data' | 'maybe-data' | 'index' | 'snapshot' | 'other'

interface StoreFile {
  readonly location: Location
  readonly entry: Entry
  readonly role: Role
}

const FILES_PROBED_BLINDLY = 64
const PROBES_AT_ONCE = 8

/** Opens a data file, its index or a `StateSnapshot`, or a directory of those. */
export async function findStores(site: Site, options: OpenOptions): Promise<Snapshot | undefined> {
  const tables = await (site.entry.isDirectory ? tablesInDirectory(site, options) : tablesInFile(site, options))
  return tables && {engine: 'laminardb', location: site.location.toString(), tables}
}

async function tablesInFile({location, entry}: Site, {memo}: OpenOptions): Promise<Table[] | undefined> {
  const file = await classify(location.storage, entry)
  if (file.role === 'data' || file.role === 'snapshot') return [await openStore(stemOf(entry), file, memo)]
  if (file.role === 'other' && !isIndexName(entry)) return undefined
  const siblings = (await location.parent?.list()) ?? []
  const namesakes = siblings.filter((other) => !other.isDirectory && stemOf(other) === stemOf(entry))
  const stores = storesAmong(await classifyAll(location.storage, namesakes)).filter(({role}) => role !== 'snapshot')
  const mine = stores.filter((store) => isIndexName(entry) || store.entry.path === entry.path)
  if (mine.length > 1) {
    const names = mine.map((store) => store.location.toString()).join(', ')
    throw usage(`${location.toString()} could be the index of several data files`, `Name one of them: ${names}.`)
  }
  return mine.length === 0 ? undefined : [await openStore(stemOf(entry), mine[0], memo)]
}

async function tablesInDirectory({location, children}: Site, {wants, memo}: OpenOptions): Promise<Table[] | undefined> {
  const files = children.filter(({isDirectory, name}) => !isDirectory && !name.startsWith('._'))
  const likeliest = files.toSorted((a, b) => Number(isIndexName(b)) - Number(isIndexName(a)))
  const first = likeliest.slice(0, FILES_PROBED_BLINDLY)
  const probed = (await mapConcurrently(first, PROBES_AT_ONCE, (entry) => probe(location.storage, entry))).flat()
  if (storesAmong(probed).length === 0) return undefined
  const rest = files.filter((file) => !probed.some(({entry}) => entry === file))
  const stores = storesAmong([...probed, ...(await classifyAll(location.storage, rest))])
  const byStem = groupBy(stores, ({entry}) => stemOf(entry))
  const tables: Table[] = []
  for (const file of stores) {
    const store = byStem.get(stemOf(file.entry))?.length === 1 ? stemOf(file.entry) : file.entry.name
    if (wants?.({store, partition: null}) === false) continue
    tables.push(
      await openStore(store, file, memo).catch((error) => brokenTable(store, file.entry.bytes, survivable(error))),
    )
  }
  return tables
}

/** One file for each store: its data file or snapshot, or an index that has lost its data file. */
function storesAmong(files: readonly StoreFile[]): StoreFile[] {
  const byIndex = groupBy(files, ({location}) => indexOf(location).path)
  return [...byIndex.values()].flatMap((namesakes) => {
    const having = (wanted: Role): StoreFile[] => namesakes.filter(({role}) => role === wanted)
    const [data, indexes] = [having('data'), having('index')]
    const remains = indexes.length === 0 ? [] : [...having('maybe-data'), ...indexes].slice(0, 1)
    return [...having('snapshot'), ...(data.length > 0 ? data : remains)]
  })
}

async function openStore(store: string, {location, entry, role}: StoreFile, memo?: Memo): Promise<Table> {
  if (role === 'index') throw damaged(location, 'has the header of a LaminarDB index, but no data file lies beside it')
  return role === 'snapshot' ? openStateSnapshot(store, location) : openMmapStore(store, location, entry, memo)
}

/** Until the directory is known to hold a store, a file that may not be read is another engine's concern. */
async function probe(storage: Storage, entry: Entry): Promise<StoreFile[]> {
  try {
    return [await classify(storage, entry)]
  } catch (error) {
    if (hasCode(error, 'NOT_FOUND') || hasCode(survivable(error).cause, 'EACCES', 'EPERM')) return []
    throw error
  }
}

function classifyAll(storage: Storage, entries: readonly Entry[]): Promise<StoreFile[]> {
  return mapConcurrently(entries, PROBES_AT_ONCE, (entry) => classify(storage, entry))
}

async function classify(storage: Storage, entry: Entry): Promise<StoreFile> {
  const location = new Location(storage, entry.path)
  const role = await withFile(location.open(entry.bytes), async (file): Promise<Role> => {
    const header = await file.read(0, Math.min(HEADER_BYTES, file.bytes))
    if (hasMagic(header)) return isIndexName(entry) || !endsLikeDataHeader(header) ? 'index' : 'data'
    if (await isStateSnapshot(file)) return 'snapshot'
    return endsLikeDataHeader(header) && !isIndexName(entry) ? 'maybe-data' : 'other'
  })
  return {location, entry, role}
}

function isIndexName({name}: Entry): boolean {
  return name.endsWith('.idx')
}

function stemOf({name}: Entry): string {
  return parse(name).name
}
