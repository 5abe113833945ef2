import {unfinishedParts, unreadableParts} from '../../../model/checkpoint-listing.js'
import type {Checkpoint} from '../../../model/checkpoint.js'
import {damaged, StatectlError} from '../../../model/errors.js'
import {readIfPresent} from '../../../model/file-access.js'
import type {Int64} from '../../../model/json.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import type {Entry} from '../../../model/storage.js'
import {checkSeal, type Commit, type CommittedIndex, type Decisions} from './commits.js'
import {checkFrames, checkObject, checkSinks} from './frames.js'
import {checkpointDirectory, parseManifest, type Manifest, type Placeholder} from './manifest.js'
import {frameTables} from './tables.js'

type Parts = Omit<Checkpoint, 'id' | 'location' | 'manifests' | 'createdAt'> & {readonly createdAt?: number}

/** Checks the chain from the index to each manifest. The data is checked by whatever reads it. */
export async function committedCheckpoint(
  root: Location,
  {ref, index}: Commit,
  decisions: Decisions,
): Promise<Checkpoint> {
  const manifests = [{path: ref.path, bytes: ref.bytes}]
  return assemble(root, ref.id, manifests, async (address) => {
    if (index instanceof StatectlError) throw index
    const parsed: Manifest[] = []
    for (const participant of index.participants) {
      const path = `${checkpointDirectory(participant.id, ref.id)}/manifest.json`
      const location = root.child(path)
      const bytes = await readIfPresent(location)
      if (!bytes && ref.id < (decisions.retiredBelow ?? 0)) return unreadableState(address, 'retired')
      manifests.push({path, bytes: participant.manifest.bytes})
      if (!bytes) throw damaged(location, 'is missing')
      checkSeal(location, bytes, participant.manifest, 'its committed index')
      const manifest = parseManifest(location, bytes)
      if (typeof manifest === 'string' || manifest.id !== ref.id)
        throw damaged(location, 'is not the manifest that was committed')
      const {bytes: dataBytes, sha256} = participant.nodeData
      if (manifest.nodeData.bytes !== dataBytes || manifest.nodeData.sha256 !== sha256) {
        throw damaged(location, 'describes other node data than its committed index does')
      }
      parsed.push(manifest)
    }
    return readableState(root, address, parsed, index)
  })
}

/** One that no commit names. `files` are its manifests, by their path from the root. */
export async function uncommittedCheckpoint(
  root: Location,
  id: Int64,
  files: readonly [string, Entry][],
  decisions: Decisions | StatectlError,
): Promise<Checkpoint> {
  const manifests = files.map(([path, {bytes}]) => ({path, bytes}))
  return assemble(root, id, manifests, async (address) => {
    if (decisions instanceof StatectlError) throw decisions
    const parsed: (Manifest | Placeholder)[] = []
    for (const {path} of manifests) {
      const bytes = await readIfPresent(root.child(path))
      if (bytes) parsed.push(parseManifest(root.child(path), bytes))
    }
    if (decisions.abortedId === id || parsed.includes('aborted')) return unreadableState(address, 'aborted')
    const whole = parsed.filter((manifest) => typeof manifest !== 'string')
    if (whole.length === 0 || whole.length < parsed.length) return unreadableState(address, 'started')
    const warning = decisions.hasHead
      ? `Checkpoint ${id} is only prepared: no commit names it, so LaminarDB would not restore it.`
      : `Checkpoint ${id} is not known to be committed: the root has no head, as in a cluster or before a first commit.`
    return {...readableState(root, address, whole), warnings: [warning]}
  })
}

async function assemble(
  root: Location,
  id: Int64,
  manifests: Checkpoint['manifests'],
  load: (address: string) => Promise<Parts>,
): Promise<Checkpoint> {
  const location = `${root.toString()}@${id}`
  const parts: Parts = await load(location).catch(unreadableParts)
  return {id: String(id), location, manifests, ...parts, createdAt: parts.createdAt ?? null}
}

const WHY_UNREADABLE = {
  aborted: 'was aborted',
  started: 'was started, but has no manifest',
  retired: 'has been removed by the cleanup of LaminarDB',
}

function unreadableState(address: string, state: keyof typeof WHY_UNREADABLE): Parts {
  return {...unfinishedParts(address, WHY_UNREADABLE[state]), facts: {layout: 'B', state}}
}

function readableState(
  root: Location,
  location: string,
  manifests: readonly Manifest[],
  index?: CommittedIndex,
): Parts {
  const [first] = manifests
  const objects = new Map(manifests.flatMap(({objects}) => objects).map((object) => [object.path, object]))
  const frames = manifests.flatMap((manifest) => [...manifest.frames, ...manifest.logSegments])
  const offsets = index?.offsets.length ? index.offsets : manifests.flatMap((manifest) => manifest.offsets)
  const facts = {
    ...first.facts,
    ...index?.facts,
    participants: manifests.length,
    stateBytes: sum(frames, ({length}) => length),
  }
  return {
    status: index ? 'complete' : 'incomplete',
    createdAt: first.createdAt,
    files: [...objects.values()].map((object) => ({...object, check: () => checkObject(root, object)})),
    facts: {layout: 'B', state: index ? 'committed' : 'prepared', manifestVersion: first.version},
    open: async ({wants}) => ({
      engine: 'laminardb',
      location,
      tables: await frameTables(root, manifests, wants),
      offsets,
      facts,
    }),
    async checkContents() {
      await checkFrames(root, frames)
      for (const manifest of manifests) await checkSinks(root, manifest)
      return []
    },
  }
}
