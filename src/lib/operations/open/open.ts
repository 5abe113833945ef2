import {ENGINES} from '../../engines/registry.js'
import type {Advice} from '../../model/examine.js'
import type {CheckpointRoot} from '../../model/checkpoint.js'
import {compareText} from '../../model/collections.js'
import {silentContext, type Context} from '../../model/context.js'
import type {Engine, OpenOptions, Site} from '../../model/engine.js'
import {isDenied, notFound, StatectlError, usage} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {shareOf} from '../../model/shard.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {TableId} from '../../model/table.js'
import {type Access, engineSettings, remoteEngineOf} from './access.js'
import {chooseCheckpoint} from './choose-checkpoint.js'
import {runningWarning} from './running.js'
import {isSelected, kindMisfit, requireMatches} from './selection.js'
import {findSite, siteAt} from './site.js'
import {warningsOf} from './warnings.js'

/** What a location turned out to be. */
export type Recognised = {snapshot: Snapshot} | {root: CheckpointRoot}

/** Every table that an engine asks about is added to `offered`, wanted or not. */
export function openOptions(access: Access, offered: TableId[] = []): OpenOptions {
  const {kind, job, knownNames = [], memo, commandConfig} = access
  const wants = (table: TableId): boolean => {
    offered.push(table)
    return isSelected(table, access)
  }
  return {
    ...engineSettings(({setting}) => access[setting]),
    kind,
    job,
    knownNames: [...knownNames, ...(access.stores ?? []).flatMap(namesIn)],
    memo,
    commandConfig,
    wants,
    openTree,
  }
}

