import type {FileProblem} from '../../../model/checkpoint.js'
import {compareText, groupBy, mapConcurrently} from '../../../model/collections.js'
import type {Context} from '../../../model/context.js'
import type {StatectlError} from '../../../model/errors.js'
import type {JsonObject} from '../../../model/json.js'
import {sum} from '../../../model/quantities.js'
import type {Shard} from '../../../model/shard.js'
import type {Position, Snapshot} from '../../../model/snapshot.js'
import type {Offset, ReadableTable, Table} from '../../../model/table.js'
import {ClassPath} from '../classes/class-path.js'
import {kafkaOffsetsOf, unassignedPartitions} from '../connectors/kafka-source.js'
import {positionsOf} from '../connectors/positions.js'
import {KryoSetting} from '../kryo/setting.js'
import {streamsOf, totalSize, type Metadata} from '../metadata/model.js'
import {namedTable} from '../sql/named-table.js'
import {nameOperators, type OperatorNames} from '../sql/operator-names.js'
import {recoverUids} from '../uids.js'
import type {Part, Source} from './model.js'
import {asGapError, openSources, type OperatorSources} from './sources.js'
import type {Streams} from './streams.js'
import {placeholderTable, stateTable} from './table.js'
import type {OpenOptions} from '../../../model/engine.js'

interface OperatorView extends OperatorSources, OperatorNames {
  /** What its stores' names start with. */
  readonly prefix: string
  readonly bytes: number
  /** The first of `tables` are made of these. */
  readonly states: readonly (readonly Part[])[]
  readonly tables: readonly Table[]
  readonly offsets: readonly Offset[]
  readonly problems: readonly StatectlError[]
}

const SAMPLED_SUBTASKS = 4
const MOST_BYTES_PROBED = 4 << 20

export async function openSnapshot(
  metadata: Metadata,
  streams: Streams,
  location: string,
  options: Omit<OpenOptions, 'openTree'> = {},
): Promise<Snapshot> {
  const {uids = [], knownNames = [], plans = [], wants} = options
  const classes = await ClassPath.open(options.jars, options.memo)
  const uidsById = recoverUids(metadata, [...uids, ...knownNames], classes)
  const {names, warnings} = await nameOperators(metadata.operators, {uidsById, plans, location})
  const manner = {namesInData: plans.length > 0, isRemote: streams.metadata.storage.remote}
  // Asked at the first scan. Reads during the opening prepare for nothing more.
  const wanted = new Set<Part>()
  const sources = await openSources(metadata.operators, streams, new KryoSetting(metadata.version, classes), (part) =>
    wanted.has(part),
  )
  const views = await mapConcurrently(sources, 8, (opened) =>
    viewOf(opened, names.get(opened.operator.id) ?? {}, manner),
  )
  for (const {tables, states} of views)
    for (const [index, parts] of states.entries())
      if (wants?.(tables[index]) ?? true) parts.forEach((part) => wanted.add(part))
  views.sort((a, b) => compareText(a.prefix, b.prefix))
  return {
    engine: 'flink',
    location,
    tables: views.flatMap(({tables}) => tables),
    offsets: views.flatMap(({offsets}) => offsets),
    positions: (context) => positionsIn(views, context),
    problems: views.flatMap(({problems}) => problems),
    facts: {metadataVersion: metadata.version, operators: views.map(factsOf)},
    structure: views.map(({prefix, label, uid, operator, bytes}) => ({
      name: prefix,
      label,
      isHashed: uid === undefined,
      properties: {maxParallelism: operator.maxParallelism},
      bytes,
    })),
    warnings: [...warnings, ...changelogWarnings(views)],
    async examination() {
      const states = views.flatMap(({operator, tables, states}) =>
        states.map((parts, index) => ({operator, parts, table: tables[index]})),
      )
      return (await import('../checks.js')).examinationOf({location, metadata, moves: streams.placement.moves, states})
    },
  }
}

/** Reads all state to its end. Where it finds no damage but a part that it cannot read, it throws UNSUPPORTED. */
export async function checkSnapshot(
  metadata: Metadata,
  streams: Streams,
  nameOf: (address: string) => string,
  share?: Shard,
): Promise<FileProblem[]> {
  const opened = await openSources(metadata.operators, streams, new KryoSetting(metadata.version))
  const sources = opened
    .flatMap((one) => one.sources)
    .filter((_, index) => !share || index % share.count === share.index)
  const checked = await mapConcurrently(sources, 4, (source) => source.check().then(() => [], asGapError))
  const errors = [...opened.flatMap(({gaps}) => gaps.map(({error}) => error)), ...checked.flat()]
  const damage = errors.filter(({code}) => code === 'DAMAGED')
  const unsupported = errors.find(({code}) => code === 'UNSUPPORTED')
  if (unsupported && damage.length === 0) throw unsupported
  return damage.map(({file = streams.metadata.toString(), message}) => ({
    file: nameOf(file),
    problem: message.replace(`${file}: `, ''),
  }))
}

function changelogWarnings(views: readonly OperatorView[]): string[] {
  const labels = views
    .filter(({gaps}) => gaps.some(({error}) => error.code === 'PARTIAL'))
    .map(({prefix, label = prefix}) => label)
  if (labels.length === 0) return []
  return [`The keyed state of ${labels.join(', ')} is incomplete: its newest changes are in a state changelog.`]
}

