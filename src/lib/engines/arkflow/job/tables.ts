import {toBatches} from '../../../model/batch-builder.js'
import type {JsonObject} from '../../../model/json.js'
import type {Location} from '../../../model/location.js'
import type {Memo} from '../../../model/memo.js'
import {sum} from '../../../model/quantities.js'
import type {StateRecord} from '../../../model/records.js'
import {plainInfo, type Table} from '../../../model/table.js'
import {decodeEscapes} from '../../../bytes/escapes.js'
import type {SnapshotRef} from './manifest.js'
import {readRun, surveyStateFile, type Namespace} from './state-file.js'

const NAMESPACE = /^job:[^:]*:state:([^:]*):operator:([^:]*):task:([^:]*)$/

export interface StateFile {
  readonly location: Location
  /** Undefined for a file that is opened with no manifest. */
  readonly expected?: SnapshotRef
}

/** Only the snapshots name their namespaces, so even a listing reads and verifies them. */
export async function namespaceTables(files: readonly StateFile[], memo?: Memo): Promise<Table[]> {
  if (!memo) return readTables(files)
  const entries = await Promise.all(files.map(({location}) => location.stat()))
  const stamp = entries.map((entry, at) => [entry?.bytes, entry?.modifiedAt, files[at].expected?.checksum]).join()
  return memo.recall(files.map(({location}) => location.toString()).join(), stamp, () => readTables(files))
}

async function readTables(files: readonly StateFile[]): Promise<Table[]> {
  const namespaces = new Map<string, Namespace>()
  for (const {location, expected} of files) await surveyStateFile(location, expected, namespaces)
  return Promise.all([...namespaces.values()].map(tableOf))
}

async function tableOf(namespace: Namespace): Promise<Table> {
  const {traits, toRecord} = await namespace.survey.encoding()
  const diskBytes = sum(namespace.runs, ({length}) => length)
  return {
    state: 'readable',
    ...plainInfo(namespace.name, diskBytes, traits.order),
    facts: partsOf(namespace.name),
    ...traits,
    async *scan({reverse}) {
      const inOrder = <T>(items: T[]): T[] => (reverse ? items.toReversed() : items)
      const parts = namespace.isAscending ? namespace.runs.map((run) => () => readRun(run)) : [() => merged(namespace)]
      for (const read of inOrder(parts)) yield* toBatches(inOrder(await read()).map(toRecord))
    },
    estimate: async () => ({records: namespace.isAscending ? namespace.entries : undefined}),
  }
}

/** As a restore merges snapshots: of equal keys, the later wins. */
async function merged({runs}: Namespace): Promise<StateRecord[]> {
  const records = new Map<string, StateRecord>()
  for (const run of runs) for (const record of await readRun(run)) records.set(record.key.toString('latin1'), record)
  return [...records.values()].sort((a, b) => a.key.compare(b.key))
}

function partsOf(namespace: string): JsonObject | undefined {
  const [stateName, operator, task] = NAMESPACE.exec(namespace)?.slice(1).map(decodeEscapes) ?? []
  return stateName === undefined ? undefined : {stateName, operator, task}
}
