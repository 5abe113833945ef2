import {partitionOf} from '../broker/partitioner.js'
import {stringCodec} from '../codecs/basic.js'
import type {Broker} from '../model/changelog.js'
import type {Codec} from '../model/codec.js'
import {groupBy} from '../model/collections.js'
import type {Context} from '../model/context.js'
import {hasCode, notFound, survivable, usage} from '../model/errors.js'
import type {Int64} from '../model/json.js'
import {keyAt} from '../model/records.js'
import {scanTable, storeName, type Table, type TableId, tableName} from '../model/table.js'
import type {Access} from './open/access.js'
import {withInstances} from './open/instances.js'
import {compareTables} from './open/open.js'
import {CodecChoice, type CodecSettings, namedCodec} from './records/codec-choice.js'

export interface LocateRequest {
  readonly key: string
  readonly codecs: CodecSettings
  /** Absent: asked of the broker, for `topic` or else for the stores' changelogs. */
  readonly partitions?: number
  readonly topic?: string
  readonly broker?: Broker
}

/** A copy of the key's partition, or a store with no partitions that has the key. */
export interface Holder extends TableId {
  readonly location: string
  /** As stored. Null where it is not known, or there are several. */
  readonly offset: Int64 | null
  /** Null when the store cannot be read. */
  readonly hasKey: boolean | null
}

export interface KeyLocation {
  readonly partition: number
  readonly partitions: number
  readonly holders: readonly Holder[]
}

/** A table that could have the key, which it would store as `key`. */
interface Candidate {
  readonly location: string
  readonly table: Table
  readonly key: Buffer
  readonly codec: Codec
}

export function locateKey(
  addresses: readonly string[],
  access: Access,
  request: LocateRequest,
  context: Context,
): Promise<KeyLocation> {
  return withInstances(addresses, access, context, async (instances) => {
    const held = instances.flatMap(({address, snapshot}) =>
      snapshot.tables.map((table) => ({location: address, table})),
    )
    const candidates = (await candidatesAmong(held, request)).sort((a, b) => compareTables(a.table, b.table))
    const partitioned = candidates.filter(({table}) => table.partition !== null)
    const partitions = request.partitions ?? (await askPartitionCount(partitioned, request))
    const key = agreedKey(partitioned, context) ?? (await typedKey(request, access))
    const partition = partitionOf(key, partitions)
    const holders: Holder[] = []
    for (const candidate of candidates.filter(({table}) => (table.partition ?? partition) === partition)) {
      const holder = await holderOf(candidate, context)
      if (holder.partition !== null || holder.hasKey) holders.push(holder)
    }
    const others = partitioned.filter(({table}) => table.partition !== partition)
    const beyond = others.find(({table}) => table.partition! >= partitions)
    if (beyond)
      context.warn(`There is ${tableName(beyond.table)}, so that store has more than ${partitions} partitions.`)
    if (!holders.some(({hasKey}) => hasKey)) await warnOfStrays(others, context)
    return {partition, partitions, holders}
  })
}

async function candidatesAmong(
  held: readonly Pick<Candidate, 'location' | 'table'>[],
  {key, codecs}: LocateRequest,
): Promise<Candidate[]> {
  const keyed = held.filter(({table}) => !table.keyless && table.state !== 'opaque')
  // Values are never shown, so no registry need be asked about them.
  const choice = new CodecChoice(
    keyed.map(({table}) => table),
    {...codecs, value: 'hex'},
  )
  const candidates: Candidate[] = []
  const misfits: unknown[] = []
  for (const {location, table} of keyed) {
    const codec = (await choice.of(table)).key
    try {
      candidates.push({location, table, key: encode(key, codec), codec})
    } catch (error) {
      // Among several stores, a key that one of them could not hold is simply not there.
      if (!hasCode(error, 'USAGE') || misfits.push(error) === keyed.length) throw error
    }
  }
  return candidates
}

function encode(key: string, codec: Codec): Buffer {
  if (codec.encode) return codec.encode(key)
  throw usage(`The codec ${codec.name} cannot turn a key into bytes`, 'Give the bytes, with --key-codec hex.')
}

async function typedKey({key, codecs}: LocateRequest, {stores = []}: Access): Promise<Buffer> {
  return encode(key, (await namedCodec(codecs, stores[0] ?? '', 'key')) ?? stringCodec)
}

/** The partition follows from the bytes, so the stores must agree on them. */
function agreedKey(candidates: readonly Candidate[], context: Context): Buffer | undefined {
  const spellings = [...groupBy(candidates, ({key}) => key.toString('hex')).values()].map(([first]) => first)
  if (spellings.length > 1) {
    const ways = spellings.map(({table, codec}) => `${storeName(table)} as ${codec.name}`).join(', ')
    throw usage(`The stores keep this key in different ways: ${ways}`, 'Choose with --store or --key-codec.')
  }
  const codec = spellings.at(0)?.codec
  if (codec && codec.verbatim !== 'text') context.note(`Hashing the key as ${codec.name}.`)
  return spellings.at(0)?.key
}

/** A changelog has a partition for each task. The directories at hand may be only some of those. */
async function askPartitionCount(candidates: readonly Candidate[], {broker, topic}: LocateRequest): Promise<number> {
  const changelogs = candidates.flatMap(({table}) => table.changelog ?? []).map(({topic}) => topic)
  const topics = topic === undefined ? [...new Set(changelogs)] : [topic]
  if (!broker || topics.length === 0) {
    const how = broker ? '--topic NAME' : '--bootstrap-server HOST:PORT to ask the broker'
    throw usage(
      'The number of partitions is not known, and directories may hold only some of them',
      `Give --partitions N, or ${how}.`,
    )
  }
  const byCount = groupBy(await broker.partitionCounts(topics), ([, count]) => count)
  if (byCount.size === 1) return [...byCount.keys()][0]
  if (byCount.size === 0) throw notFound(`The broker has no topic ${topics[0]}`, 'Check that it is the right cluster.')
  const counts = [...byCount].map(([count, [[name]]]) => `${name} has ${count}`).join(', ')
  throw usage(`The stores have different numbers of partitions: ${counts}`, 'Choose one with --store.')
}

async function holderOf(candidate: Candidate, context: Context): Promise<Holder> {
  const {application, store, partition, offsets} = candidate.table
  const offset = offsets.length === 1 && offsets[0].offset >= 0 ? offsets[0].offset : null
  const hasKey = await holdsKey(candidate).catch((error: unknown) => void context.fail(survivable(error)))
  return {location: candidate.location, application, store, partition, offset, hasKey: hasKey ?? null}
}

async function holdsKey({table, key}: Candidate): Promise<boolean> {
  for await (const batch of scanTable(table, {from: key, to: key, expected: 1})) {
    for (let index = 0; index < batch.count; index++) if (keyAt(batch, index).equals(key)) return true
  }
  return false
}

/** A store's key lies where its input record was, which need not be where the key itself hashes to. */
async function warnOfStrays(others: readonly Candidate[], context: Context): Promise<void> {
  for (const other of others.filter(({table}) => table.order === 'key')) {
    if (!(await holdsKey(other).catch((error: unknown) => void survivable(error)))) continue
    context.warn(
      `The key is in ${tableName(other.table)} at ${other.location}. The number of partitions is wrong, or that store is not partitioned by its key.`,
    )
  }
}
