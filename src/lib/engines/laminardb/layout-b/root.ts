import type {Checkpoint, CheckpointRoot} from '../../../model/checkpoint.js'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import type {Site} from '../../../model/engine.js'
import {StatectlError, survivable} from '../../../model/errors.js'
import {filesUnder, matchPathEnd, READS_AT_ONCE} from '../../../model/file-access.js'
import {toInt64, type Int64} from '../../../model/json.js'
import type {Location} from '../../../model/location.js'
import type {Entry} from '../../../model/storage.js'
import {committedCheckpoint, uncommittedCheckpoint} from './checkpoint.js'
import {readDecisions, type Decisions} from './commits.js'

const NODE_FILE = /^nodes\/\d+\/checkpoints\/(\d{20})\/(?:manifest\.json|node-data\.bin)$/
const LEVELS = [
  String.raw`nodes(?:/\d+(?:/checkpoints(?:/(\d{20})(?:/manifest\.json|/node-data\.bin|/view-log\.bin)?)?)?)?`,
  String.raw`committed-checkpoints(?:/epoch=(\d{20})(?:/checkpoint=\d{20}(?:/sha256=\w+)?)?)?`,
  String.raw`checkpoint-(?:decisions|retention)(?:/deployment=[^/]+(?:/head)?)?`,
  String.raw`checkpoint-deployment(?:/identity\.json)?`,
]

const NO_PRUNING =
  'LaminarDB 0.30 and later clean up their own checkpoints, which share data files, and record that in a head that only the engine may change'

/** From the root, or any directory or file of the layout. */
export async function findLayoutB({location, children}: Site): Promise<CheckpointRoot | undefined> {
  if (await isRoot(location, children)) return rootAt(location)
  for (const {above, captured} of matchPathEnd(location, ...LEVELS)) {
    if (await isRoot(above, await above.list())) return rootAt(above, captured && String(BigInt(captured)))
  }
  return undefined
}

async function isRoot(location: Location, children: readonly Entry[]): Promise<boolean> {
  const has = (name: string): boolean => children.some((child) => child.name === name && child.isDirectory)
  if (has('checkpoint-deployment') || has('committed-checkpoints')) return true
  if (!has('nodes')) return false
  const node = (await location.child('nodes').list()).find(({name}) => /^\d+$/.test(name))
  const checkpoints = node ? await location.child(`nodes/${node.name}/checkpoints`).list() : []
  return checkpoints.some(({name}) => /^\d{20}$/.test(name))
}

function rootAt(location: Location, pointedAt?: string): CheckpointRoot {
  return {
    engine: 'laminardb',
    location,
    pointedAt,
    pruning: {refusal: NO_PRUNING},
    list: () => listCheckpoints(location),
    // The engine restores its latest commit or nothing, so a damaged one is not passed over.
    async latest(back) {
      const decisions = await readDecisions(location)
      const commit = decisions.commits.at(back)
      const checkpoint = commit && (await committedCheckpoint(location, commit, decisions))
      return checkpoint?.status === 'incomplete' ? undefined : checkpoint
    },
  }
}

async function listCheckpoints(root: Location): Promise<Checkpoint[]> {
  const decisions = await readDecisions(root).catch(survivable)
  const known: Decisions | undefined = decisions instanceof StatectlError ? undefined : decisions
  const commits = known?.commits ?? []
  const committed = await mapConcurrently(commits, READS_AT_ONCE, (commit) => committedCheckpoint(root, commit, known!))
  const files = [...(await filesUnder(root, ['nodes']))].filter(([path]) => NODE_FILE.test(path))
  const byId = groupBy(files, ([path]): Int64 => toInt64(BigInt(NODE_FILE.exec(path)![1])))
  const newestCommit = commits.at(0)?.ref.id ?? (known?.hasHead ? 0 : Infinity)
  const others = await mapConcurrently([...byId], READS_AT_ONCE, async ([id, own]) => {
    const manifests = own.filter(([path]) => path.endsWith('.json'))
    // An older directory with no manifest is data that newer checkpoints point into, not a checkpoint.
    const isData = manifests.length === 0 && id < newestCommit
    return isData || commits.some(({ref}) => ref.id === id) ? [] : uncommittedCheckpoint(root, id, manifests, decisions)
  })
  const all = [...committed, ...others.flat()].sort((a, b) => Number(BigInt(a.id) - BigInt(b.id)))
  if (all.length === 0 && decisions instanceof StatectlError) throw decisions
  return all
}