/** What a typed store may start with, such as `customers` in `customers/*`. */
function namesIn(store: string): string[] {
  return [...store.matchAll(/[/*]|$/g)].map(({index}) => store.slice(0, index))
}

/** Asks each engine in turn. Throws NOT_FOUND when none knows the site. */
async function recognise(site: Site, options: OpenOptions, asking?: (engine: Engine) => void): Promise<Recognised> {
  let denial: StatectlError | undefined
  // An engine may look above the site for its root, where credentials that are limited to the site see nothing.
  const passOverDenial = (error: StatectlError): undefined => {
    if (!isDenied(error) || `${error.file}/`.startsWith(`${site.location.toString()}/`)) throw error
    denial ??= error
  }
  for (const engine of ENGINES) {
    asking?.(engine)
    const root = await engine.openCheckpoints?.(site, options).catch(passOverDenial)
    if (root) return {root}
    const snapshot = await engine.openSnapshot?.(site, options)
    if (snapshot) return {snapshot}
  }
  throw denial ?? unrecognised(site)
}

/** Opens any address, narrowed to the selected tables in order of name. The caller closes it. */
export async function openSnapshot(address: string, access: Access, context: Context): Promise<Snapshot> {
  const {snapshot, everyTable} = await openSelection(address, access, context)
  try {
    requireMatches(everyTable, access, address)
    return snapshot
  } catch (error) {
    await snapshot.close?.()
    throw error
  }
}

/** As `openSnapshot`, but a selection that matches nothing is left for the caller to judge against `everyTable`. */
export async function openSelection(
  address: string,
  access: Access,
  context: Context,
): Promise<{snapshot: Snapshot; everyTable: TableId[]}> {
  const offered: TableId[] = []
  const whole = await openWhole(address, access, openOptions(access, offered), context)
  const snapshot = await narrowed(whole, address, access)
  for (const warning of warningsOf(snapshot)) context.warn(warning)
  if (snapshot.running?.length) context.sawRunning?.()
  try {
    for (const problem of snapshot.problems ?? []) context.fail(problem)
  } catch (error) {
    await snapshot.close?.()
    throw error
  }
  return {snapshot, everyTable: [...whole.tables, ...offered]}
}

async function openWhole(address: string, access: Access, options: OpenOptions, context: Context): Promise<Snapshot> {
  const remote = remoteEngineOf(address)?.remote
  if (remote) {
    const plain = {...options, wants: undefined, kind: undefined, like: undefined}
    return remote.open(address, options, {context, open: (other) => openWhole(other, access, plain, context)})
  }
  const {site, selector, visit} = await findSite(address, access, true)
  const whole = await snapshotAt(site, selector, options)
  visit?.settle()
  const close = async (): Promise<void> => {
    visit?.close()
    await whole.close?.()
  }
  return {...whole, close}
}

/**
 * For monitoring: a checkpoint root as a whole, unless the address names one checkpoint. Prints no warning.
 * Damage that it throws has the engine's advice as its hint.
 */
export async function openRootOrSnapshot(
  address: string,
  access: Access,
): Promise<{advice: Advice} & ({root: CheckpointRoot} | {snapshot: Snapshot; everyTable: TableId[]; site?: Site})> {
  const offered: TableId[] = []
  const options = openOptions(access, offered)
  const engine = remoteEngineOf(address)
  if (engine) {
    const whole = await openWhole(address, access, options, silentContext())
    return {
      snapshot: await narrowed(whole, address, access),
      everyTable: [...whole.tables, ...offered],
      advice: engine.advice,
    }
  }
  const {site, selector} = await findSite(address, access)
  let {advice} = ENGINES[0]
  try {
    const found = await recognise(site, options, (engine) => (advice = engine.advice))
    if ('root' in found && (selector ?? found.root.pointedAt) === undefined) {
      if (access.kind)
        throw usage('--kind does not apply to a checkpoint root as a whole', `Name one, as in ${address}@latest.`)
      return {...found, advice}
    }
    const whole = await snapshotOf(found, site, selector, options)
    return {snapshot: await narrowed(whole, address, access), everyTable: [...whole.tables, ...offered], site, advice}
  } catch (cause) {
    if (!(cause instanceof StatectlError) || cause.code !== 'DAMAGED') throw cause
    throw new StatectlError(cause.code, cause.message, {hint: advice.damaged, file: cause.file, cause})
  }
}

async function narrowed(snapshot: Snapshot, address: string, access: Access): Promise<Snapshot> {
  const selected = snapshot.tables.filter((table) => isSelected(table, access)).sort(compareTables)
  const misfit = kindMisfit(selected, access)
  const running = snapshot.running?.filter(({application}) =>
    isSelected({application, store: '', partition: null}, {application: access.application}),
  )
  const warnings = [
    ...(running ?? []).map((it) => runningWarning(it, address, access.invocation)),
    ...(snapshot.warnings ?? []),
  ]
  if (!misfit) return {...snapshot, running, warnings, tables: shareOf(selected, access.shard)}
  await snapshot.close?.()
  throw misfit
}

export async function withSnapshot<T>(
  address: string,
  access: Access,
  context: Context,
  work: (snapshot: Snapshot) => Promise<T>,
): Promise<T> {
  const snapshot = await openSnapshot(address, access, context)
  try {
    return await work(snapshot)
  } finally {
    await snapshot.close?.()
  }
}

/**
 * `selector` is set when the address names one checkpoint, by `@` or by its own directory.
 * With `onlyReads`, nothing is fetched twice. A prune must see each file come and go.
 */
export async function openCheckpointRoot(
  address: string,
  access: Access,
  context: Context,
  {onlyReads = false} = {},
): Promise<{root: CheckpointRoot; selector?: string}> {
  if (remoteEngineOf(address))
    throw notFound('That location holds no checkpoints', 'Name the root that "statectl checkpoints create" wrote to.')
  const {site, selector, visit} = await findSite(address, access, onlyReads)
  const found = await recognise(site, {...openOptions(access), wants: () => false})
  visit?.settle()
  if ('snapshot' in found) throw await notARoot(site, found.snapshot)
  for (const warning of found.root.warnings ?? []) context.warn(warning)
  return {root: found.root, selector: selector ?? found.root.pointedAt}
}

export function compareTables(a: TableId, b: TableId): number {
  return (
    compareText(a.application ?? '', b.application ?? '') ||
    compareText(a.store, b.store) ||
    (a.partition ?? -1) - (b.partition ?? -1)
  )
}

async function openTree(location: Location, options: OpenOptions): Promise<Snapshot> {
  const site = await siteAt(location)
  if (!site) throw notFound(`${location.toString()} does not exist`)
  return snapshotAt(site, undefined, options)
}

async function snapshotAt(site: Site, selector: string | undefined, options: OpenOptions): Promise<Snapshot> {
  return snapshotOf(await recognise(site, options), site, selector, options)
}

async function snapshotOf(
  found: Recognised,
  site: Site,
  selector: string | undefined,
  options: OpenOptions,
): Promise<Snapshot> {
  if ('snapshot' in found) {
    if (selector !== undefined) throw await notARoot(site, found.snapshot)
    return found.snapshot
  }
  const checkpoint = await chooseCheckpoint(found.root, selector)
  if (checkpoint.unreadable) throw checkpoint.unreadable
  const snapshot = await checkpoint.open(options)
  const warnings = [found.root, checkpoint, snapshot].flatMap((source) => source.warnings ?? [])
  return {...snapshot, warnings}
}

async function notARoot({location}: Site, snapshot: Snapshot): Promise<StatectlError> {
  await snapshot.close?.()
  const where = location.toString()
  return notFound(`${where} holds ${snapshot.engine} state, not checkpoints`, `See it with: statectl ls ${where}`)
}

/** Until it finds something of its own, an engine may give up after this many entries of a directory. */
const FEWEST_PROBED = 32

function unrecognised({location, entry, children}: Site): StatectlError {
  const isEmpty = entry.isDirectory ? children.length === 0 : entry.bytes === 0
  const limit =
    children.length > FEWEST_PROBED ? `, though not all of its ${children.length} entries were looked into` : ''
  return notFound(
    `${location.toString()} ${isEmpty ? 'is empty' : 'holds no state that statectl recognises'}${limit}`,
    'Point at a Kafka Streams state.dir, a checkpoint root, or a RocksDB, LMDB, SQLite or statectl store.',
  )
}
