import {estimateOf} from '../../../backends/rocksdb/statistics.js'
import type {RecordBatch} from '../../model/records.js'
import type {Running} from '../../model/running.js'
import type {ScanQuery, Table, TableEstimate, TableInfo} from '../../model/table.js'
import {changelogOf, isJoinBuffer} from './changelog.js'
import type {TaskDirectory} from './layout.js'
import {dataFamilies, scanFamilies} from './records/families.js'
import {scanSegments} from './records/segmented.js'
import {splitStore, viewOfStore} from './records/splits.js'
import {scanVersioned} from './records/versioned.js'
import type {OpenStore} from './store.js'
import type {TaskStore} from './task.js'

/** A store that was copied alone has no task. */
export function storeTable(store: TaskStore, task?: TaskDirectory, running?: Running): Table {
  const {id, format, diskBytes, offsets, position, error, directory, segments} = store
  const info: TableInfo = {
    ...id,
    kind: format.kind,
    order: directory.isSegmented ? 'stored' : 'key',
    diskBytes,
    offsets,
    changelog: changelogOf(store, task),
    position,
    facts: {
      task: task?.location.name,
      topology: task?.topology,
      segments: directory.isSegmented ? segments.length : undefined,
      timeOrdered: format.keys?.isTimeOrdered || undefined,
      headersAware: format.values.offers.hasHeaders || undefined,
      halfUpgraded: segments.some(({database}) => dataFamilies(database).filter(hasTables).length > 1) || undefined,
      kindInDoubt: format.doubt === undefined ? undefined : true,
    },
    warnings: warningsOf(store, running),
  }
  if (error) return {...info, state: 'failed', error}
  // A migrated store kept each key's last write, where a replay keeps the one with the latest time.
  const replays = format.kind !== 'versioned' && !isJoinBuffer(info)
  return {
    ...info,
    state: 'readable',
    scan: (query) => scanStore(store, query),
    estimate: (exact) => estimate(store, exact),
    replay: replays
      ? async (broker, context) => (await import('./changelogs/replay.js')).replayOf(info, store, {broker, context})
      : undefined,
    fingerprint: () => fingerprint(store),
    view: () => viewOfStore(store),
    splits: (bytes) => splitStore(store, bytes),
    splitsAtAnyKey: !format.keys && format.kind !== 'versioned',
  }
}

/** Records as the application sees them: its own keys and values, with times and headers beside them. */
export async function* scanStore({segments, format, error}: OpenStore, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {from, to, reverse, expected, split} = query
  if (error) throw error
  if (format.keys) yield* scanSegments(segments, format.keys, format.values, query)
  else if (format.kind === 'versioned') yield* scanVersioned(segments[0].database, query)
  else yield* scanFamilies(segments[0].database, format.values, {from, to, reverse, expected, split})
}

function hasTables({tableCount}: {tableCount: number}): boolean {
  return tableCount > 0
}

function warningsOf({format, segments, stored}: OpenStore, running?: Running): string[] {
  const {kind, doubt} = format
  const warnings = segments.flatMap(({database}) => database.warnings)
  // One warning for the whole application says why a store is empty or open.
  if (doubt !== undefined && !(running && format.isBlank)) warnings.push(`${doubt}. Read as ${kind}; --kind decides.`)
  if (stored?.isMarkedOpen && !running?.isCertain)
    warnings.push('it is in use or was not closed cleanly, so its last writes may be missing.')
  return warnings
}

async function estimate({segments, format}: OpenStore, exact?: boolean): Promise<TableEstimate> {
  const families = segments.flatMap(({database}) => dataFamilies(database))
  const figures = await estimateOf(families, exact)
  // Rows of history, or of an index, would be counted as records.
  return format.kind === 'versioned' || format.keys?.isTimeOrdered ? {...figures, records: undefined} : figures
}

async function fingerprint({segments, format}: OpenStore): Promise<string | undefined> {
  const parts = [format.kind, format.keys?.isTimeOrdered, JSON.stringify(format.values)]
  for (const family of segments.flatMap(({database}) => dataFamilies(database))) {
    const files = await family.fingerprint()
    if (files === undefined) return undefined
    parts.push(family.name, files)
  }
  return parts.join(' ')
}
