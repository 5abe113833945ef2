import type {Checkpoint, NeededFile} from '../../../model/checkpoint.js'
import {notFound} from '../../../model/errors.js'
import {withFile} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import {plural} from '../../../model/quantities.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {Metadata} from '../metadata/model.js'
import {parseMetadata} from '../metadata/parse.js'
import {METADATA} from '../names.js'
import {checkTable} from '../state/database-source.js'
import {checkSnapshot, openSnapshot} from '../state/snapshot.js'
import {openRange, Streams} from '../state/streams.js'
import {absoluteAddress, pathBelow} from './addresses.js'
import type {JobSnapshot} from './jobs.js'
import type {Placement, Placer} from './placement.js'
import {referencesOf, statusOf, type Reference} from './summary.js'

/** Each part of a check opens all the headers again. */
const [LEAST_PART_BYTES, MOST_PARTS] = [4 << 20, 16]

export function idOf({checkpointId, location}: JobSnapshot): string {
  return checkpointId?.toString() ?? location.name
}

export async function checkpointOf(root: Location, snapshot: JobSnapshot, placer: Placer): Promise<Checkpoint> {
  const {location, metadata, unreadable, isSavepoint, trailer} = snapshot
  const file = location.child(METADATA)
  const placement = await placer.place(location, snapshot.references)
  const files = [
    ...snapshot.references.map((reference) => neededFile(root, reference, placement)),
    ...(snapshot.written ?? []).map((entry) => ({path: root.relative(entry), bytes: entry.bytes, atLeast: true})),
  ]
  const load = async (): Promise<[Metadata, Streams]> => {
    if (!metadata) {
      const hint = 'It is still being written, or it failed. Pick a complete one from: statectl checkpoints ls'
      throw notFound(`${location.toString()} is incomplete: it has no ${METADATA}`, hint)
    }
    const parsed = parseMetadata(await file.read(), file.toString())
    return [parsed, new Streams(file, await placer.place(location, referencesOf(parsed)))]
  }
  const {remote} = location.storage
  const view = remote ? undefined : [snapshot.checkpointId, snapshot.modifiedAt, metadata?.bytes].join()
  const large = snapshot.references.filter(({isTable, bytes = 0}) => !isTable && bytes >= LEAST_PART_BYTES)
  const contentParts = remote ? 1 : Math.min(Math.max(large.length, 1), MOST_PARTS)
  const rootAddress = root.child('x').toString().slice(0, -1)
  const fromRoot = (address: string): string =>
    address.startsWith(rootAddress) ? address.slice(rootAddress.length) : address
  return {
    id: idOf(snapshot),
    location: absoluteAddress(location),
    status: statusOf(snapshot),
    createdAt: snapshot.modifiedAt,
    job: snapshot.job,
    type: snapshot.type ?? 'savepoint',
    isSavepoint,
    manifests: metadata ? [{path: root.relative(file), bytes: metadata.bytes}] : [],
    files: [...new Map(files.map((needed) => [needed.path, needed])).values()],
    unreadable,
    moves: placement.moves,
    warnings: [
      ...placement.moves.map(
        ({from, to}) => `Files recorded under ${from} are read from ${to}. Flink itself would look in the old place.`,
      ),
      ...(trailer
        ? [`${file.toString()} has ${plural(trailer.bytes, 'byte')} after its end. Flink ignores them too.`]
        : []),
    ],
    async open(options) {
      // Where two jars have a class, the values that were read before decide which is tried first.
      const isOrdered = (options.jars?.length ?? 0) > 1
      return forThreads(
        await openSnapshot(...(await load()), location.toString(), options),
        isOrdered ? undefined : view,
      )
    },
    planCopy: async (...what) => (await import('../rewrite/plan.js')).planCopy(...(await load()), ...what),
    preflight: async (request) =>
      (await import('../preflight/index.js')).preflight(...(await load()), absoluteAddress(location), request),
    contentParts,
    checkContents: async (index) =>
      metadata
        ? checkSnapshot(...(await load()), fromRoot, index === undefined ? undefined : {index, count: contentParts})
        : [],
  }
}

/** No file of a checkpoint changes, so its tables share one view. Without one they are not split either. */
function forThreads(snapshot: Snapshot, view: string | undefined): Snapshot {
  const sharing = view === undefined ? {splits: undefined} : {view: async () => view}
  return {
    ...snapshot,
    tables: snapshot.tables.map((table) => (table.state === 'readable' ? {...table, ...sharing} : table)),
  }
}

function neededFile(root: Location, reference: Reference, {locate}: Placement): NeededFile {
  const {bytes, isMerged, isTable} = reference
  const location = locate(reference)
  const path = location && pathBelow(root, location)
  return {
    path: path ?? (location ? absoluteAddress(location) : reference.path),
    bytes,
    atLeast: isMerged,
    outside: path === undefined ? {location} : undefined,
    check: location && isTable ? () => withFile(openRange(location, {bytes}), checkTable) : undefined,
  }
}