async function viewOf(
  opened: OperatorSources,
  names: OperatorNames,
  {namesInData, isRemote}: {namesInData: boolean; isRemote?: boolean},
): Promise<OperatorView> {
  const {operator, sources, gaps} = opened
  const prefix = names.uid ?? operator.id
  const sizes = await sizesOf(sources)
  const states = [...groupBy(sizes.keys(), ({schema}) => `${schema.scope} ${schema.name}`).values()]
  const tables = states.map((parts, index) => {
    const {name, scope} = parts[0].schema
    const isKeyed = scope === 'keyed' || scope === 'timer'
    // Keyed and operator state are named apart, so one operator can use a name twice.
    const isRepeat = states.slice(0, index).some(([other]) => other.schema.name === name)
    const table = stateTable({
      store: `${prefix}/${name}${isRepeat ? ` (${scope})` : ''}`,
      // Every subtask holds the same broadcast state.
      parts: scope === 'broadcast' ? parts.slice(0, 1) : parts,
      gaps: scope === 'broadcast' ? [] : gaps.filter(({range}) => isKeyed === (range !== undefined)),
      maxParallelism: operator.maxParallelism,
      diskBytes: Math.round(sum(parts, (part) => sizes.get(part) ?? 0)),
    })
    const emptiness = scope === 'timer' && gaps.length === 0 && emptinessOf(table, parts, sources, isRemote)
    return namedTable({...table, ...emptiness}, parts[0].schema, names.node, namesInData)
  })
  const failure = gaps.find(({error}) => error.code !== 'PARTIAL')
  if (failure) tables.push(placeholderTable(`${prefix}/(unreadable)`, failure))
  else if (gaps.length > 0) tables.push(placeholderTable(`${prefix}/(changelog)`, gaps[0]))
  const problems: StatectlError[] = []
  const offsets = await offsetsOf([...sizes.keys()]).catch((error: unknown) => (problems.push(asGapError(error)), []))
  const {label} = names
  const labelled =
    label === undefined ? tables : tables.map((one) => ({...one, label: label + one.store.slice(prefix.length)}))
  return {
    ...opened,
    ...names,
    prefix,
    bytes: totalSize(streamsOf(operator)),
    states,
    tables: labelled,
    offsets,
    problems,
  }
}

/** A size of 0 proves nothing where it comes from a sample, and RocksDB keeps bytes of timers that have fired. */
function emptinessOf(
  {facts, diskBytes}: Table,
  parts: readonly Part[],
  sources: readonly Source[],
  isRemote = false,
): Pick<ReadableTable, 'facts' | 'isQuickToProbe'> {
  if (parts.every(({bytes}) => bytes === 0)) return {facts: {...facts, empty: true}}
  const mixedBytes = sum(sources, ({mixed}) => mixed?.bytes ?? 0)
  return {isQuickToProbe: !isRemote && Math.max(diskBytes, mixedBytes) <= MOST_BYTES_PROBED}
}

/** An operator whose lists cannot be read fails the command, and hides no other's positions. */
async function positionsIn(views: readonly OperatorView[], context: Context): Promise<Position[]> {
  const positions = await mapConcurrently(views, 4, async ({operator, states, prefix, label}) => {
    const findings = await positionsOf(operator.coordinatorState, states.flat()).catch(
      (error: unknown) => (context.fail(asGapError(error)), []),
    )
    return findings.map((finding) => ({operator: prefix, label, ...finding}))
  })
  return positions.flat()
}

/** Where states are mixed in one file, its bytes are shared out as in a sample of key groups. */
async function sizesOf(sources: readonly Source[]): Promise<Map<Part, number>> {
  const weights = new Map<string, number>()
  const sampled = sources.filter(({mixed, parts}) => mixed && parts.length > 1).slice(0, SAMPLED_SUBTASKS)
  for (const {mixed, parts} of sampled) {
    const sample = await mixed?.sample().catch((error: unknown) => void asGapError(error))
    parts.forEach(({schema: {name}}, index) => weights.set(name, (weights.get(name) ?? 0) + (sample?.[index] ?? 0)))
  }
  const weightOf = ({schema}: Part): number => weights.get(schema.name) ?? 0
  const entries = sources.flatMap(({mixed, parts}) => {
    const total = sum(parts, weightOf)
    const shareOf = (part: Part): number => (total > 0 ? weightOf(part) / total : 1 / parts.length)
    return parts.map((part) => [part, part.bytes ?? (mixed?.bytes ?? 0) * shareOf(part)] as const)
  })
  return new Map(entries)
}

async function offsetsOf(parts: readonly Part[]): Promise<Offset[]> {
  const offsets = (await mapConcurrently(parts, 16, kafkaOffsetsOf)).flat()
  return offsets.sort((a, b) => compareText(a.topic, b.topic) || a.partition - b.partition)
}

function factsOf({operator, uid, name, prefix, bytes, tables}: OperatorView): JsonObject {
  const inFlightBytes = sum(
    operator.subtasks.flatMap(({channels}) => channels),
    (channel) => channel.bytes,
  )
  const unassigned = unassignedPartitions(operator.coordinatorState)
  return {
    uid: uid ?? null,
    name: name ?? null,
    id: operator.id,
    parallelism: operator.parallelism,
    maxParallelism: operator.maxParallelism,
    bytes,
    inFlightBytes: inFlightBytes > 0 ? inFlightBytes : undefined,
    finished: operator.isFinished || undefined,
    unassignedPartitions: unassigned.length > 0 ? unassigned : undefined,
    states: tables.map(({store, diskBytes}) => ({name: store.slice(prefix.length + 1), bytes: diskBytes})),
  }
}
