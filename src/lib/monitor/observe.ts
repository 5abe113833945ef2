import type {Advice, ExamineCapability} from '../model/examine.js'
import type {CheckpointRoot} from '../model/checkpoint.js'
import {mapConcurrently} from '../model/collections.js'
import {survivable} from '../model/errors.js'
import type {Location} from '../model/location.js'
import {sum} from '../model/quantities.js'
import {estimateTable, type Table} from '../model/table.js'
import {Inventory} from '../operations/checkpoints/inventory.js'
import {describeCheckpoint} from '../operations/checkpoints/list.js'
import type {Access} from '../operations/open/access.js'
import {openRootOrSnapshot} from '../operations/open/open.js'
import {warningsOf} from '../operations/open/warnings.js'
import {isOfRunning, summariseTable} from '../operations/table-summary.js'
import {diskSpace} from '../system/free-space.js'
import type {Failure, LocationSample, RootSample, TableSample} from './sample.js'
import type {LagMeter} from '../broker/lag.js'
import {lagsOf} from '../broker/table-lag.js'

export type Opened = Awaited<ReturnType<typeof openRootOrSnapshot>>

export interface Look {
  readonly sample: LocationSample
  /** One for each of the sample's tables. */
  readonly changelogs: readonly Table['changelog'][]
  /** What the engine offers, where the location opened. */
  readonly advice?: Advice
  readonly examination?: ExamineCapability
  readonly canCompact?: boolean
}

/** Opens, observes and closes. A location that cannot be read gives its error. */
export async function lookAt(address: string, access: Access): Promise<Look> {
  try {
    const opened = await openRootOrSnapshot(address, access)
    try {
      return await observe(address, opened)
    } finally {
      if ('snapshot' in opened) await opened.snapshot.close?.()
    }
  } catch (cause) {
    return {sample: {location: address, tables: [], warnings: [], error: failureOf(survivable(cause))}, changelogs: []}
  }
}

/** One look at one location, from metadata alone. */
export async function observe(address: string, opened: Opened): Promise<Look> {
  const {advice} = opened
  if ('root' in opened) {
    const {engine, location, warnings = []} = opened.root
    const root = await observeRoot(opened.root)
    return {
      sample: {location: address, engine, tables: [], root, disk: await diskOf(location), warnings},
      changelogs: [],
      advice,
    }
  }
  const {snapshot, site} = opened
  const {engine, facts} = snapshot
  const tables = await mapConcurrently(snapshot.tables, 8, async (table) => {
    const seen = await observeTable(table)
    return isOfRunning(snapshot, table) ? {...seen, running: true as const, records: seen.records || undefined} : seen
  })
  const problems = snapshot.problems?.length ? snapshot.problems.map(failureOf) : undefined
  const sample = {
    location: address,
    engine,
    tables,
    facts,
    problems,
    disk: site && (await diskOf(site.location)),
    warnings: warningsOf(snapshot),
  }
  const changelogs = snapshot.tables.map(({changelog}) => changelog)
  return {
    sample,
    changelogs,
    advice,
    examination: await snapshot.examination?.(),
    canCompact: snapshot.heldAt?.localPath !== undefined,
  }
}

export function failureOf({code, message, hint}: Failure): Failure {
  return {code, message, hint}
}

async function observeTable(table: Table): Promise<TableSample> {
  try {
    return {...summariseTable(table), ...(await estimateTable(table))}
  } catch (error) {
    return summariseTable({...table, state: 'failed', error: survivable(error)})
  }
}

async function observeRoot(root: CheckpointRoot): Promise<RootSample> {
  const listed = await root.list()
  const inventory = await Inventory.take(root, listed)
  const present = listed.filter((checkpoint) => !inventory.hasVanished(checkpoint))
  const files = new Map(
    present.flatMap(({manifests, files}) => [...manifests, ...files]).map((file) => [file.path, file]),
  )
  const checkpoints = present.map((checkpoint) => describeCheckpoint(root.engine, checkpoint, inventory))
  const complete = checkpoints.filter(({status}) => status === 'complete')
  const times = complete.flatMap(({createdAt}) => createdAt ?? []).sort((a, b) => a - b)
  const gaps = times
    .slice(1)
    .map((time, index) => time - times[index])
    .sort((a, b) => a - b)
  return {
    checkpoints,
    bytes: sum(files.values(), (file) => inventory.bytesOf(file)),
    latest: complete.at(-1),
    spacing: gaps.at(gaps.length >> 1),
  }
}

async function diskOf({localPath}: Location): Promise<LocationSample['disk']> {
  return localPath === undefined ? undefined : diskSpace(localPath)
}

export async function samplesWithLag(looks: readonly Look[], meter: LagMeter): Promise<LocationSample[]> {
  const changelogs = looks.flatMap((look) => look.changelogs)
  const lags = (await lagsOf(changelogs, meter)).values()
  return looks.map(({sample}) => ({
    ...sample,
    tables: sample.tables.map((table) => {
      const {lag, ...standing} = lags.next().value ?? {}
      return {...table, ...standing, ...(table.running ? {lagOnDisk: lag} : {lag})}
    }),
  }))
}
