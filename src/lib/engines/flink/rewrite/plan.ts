import type {CopyChange, CopyPlan, CopyRequest} from '../../../model/copy.js'
import {notFound, refused, usage} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {HoldContext} from '../../../model/writer.js'
import {ClassPath} from '../classes/class-path.js'
import {KryoSetting} from '../kryo/setting.js'
import {streamsOf, totalSize, type Metadata, type Subtask} from '../metadata/model.js'
import {patched, unchangedPieces} from '../metadata/write.js'
import {UUID} from '../names.js'
import {absoluteAddress, canonicalOf} from '../root/addresses.js'
import {nameOperators} from '../sql/operator-names.js'
import {Headers} from '../state/header.js'
import type {Streams} from '../state/streams.js'
import {recoverUids} from '../uids.js'
import {buildCopy, type Rewritten} from './build.js'
import {KeyGroups} from './key-groups.js'
import {rewriteKeyed, type KeyedJob} from './keyed-state.js'
import {rewriteOperatorState, type OperatorRewrite} from './operator-state.js'
import {editOperators, type EditedOperator} from './operators.js'

/** Reads all that will change, and refuses what cannot be done, before anything is written. */
export async function planCopy(
  metadata: Metadata,
  streams: Streams,
  request: CopyRequest,
  context: HoldContext,
): Promise<CopyPlan> {
  const {destination, settings} = request
  requireWritableBack(metadata, streams)
  await requireEmpty(destination, streams.metadata.parent!)
  const seenAs = spellForFlink(request.seenAs ?? absoluteAddress(destination))
  const classes = await ClassPath.open(settings.jars)
  const uidsById = recoverUids(metadata, settings.uids ?? [], classes)
  const {names} = await nameOperators(metadata.operators, {uidsById, plans: settings.plans ?? [], location: seenAs})
  const {kept, changes} = editOperators(metadata.operators, names, request, context)

  const groups = new KeyGroups()
  context.onRelease(() => groups.close())
  const access = {streams, headers: new Headers(new KryoSetting(metadata.version, classes))}
  let series = 0
  const job: KeyedJob = {
    request,
    access,
    groups: request.dryRun ? undefined : groups,
    nextSeries: () => series++,
    context,
  }
  const operators: Rewritten[] = []
  for (const edited of kept) {
    const lists = await rewriteLists(edited, job)
    const rewritten = {edited, lists, keyed: await rewriteKeyed(edited, job)}
    requireDropped(rewritten)
    operators.push(rewritten)
  }
  const moved = operators.map(({lists}) => [...lists.values()].flatMap((list) => list.changes))
  requireOffsets(moved, request)
  if (request.offsets.length > 0)
    context.warn(
      'Keyed state is not rewound: records that are read again count twice, and an offset past the end makes the source start over.',
    )
  if (request.doomedKeys && kept.some(({operator}) => operator.subtasks.some(({channels}) => channels.length > 0)))
    context.warn(
      'This unaligned checkpoint has records in flight. Those of a deleted key are still processed after the restore.',
    )
  const {maxParallelism: after} = request
  const unkeyed = operators.filter(
    ({edited, keyed}) =>
      !keyed &&
      edited.maxParallelism !== edited.operator.maxParallelism &&
      streamsOf(edited.operator).some(({span}) => span),
  )
  return {
    location: request.seenAs?.replace(/\/+$/, '') ?? absoluteAddress(destination),
    bytes: totalSize(kept.flatMap(({operator}) => streamsOf(operator))),
    changes: [
      ...changes,
      ...operators.flatMap(({keyed}) => keyed?.changes ?? []),
      ...unkeyed.map(({edited}): CopyChange => ({
        change: 'regrouped',
        subject: edited.name,
        before: edited.operator.maxParallelism,
        after,
      })),
      ...moved.flat(),
    ],
    build: (files, copier) =>
      buildCopy({metadata, streams, operators, groups, destination, seenAs, kryo: access.headers.kryo}, files, copier),
  }
}

function requireWritableBack(metadata: Metadata, streams: Streams): void {
  const {bytes} = metadata
  const namesFiles = new RegExp(UUID).test(metadata.trailer.toString('latin1'))
  if (!namesFiles && patched(bytes, unchangedPieces(metadata)).equals(bytes)) return
  const reason = namesFiles ? 'bytes after its end name files' : 'statectl would not write it back byte for byte'
  throw refused(`${streams.metadata.toString()} cannot be rewritten: ${reason}`, 'Take a new savepoint of the job.')
}

async function requireEmpty(destination: Location, source: Location): Promise<void> {
  const entry = await destination.stat()
  const [first] = entry?.isDirectory ? (await destination.list()).filter(({name}) => name !== 'lost+found') : []
  if (entry?.isDirectory === false || first) {
    const hint =
      'Name a new or empty directory. One with files but no _metadata is what a killed rewrite leaves, and can be deleted.'
    throw refused(`${destination.toString()} ${first ? `is not empty: it holds ${first.name}` : 'is a file'}`, hint)
  }
  if (`${canonicalOf(destination)}/`.startsWith(`${canonicalOf(source)}/`))
    throw refused(
      `${destination.toString()} is inside the snapshot, which is never changed`,
      'Name a directory beside it.',
    )
}

/** As Flink records paths. */
function spellForFlink(address: string): string {
  const trimmed = address.replace(/\/+$/, '')
  if (trimmed.startsWith('/')) return `file:${trimmed}`
  if (/^[a-z][\w+.-]*:\/+[^/]/i.test(trimmed)) return trimmed.replace(/^file:\/\/\//i, 'file:/')
  throw usage(
    `--seen-as ${address} is neither an absolute path nor a URL`,
    'Give it as in flink run -s, such as s3p://bucket/copy.',
  )
}

async function rewriteLists(
  edited: EditedOperator,
  {request, access}: KeyedJob,
): Promise<Map<Subtask, OperatorRewrite>> {
  const lists = new Map<Subtask, OperatorRewrite>()
  for (const subtask of edited.operator.subtasks) {
    const {operatorState: handle} = subtask
    const offsets = handle?.states.some(({name}) => request.isChosen(`${edited.prefix}/${name}`)) ? request.offsets : []
    const rewritten = handle && (await rewriteOperatorState(handle, edited, offsets, access))
    if (rewritten) lists.set(subtask, rewritten)
  }
  return lists
}

function requireDropped({edited, keyed}: Rewritten): void {
  const lists = edited.operator.subtasks.flatMap(({operatorState}) => operatorState?.states.map(({name}) => name) ?? [])
  const missing = [...edited.droppedStates].find((state) => !lists.includes(state) && !keyed?.names.includes(state))
  if (missing !== undefined)
    throw notFound(`${edited.name} has no state "${missing}"`, 'List its states with: statectl ls SNAPSHOT')
}

/** `moved` is by operator. */
function requireOffsets(moved: readonly (readonly CopyChange[])[], {offsets}: CopyRequest): void {
  for (const {topic, partition} of offsets) {
    const readers = moved.filter((changes) => changes.some(({subject}) => subject === `${topic}:${partition}`))
    if (readers.length > 1)
      throw usage(`${readers.length} sources read ${topic}:${partition}`, "Choose one with --store 'OPERATOR/*'.")
    if (readers.length === 0)
      throw notFound(
        `No Kafka source has a position in ${topic}:${partition}`,
        'List them with: statectl checkpoints show SNAPSHOT',
      )
  }
}
