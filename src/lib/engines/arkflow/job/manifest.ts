import {damaged, unsupported} from '../../../model/errors.js'
import {stringifyJson, type JsonObject} from '../../../model/json.js'
import {staysInside, type Location} from '../../../model/location.js'
import type {Offset} from '../../../model/table.js'
import {JsonNode} from '../../../system/json-node.js'
import {Fnv64} from './fnv.js'

export interface SnapshotRef {
  /** From the root. */
  readonly path: string
  readonly bytes: number
  readonly checksum: bigint
  /** The job's own state format, which the snapshot must repeat. */
  readonly formatVersion: number
}

export interface Manifest {
  readonly id: string
  readonly job: string
  /** Each file once, though every task names one. Where their keys collide, the later wins. */
  readonly snapshots: readonly SnapshotRef[]
  readonly offsets: readonly Offset[]
  readonly facts: JsonObject
}

export function parseManifest(location: Location, bytes: Buffer): Manifest {
  const json = JsonNode.parse(location, bytes)
  const formatVersion = json.field('format_version').count()
  const snapshots = new Map<string, SnapshotRef>()
  for (const named of json.field('state_snapshots').items()) {
    const snapshot = parseSnapshotRef(named, formatVersion)
    const known = snapshots.get(snapshot.path)
    if (known && (known.checksum !== snapshot.checksum || known.bytes !== snapshot.bytes)) {
      throw damaged(location, `its tasks disagree on the checksum or size of ${snapshot.path}`)
    }
    snapshots.delete(snapshot.path)
    snapshots.set(snapshot.path, snapshot)
  }
  verifyChecksum(json)
  return {
    id: json.field('checkpoint_id').text(),
    job: json.field('job_id').text(),
    snapshots: [...snapshots.values()],
    offsets: json.field('source_positions').items().map(parsePosition),
    facts: factsOf(json),
  }
}

function parseSnapshotRef(named: JsonNode, formatVersion: number): SnapshotRef {
  const path = named.field('uri').text()
  if (!staysInside(path) || /\\|^[a-z][\w+.-]*:\//i.test(path)) {
    throw damaged(named.file, `the uri ${JSON.stringify(path)} leads outside the checkpoint root`)
  }
  return {
    path,
    bytes: named.field('bytes').count(),
    checksum: BigInt(named.field('checksum').unsigned()),
    formatVersion,
  }
}

function parsePosition(position: JsonNode): Offset {
  const topic = position.optional('topic')?.text() ?? ''
  return {topic, partition: position.field('partition').count(), offset: position.field('offset').unsigned()}
}

function factsOf(json: JsonNode): JsonObject {
  const partitions = json.optional('watermark_partitions')?.entries() ?? []
  return {
    jobVersion: json.field('job_version').unsigned(),
    generation: json.field('generation').unsigned(),
    stateFormatVersion: json.field('format_version').count(),
    tasks: json
      .field('task_attempts')
      .items()
      .map((task) => ({task: task.field('task_id').text(), node: task.field('node_id').text()})),
    watermarks: json
      .field('watermarks_ms')
      .entries()
      .map(([task, time]) => ({task, watermark: time.integer()})),
    partitionWatermarks: partitions.flatMap(([task, marks]) =>
      marks.items().map((mark) => ({
        task,
        topic: mark.optional('topic')?.text(),
        partition: mark.field('partition').count(),
        watermark: mark.field('watermark_ms').integer(),
      })),
    ),
  }
}

/**
 * The engine hashes its own spelling of what it has parsed, so a reformatted file is still valid. The order in the file
 * is tried too, for a build whose nested objects have more fields than we know.
 */
function verifyChecksum(json: JsonNode): void {
  const recorded = BigInt(json.field('checksum').unsigned())
  const checksumOf = (isAsWritten: boolean): bigint =>
    new Fnv64('1').update(Buffer.from(checksumInput(json, isAsWritten))).value
  const computed = checksumOf(false)
  if (computed === recorded || checksumOf(true) === recorded) return
  // No changed byte adds a field to all the known ones. A later build does, and its checksum covers that too.
  const known = ['checksum', ...Object.keys(coveredFields(json, true))]
  const added = Object.keys(json.object()).find((name) => !known.includes(name))
  if (added !== undefined && known.every((name) => json.has(name))) {
    throw unsupported(json.file, `a manifest whose checksum covers the field ${JSON.stringify(added)}`)
  }
  throw damaged(json.file, `its content has the checksum ${computed}, but it records ${recorded}`)
}

function checksumInput(json: JsonNode, isAsWritten: boolean): string {
  const fields = Object.entries(coveredFields(json, isAsWritten))
  return `[${fields.flatMap(([name, spell]) => (spell ? spell(json.field(name)) : [])).join(',')}]`
}

type Spell = (node: JsonNode) => string

function coveredFields(json: JsonNode, isAsWritten: boolean): Record<string, Spell | false> {
  const plain: Spell = (node) => stringifyJson(node.json())
  const struct = (...fields: string[]): Spell =>
    isAsWritten
      ? plain
      : (node) => stringifyJson(Object.fromEntries(fields.map((name) => [name, node.optional(name)?.json()])))
  const list =
    (item: Spell): Spell =>
    (node) =>
      `[${node.items().map(item).join(',')}]`
  // Not through an object, which would move keys that look like integers to the front.
  const map =
    (value: Spell): Spell =>
    (node) => {
      const sorted = node.entries().sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
      return `{${sorted.map(([key, item]) => `${JSON.stringify(key)}:${value(item)}`).join(',')}}`
    }
  return {
    checkpoint_id: plain,
    job_id: plain,
    job_version: plain,
    generation: plain,
    task_attempts: list(struct('task_id', 'attempt_id', 'node_id')),
    source_positions: list(struct('topic', 'partition', 'offset')),
    watermarks_ms: map(plain),
    watermark_partitions: json.has('watermark_partitions') && map(list(struct('topic', 'partition', 'watermark_ms'))),
    in_flight_barrier: struct('checkpoint_id', 'generation', 'trace_context'),
    state_snapshots: list(struct('task_id', 'node_id', 'uri', 'checksum', 'bytes')),
    format_version: plain,
  }
}
