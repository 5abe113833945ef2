import {groupBy} from '../../../model/collections.js'
import type {Input} from '../binary/input.js'
import {connectorOf, readOffset} from './cdc-offsets.js'
import {readBound, readChunk, readSchemas, readTable, type Chunk, type Family} from './cdc-splits.js'
import {anyOf, constant, flag, insist, optional, versioned} from './framing.js'
import type {Finding} from './model.js'

const [SCAN_ONLY, LOG_ONLY, SCAN_THEN_LOG] = [1, 2, 3]
const STATUSES = [
  'INITIAL_ASSIGNING',
  'INITIAL_ASSIGNING_FINISHED',
  'NEWLY_ADDED_ASSIGNING',
  'NEWLY_ADDED_ASSIGNING_SNAPSHOT_FINISHED',
  'NEWLY_ADDED_ASSIGNING_FINISHED',
]

/** The version that brought each part of the layout. */
const SINCE = {
  mysql: {status: 3, splitter: 5, nameFlags: Infinity, checkpointIds: Infinity, unknown: 6},
  shared: {status: 6, splitter: 8, nameFlags: 5, checkpointIds: 7, unknown: 9},
}

/** How far the first scan of the tables has come. */
export const readCdcEnumerator = anyOf<Finding[]>(
  (input, version) => readEnumerator(input, version, 'mysql'),
  (input, version) => readEnumerator(input, version, 'shared'),
)

function readEnumerator(input: Input, version: number, family: Family): Finding[] {
  const [splitVersion, mode] = [input.i32(), input.i32()]
  insist(version >= 1 && version < SINCE[family].unknown && [SCAN_ONLY, LOG_ONLY, SCAN_THEN_LOG].includes(mode))
  const findings = mode === LOG_ONLY ? [] : readScan(input, version, splitVersion, family)
  // Whether a reader has the log, which its own split shows.
  if (mode !== SCAN_ONLY) flag(input)
  return findings
}

function readScan(input: Input, version: number, splitVersion: number, family: Family): Finding[] {
  const since = SINCE[family]
  const readTables = (): string[] => input.list(() => readTable(input, version >= since.nameFlags))
  const chunk = (): Chunk => versioned(input, (split) => readChunk(split, splitVersion, family), splitVersion)
  readTables()
  const waiting = input.list(chunk)
  const assigned = input.list(() => ({splitId: input.utf(), table: chunk().table}))
  const finished = new Map(input.list(() => [input.utf(), readOffset(input, splitVersion)] as const))
  const status = version >= since.status ? constant(input, STATUSES) : STATUSES[Number(flag(input))]
  const notSplit = new Set(version >= 3 ? readTables() : [])
  if (version >= 3) flag(input)
  if (version >= 4) readSchemas(input, splitVersion, family)
  if (version >= since.checkpointIds) input.list(() => [input.utf(), input.i64()])
  if (version >= since.splitter) {
    optional(input, () => [notSplit.add(readTable(input, false)), readBound(input), input.i32()])
  }

  const chunks = [
    ...waiting.map(({table}) => ({table, stage: 'waiting'})),
    ...assigned.map(({table, splitId}) => ({table, stage: finished.has(splitId) ? 'finished' : 'reading'})),
  ]
  const byTable = groupBy(chunks, ({table}) => table)
  const connector = connectorOf([...finished.values()][0])
  return [...new Set([...byTable.keys(), ...notSplit])].sort().map((table) => {
    const count = (wanted: string): number => byTable.get(table)?.filter(({stage}) => stage === wanted).length ?? 0
    return {
      connector,
      kind: 'snapshot-progress',
      table,
      finishedChunks: count('finished'),
      readingChunks: count('reading'),
      waitingChunks: count('waiting'),
      moreToSplit: notSplit.has(table) || undefined,
      status,
    }
  })
}
