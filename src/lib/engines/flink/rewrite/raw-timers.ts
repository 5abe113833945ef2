import {EMPTY} from '../../../model/bytes.js'
import {collect} from '../../../model/collections.js'
import {Input, Malformed, Opaque} from '../binary/input.js'
import {i32, i64, join, list, u8, utf} from '../binary/output.js'
import type {KeyedHandle} from '../metadata/model.js'
import {groupSpans} from '../state/group-source.js'
import {KIND, timerSchema, WRAPPER_VERSION} from '../state/header.js'
import type {EntrySink, Schema} from '../state/model.js'
import {readSpans, TIMERS_START} from '../state/raw-source.js'
import {decoderOf} from '../types/decoders.js'
import {SnapshotReader} from '../types/snapshot-reader.js'
import type {Entries, EntryAccess} from './entries.js'

const KEYED_HEADER_VERSION = 6
const TIMER_SERIALIZER = join(
  [utf('org.apache.flink.streaming.api.operators.TimerSerializerSnapshot'), i32(3)],
  // The marks and versions of a composite serializer, and of the list of its parts.
  [911108, 2, 1333245, 1].map(i32),
)

/** Timers that the backend kept on the heap. 'private': raw state that only its operator can read. */
export async function rawEntries(
  handle: KeyedHandle | undefined,
  {streams, headers}: EntryAccess,
): Promise<Entries[] | 'private'> {
  if (handle?.kind !== 'groups') return handle ? 'private' : []
  const spans = await streams.use(handle.stream, async ({bytes}) => groupSpans(handle, bytes, -1))
  const [first] = await collect(readSpans(streams, handle.stream, spans.slice(0, 1)))
  if (!first) return []
  if (!first.subarray(0, TIMERS_START.length).equals(TIMERS_START)) return 'private'
  const queues = new Map<string, {schema: Schema; stored: Buffer; key: Buffer}>()
  const walk = (bytes: Buffer, group: number, sink?: EntrySink): void => {
    const input = new Input(bytes, TIMERS_START.length)
    for (let services = input.i32(); services > 0; services--) {
      const service = input.utf()
      const snapshots = new SnapshotReader(input, headers.kryo)
      const [key, namespace] = [0, 1].map(() => {
        const start = input.at
        return {type: snapshots.read(), bytes: bytes.subarray(start, input.at)}
      })
      if (snapshots.isLost) throw new Opaque('custom serializer')
      const [readKey, readNamespace] = [decoderOf(key.type), decoderOf(namespace.type)]
      for (const name of ['event', 'processing'].map((time) => `_timer_state/${time}_${service}`)) {
        const serializer = join(
          utf('VALUE_SERIALIZER'),
          i32(WRAPPER_VERSION),
          TIMER_SERIALIZER,
          list([key.bytes, namespace.bytes]),
        )
        const stored = join(utf(name), i32(KIND.timers), list([]), list([serializer]))
        if (!sink) queues.set(name, {schema: timerSchema(name, key.type, namespace.type), stored, key: key.bytes})
        const state = [...queues.keys()].indexOf(name)
        if (state < 0) throw new Malformed(`has the timers of ${service} in some key groups only`)
        for (let timers = input.i32(); timers > 0; timers--) {
          const start = input.at
          readKey(input)
          readNamespace(input)
          const timer = bytes.subarray(start, input.at)
          const time = i64(input.i64())
          time[0] ^= 0x80
          sink?.(state, group, join(time, timer), 0, time.length + timer.length, EMPTY, 0, 0)
        }
      }
    }
    input.expectEnd()
  }
  await streams.use(handle.stream, async () => walk(first, spans[0].group))
  const found = [...queues.values()]
  if (found.length === 0) return []
  const start = join(i32(KEYED_HEADER_VERSION), u8(0), i32(WRAPPER_VERSION), found[0].key)
  const stored = {start, states: found.map((queue) => queue.stored)}
  const each = (sink: EntrySink): Promise<void> =>
    streams.use(handle.stream, async () => {
      let index = 0
      for await (const bytes of readSpans(streams, handle.stream, spans)) walk(bytes, spans[index++].group, sink)
    })
  return [{header: {isCompressed: false, schemas: found.map(({schema}) => schema), stored}, isCanonical: false, each}]
}
