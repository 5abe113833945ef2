import {unless} from '../../../model/errors.js'
import {isJsonObject, stringifyJson} from '../../../model/json.js'
import type {ReadableTable, Table} from '../../../model/table.js'
import {JsonNode} from '../../../system/json-node.js'
import {sha256} from '../digest.js'
import {Archive} from '../rkyv.js'
import {jsonOperatorTable} from '../state/json-operators.js'
import {opaqueTable, stateTable} from '../state/tables.js'
import {viewRows} from '../state/view-rows.js'

const GROUP_MAPS = ['agg_states', 'eowc_states', 'core_window_states']
const GRAPH_ROOT_BYTES = 16
const GRAPH_ENTRY_BYTES = 16

/** One blob, whose bytes are fetched only when they are needed. */
export interface BlobSource {
  readonly name: string
  readonly file: string
  readonly bytes: number
  readonly read: () => Promise<Buffer>
}

/** Whether the blob holds many operators, whose names only its content tells. */
export function isBundle(name: string): boolean {
  return name === 'stream_executor' || name === 'operator_graph'
}

export async function blobTables({name, file, bytes, read}: BlobSource): Promise<Table[]> {
  if (name.startsWith('mv:')) {
    const scan: ReadableTable['scan'] = async function* () {
      yield* viewRows(await read(), {file, part: name})
    }
    return [stateTable(name, bytes, {keyless: true, scan})]
  }
  const content = await read()
  if (name === 'stream_executor') return executorTables(JsonNode.parse(file, content))
  const operators = name === 'operator_graph' ? graphOperators(file, content) : undefined
  if (!operators) return [opaqueTable(name, bytes, sha256(content))]
  return operators.map(([operator, state]) => {
    const store = `graph:${operator}`
    const table = unless(['DAMAGED'], () => jsonOperatorTable(store, state.length, JsonNode.parse(file, state)))
    return table ?? opaqueTable(store, state.length, sha256(state))
  })
}

/** Up to 0.18.10: a map from stream to state for each kind of operator. */
function executorTables(executor: JsonNode): Table[] {
  const tables = new Map<string, Table>()
  for (const [map, states] of executor.entries()) {
    for (const [stream, state] of isJsonObject(states.value) ? states.entries() : []) {
      const store = GROUP_MAPS.includes(map) && !tables.has(`graph:${stream}`) ? `graph:${stream}` : `${map}:${stream}`
      const text = stringifyJson(state.json())
      const bytes = Buffer.byteLength(text)
      tables.set(store, jsonOperatorTable(store, bytes, state) ?? opaqueTable(store, bytes, sha256(text)))
    }
  }
  return [...tables.values()]
}

/** JSON up to 0.20, and rkyv from 0.21. Undefined for what is neither. */
function graphOperators(file: string, content: Buffer): [string, Buffer][] | undefined {
  const fromJson = (): [string, Buffer][] =>
    JsonNode.parse(file, content)
      .field('operators')
      .entries()
      .map(([name, state]) => [name, state.bytes()])
  return unless(['DAMAGED'], fromJson) ?? unless(['DAMAGED'], () => archivedOperators(new Archive(content, file)))
}

function archivedOperators(archive: Archive): [string, Buffer][] | undefined {
  const root = archive.root(GRAPH_ROOT_BYTES)
  if (archive.u32(root) !== 1) return undefined
  let unclaimed = archive.bytes.length
  return archive.hashMapEntries(root + 4, GRAPH_ENTRY_BYTES).map((at) => {
    const [name, state] = [archive.string(at), archive.byteString(at + 8)]
    if ((unclaimed -= name.length + state.length) < 0) throw archive.damage('its operators overlap')
    return [name, state]
  })
}
