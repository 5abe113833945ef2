import {latestComplete, unfinishedParts, unreadableParts} from '../../../model/checkpoint-listing.js'
import type {Checkpoint, CheckpointRoot} from '../../../model/checkpoint.js'
import {compareText, groupBy, mapConcurrently} from '../../../model/collections.js'
import type {Site} from '../../../model/engine.js'
import {filesUnder, matchPathEnd, readIfPresent, READS_AT_ONCE} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import type {Entry} from '../../../model/storage.js'
import {JsonNode} from '../../../system/json-node.js'
import {decodeEscapes} from '../../../bytes/escapes.js'
import {scanStateObject, stateObjectTable} from './state-object.js'

const DIRECTORY = /^chk-\d{20}$/
const OWN_FILE = /^chk-(\d{20})\/(?:_metadata\.json|state\/([^/]+)\/([^/]+)\.json)$/
const LEVEL = String.raw`chk-(\d{20})(?:/_metadata\.json|/state(?:/[^/]+){0,2})?`
const DEFAULT_PREFIXES = ['arkflow-state', 'arkflow/state', 'checkpoints']
const STATUSES = ['InProgress', 'Completed', 'Failed']

/** From the prefix, a bucket with one of the default prefixes, or anything in one checkpoint. */
export async function findPr720Root({location, children}: Site): Promise<CheckpointRoot | undefined> {
  if (await isRoot(location, children)) return rootAt(location)
  for (const {above, captured} of matchPathEnd(location, LEVEL)) {
    if (await isRoot(above, await above.list())) return rootAt(above, String(BigInt(captured!)))
  }
  for (const prefix of DEFAULT_PREFIXES) {
    const below = children.some(({name}) => name === prefix.split('/')[0]) && location.child(prefix)
    if (below && (await isRoot(below, await below.list()))) return rootAt(below)
  }
  return undefined
}

async function isRoot(location: Location, children: readonly Entry[]): Promise<boolean> {
  for (const {name} of children.filter((child) => DIRECTORY.test(child.name)).reverse()) {
    const inside = await location.child(name).list()
    if (inside.some((entry) => entry.name === '_metadata.json' || entry.name === 'state')) return true
  }
  return false
}

function rootAt(location: Location, pointedAt?: string): CheckpointRoot {
  return {
    engine: 'arkflow',
    location,
    pointedAt,
    pruning: {isSweepable: (path) => OWN_FILE.test(path)},
    list: () => listCheckpoints(location),
    latest: async (back) => latestComplete(await listCheckpoints(location), back),
  }
}

async function listCheckpoints(root: Location): Promise<Checkpoint[]> {
  const directories = (await root.list()).map(({name}) => name).filter((name) => DIRECTORY.test(name))
  const files = [...(await filesUnder(root, directories))].filter(([path]) => OWN_FILE.test(path))
  files.sort(([a], [b]) => compareText(a, b))
  const byId = groupBy(files, ([path]) => OWN_FILE.exec(path)![1])
  return mapConcurrently([...byId], READS_AT_ONCE, ([digits, own]) => loadCheckpoint(root, digits, new Map(own)))
}

async function loadCheckpoint(root: Location, digits: string, own: Map<string, Entry>): Promise<Checkpoint> {
  const id = String(BigInt(digits))
  const location = `${root.toString()}@${id}`
  const path = `chk-${digits}/_metadata.json`
  const identity = {id, location, manifests: own.has(path) ? [{path, bytes: own.get(path)?.bytes}] : []}
  // The metadata's list of operators is always empty, so the objects that are there are all that is known.
  const objects = [...own].filter(([other]) => other !== path)
  const files = objects.map(([object, {bytes}]) => ({
    path: object,
    bytes,
    check: () => checkObject(root.child(object)),
  }))
  try {
    const bytes = await readIfPresent(root.child(path))
    if (!bytes) return {...identity, createdAt: null, ...unfinishedParts(location, 'has no _metadata.json'), files}
    const {createdAt, state} = parseMetadata(JsonNode.parse(root.child(path), bytes), id)
    const tables = objects.map(([object, entry]) => stateObjectTable(storeOf(object), root.child(object), entry.bytes))
    return {
      ...identity,
      status: state === 'Completed' ? 'complete' : 'incomplete',
      createdAt,
      files,
      facts: {state},
      warnings:
        state === 'Completed' ? [] : [`Checkpoint ${id} is ${state}, so it may lack the state of some operators.`],
      open: async () => ({engine: 'arkflow', location, tables}),
    }
  } catch (error) {
    return {...identity, createdAt: null, ...unreadableParts(error)}
  }
}

function parseMetadata(json: JsonNode, id: string): {createdAt: number; state: string} {
  const [recordedId, status] = [json.field('checkpoint_id'), json.field('status')]
  if (String(recordedId.unsigned()) !== id) throw recordedId.mismatch(`${id}, as its directory is named`)
  if (!STATUSES.includes(status.text())) throw status.mismatch(STATUSES.join(' or '))
  json.field('operators').items()
  return {createdAt: json.field('timestamp').count(), state: status.text()}
}

function storeOf(path: string): string {
  return OWN_FILE.exec(path)!.slice(2).map(decodeEscapes).join('/')
}

async function checkObject(location: Location): Promise<void> {
  for await (const batch of scanStateObject(location)) void batch
}
