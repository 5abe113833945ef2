import {openDirectory} from '../../../backends/rocksdb/database.js'
import {looksLikeDatabase} from '../../../backends/rocksdb/recognise.js'
import type {OpenOptions, Site} from '../../model/engine.js'
import {survivable} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import {holdsKeysOf} from './kinds/segmented.js'
import {anySegment, subdirectories} from './layout.js'
import {FAMILY, VALUE_FORMATS} from './records/families.js'
import type {StoreDirectory} from './store-directories.js'
import {openStore, type OpenStore} from './store.js'
import {OFFSETS_FAMILY} from './stored-offsets.js'
import {storeTable} from './table.js'

/** A store, or one of its segments, with no task around it. Undefined unless its content or `--kind` speaks for one. */
export async function openCopiedStore(site: Site, options: OpenOptions): Promise<Snapshot | undefined> {
  const store = await (looksLikeDatabase(site.children) ? asDatabase(site, options) : asSegments(site, options))
  if (!store) return undefined
  const {offsets = [], position = []} = store.stored ?? {}
  const id = {store: store.directory.name, partition: null}
  return {
    engine: 'kafka-streams',
    location: site.location.toString(),
    tables: [storeTable({...store, id, checkpointed: [], offsets, position})],
    examination: async () => (await import('./checks/changelogs.js')).changelogChecks,
  }
}

async function asDatabase({location, children}: Site, {kind, memo}: OpenOptions): Promise<OpenStore | undefined> {
  const database = await openDirectory(location, children).catch(passOver)
  if (!database) return undefined
  const others = [...database.families.keys()].filter((name) => name !== FAMILY.plain)
  if (others.some((name) => name !== OFFSETS_FAMILY && !VALUE_FORMATS.has(name))) return undefined
  const hasOwnFamily = others.some((name) => name !== OFFSETS_FAMILY)
  // Any program may call a column family `offsets`, but Kafka Streams keeps its status there, and writes no log.
  const status = database.families.get(OFFSETS_FAMILY)?.get(Buffer.from('status'))
  const isMarked = hasOwnFamily || (await status?.catch(passOver))?.length === 8
  if (!isMarked && (others.length > 0 || (database.logBytes > 0 && kind === undefined))) return undefined

  const segment = anySegment(location.name)
  const directory = (isSegmented: boolean): StoreDirectory => ({
    name: (isSegmented ? segment?.store : undefined) ?? location.name,
    location,
    isSegmented,
    databases: [{location, start: isSegmented ? (segment?.start ?? 0) : 0}],
  })
  const mustBeSegment = others.includes(FAMILY.sessionWithHeaders) || others.includes(FAMILY.windowWithHeaders)
  if (kind === undefined ? segment || mustBeSegment : kind === 'window' || kind === 'session') {
    const store = await openStore(directory(true), kind, memo)
    if (mustBeSegment || (store.error ? isMarked : await hasSegmentKeys(store))) return store
  }
  // With `--kind key-value`, such column families are shown as they are stored.
  if (mustBeSegment || (hasOwnFamily && kind === 'key-value')) return undefined
  const store = await openStore(directory(false), kind, memo)
  return isMarked || store.format.kind === 'versioned' ? store : undefined
}

async function asSegments({location, children}: Site, {kind, memo}: OpenOptions): Promise<OpenStore | undefined> {
  const segments = subdirectories(children).map(({name}) => ({location: location.child(name), ...anySegment(name)!}))
  if (!looksLikeDatabase(await segments[0].location.list())) return undefined
  const databases = segments.sort((a, b) => a.start - b.start)
  const store = await openStore({name: segments[0].store, location, isSegmented: true, databases}, kind, memo)
  const isMarked = store.format.values.offers.hasTimestamp
  return isMarked || store.error?.code === 'DAMAGED' || (await hasSegmentKeys(store)) ? store : undefined
}

/** A name such as `backup.20260101` proves nothing, so the keys must agree. */
async function hasSegmentKeys({format: {keys}, segments}: OpenStore): Promise<boolean> {
  return keys !== undefined && (await holdsKeysOf(keys, segments).catch(passOver)) === true
}

/** Plain RocksDB, which is asked next, reports what is wrong. */
function passOver(error: unknown): undefined {
  return void survivable(error)
}
