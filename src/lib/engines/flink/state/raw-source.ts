import {BatchBuilder} from '../../../model/batch-builder.js'
import {EMPTY} from '../../../model/bytes.js'
import {collect} from '../../../model/collections.js'
import {StatectlError} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {BlockReader, type Span} from '../binary/blocks.js'
import {Feed} from '../binary/feed.js'
import {Input, Opaque} from '../binary/input.js'
import {requireFit} from '../kryo/decoder.js'
import type {KryoSetting} from '../kryo/setting.js'
import type {GroupsHandle, Stream} from '../metadata/model.js'
import {opaque} from '../types/model.js'
import {SnapshotReader} from '../types/snapshot-reader.js'
import {groupSpans, spansFor} from './group-source.js'
import {timerSchema} from './header.js'
import {KeyedRecords} from './keyed-records.js'
import type {Part, Schema, Source} from './model.js'
import type {Streams} from './streams.js'

export const TIMERS_START = Buffer.from('f1cd859f00000002', 'hex')

/** The bytes of each span, whole. */
export function readSpans(
  streams: Streams,
  stream: Stream,
  spans: readonly Span[],
  isCompressed = false,
): AsyncGenerator<Buffer> {
  const limit = spans.reduce((last, {end}) => Math.max(last, end), 0)
  return streams.reading(stream, async function* (file) {
    const blocks = new BlockReader(file, limit, streams.isRemote)
    for (const span of spans) {
      const stored = new Feed(blocks.chunks(span))
      yield await (isCompressed ? stored.uncompressed() : stored).rest()
    }
  })
}

/** A record with no key for each value. */
export async function* keylessBatches(values: AsyncIterable<Buffer>): AsyncGenerator<RecordBatch> {
  const batch = new BatchBuilder()
  for await (const value of values) {
    batch.add(EMPTY, value)
    if (batch.full) yield batch.take()
  }
  if (batch.count > 0) yield batch.take()
}

/** State that an operator wrote to a stream by itself, shown as it is: a record for each partition. */
export function privateSource(name: string, streams: Streams, stream: Stream, spans: readonly Span[]): Source {
  const part: Part = {
    schema: {name, scope: 'operator', stateType: 'raw', value: opaque('raw')},
    format: 'raw',
    bytes: sum(spans, ({start, end}) => end - start),
    scan: () => keylessBatches(readSpans(streams, stream, spans)),
  }
  return {parts: [part], check: async () => {}}
}

/** Raw keyed state. It holds the timers of a backend that keeps them on the heap, unless it is private. */
export async function openRawKeyed(handle: GroupsHandle, streams: Streams, kryo: KryoSetting): Promise<Source> {
  const {stream} = handle
  const spans = await streams.use(stream, async ({bytes}) => groupSpans(handle, bytes, -1))
  const [first] = await collect(readSpans(streams, stream, spans.slice(0, 1)))
  if (!first) return {parts: [], check: async () => {}}
  if (!first.subarray(0, TIMERS_START.length).equals(TIMERS_START)) {
    return privateSource('(raw keyed state)', streams, stream, spans)
  }
  const walk = (timers: TimerWalk, some: readonly Span[]): AsyncGenerator<RecordBatch> =>
    streams.reading(stream, async function* () {
      for await (const group of readSpans(streams, stream, some)) yield* timers.group(group)
    })
  const listing = new TimerWalk(kryo)
  await collect(walk(listing, spans.slice(0, 1)))
  const parts = [...listing.queues.values()].map(({schema}): Part => ({
    schema,
    format: 'raw',
    range: handle,
    async *scan(target) {
      const timers = new TimerWalk(kryo, schema.name)
      yield* walk(timers, spansFor(spans, target))
      if (timers.obstacle !== undefined) throw hiddenTimers(timers.obstacle)
    },
  }))
  const sample = async (): Promise<number[]> => [...listing.queues.values()].map(({bytes}) => bytes)
  return {
    parts,
    mixed: {bytes: sum(spans, ({start, end}) => end - start), sample},
    check: async () => void (await collect(walk(new TimerWalk(kryo), spans))),
  }
}

/** Each key group lists every timer service, with its serializers and its two queues. */
class TimerWalk {
  readonly queues = new Map<string, {schema: Schema; records: KeyedRecords; bytes: number}>()
  /** The type that hid some of the wanted timers. */
  obstacle: string | undefined

  constructor(
    private readonly kryo: KryoSetting,
    private readonly wanted?: string,
  ) {}

  *group(bytes: Buffer): Generator<RecordBatch> {
    try {
      // Classes from a jar may be the wrong ones.
      const {kryo, wanted} = this
      if (kryo.classes.jars.length === 0) this.services(bytes)
      else if (wanted === undefined) requireFit(kryo, () => this.services(bytes))
      else {
        requireFit(kryo, () => new TimerWalk(kryo).services(bytes))
        this.services(bytes)
      }
    } catch (error) {
      if (!(error instanceof Opaque)) throw error
      this.obstacle ??= error.message
    }
    for (const {records} of this.queues.values()) if (records.batch.count > 0) yield records.batch.take()
  }

  private services(bytes: Buffer): void {
    const input = new Input(bytes)
    input.skip(TIMERS_START.length)
    input.list(() => this.service(input))
    input.expectEnd()
  }

  private service(input: Input): void {
    const service = input.utf()
    const snapshots = new SnapshotReader(input, this.kryo)
    const [key, namespace] = [snapshots.read(), snapshots.read()]
    const queues = ['event', 'processing'].map((time) => {
      const schema = timerSchema(`_timer_state/${time}_${service}`, key, namespace)
      const queue = this.queues.get(schema.name) ?? {schema, records: new KeyedRecords(schema), bytes: 0}
      this.queues.set(schema.name, queue)
      return queue
    })
    if (snapshots.isLost) throw new Opaque('custom serializer')
    for (const queue of queues) {
      const start = input.at
      input.list(() => queue.records.readTimer(input, queue.schema.name === this.wanted, () => input.i64()))
      queue.bytes += input.at - start
    }
  }
}

function hiddenTimers(type: string): StatectlError {
  return new StatectlError(
    'PARTIAL',
    `timers kept on the heap have no length, so each ${type} hides those that follow it`,
    {
      hint: 'Take a canonical savepoint of the job: it gives every timer a length.',
    },
  )
}
