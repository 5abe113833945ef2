import {collect} from '../../../model/collections.js'
import type {CopyChange} from '../../../model/copy.js'
import {refused} from '../../../model/errors.js'
import {toInt64} from '../../../model/json.js'
import type {Offset} from '../../../model/table.js'
import {BlockReader, spanFinder, type Span} from '../binary/blocks.js'
import {i64, join, SNAPPY_IDENTIFIER, snappyChunks, u16} from '../binary/output.js'
import {whole} from '../connectors/framing.js'
import {ELEMENT_READERS, LEGACY_SPLITS_STATE} from '../connectors/kafka-source.js'
import {SPLITS_STATE} from '../connectors/sources.js'
import type {OperatorHandle, OperatorStateEntry} from '../metadata/model.js'
import {readSpans} from '../state/raw-source.js'
import type {EntryAccess} from './entries.js'
import type {EditedOperator} from './operators.js'

/** The new operator state of one subtask. */
export interface OperatorRewrite {
  readonly states: readonly OperatorStateEntry[]
  readonly changes: readonly CopyChange[]
  bytes(): AsyncIterable<Buffer>
}

/** The offset and the stop offset end a split. The old consumer's has only the last offset that it emitted. */
const OFFSET_FROM_END = {[SPLITS_STATE]: 16, [LEGACY_SPLITS_STATE]: 8}

/** Undefined where the handle can be copied as it is. `offsets` are those that may be this operator's. */
export function rewriteOperatorState(
  handle: OperatorHandle,
  edited: EditedOperator,
  offsets: readonly Offset[],
  {streams, headers}: Pick<EntryAccess, 'streams' | 'headers'>,
): Promise<OperatorRewrite | undefined> | undefined {
  const {name, droppedStates, operator} = edited
  const kept = handle.states.filter((state) => !droppedStates.has(state.name))
  const sources = offsets.length > 0 ? kept.filter((state) => ELEMENT_READERS.has(state.name)) : []
  if (kept.length === handle.states.length && sources.length === 0) return undefined
  if (droppedStates.has(SPLITS_STATE) && operator.coordinatorState.span) {
    throw refused(
      `Without ${SPLITS_STATE}, ${name} would read nothing: its coordinator takes the splits for assigned`,
      'Drop the whole operator, so that it starts from its own settings, or set its position with --offset.',
    )
  }
  const starts = handle.states.flatMap((state) => state.offsets)
  return streams.use(handle.stream, async (file) => {
    const {schemas, stored, isCompressed} = await headers.read(file, starts, 'operator')
    const spanAt = spanFinder(starts, file.bytes)
    const replaced = new Map<number, Buffer>()
    const changes: CopyChange[] = []
    for (const state of sources) {
      const elements = await collect(readSpans(streams, handle.stream, state.offsets.map(spanAt), isCompressed))
      for (const [index, element] of elements.entries()) {
        const moved = withOffset(state.name as keyof typeof OFFSET_FROM_END, element, offsets)
        if (!moved) continue
        replaced.set(state.offsets[index], isCompressed ? snappyChunks(moved.element) : moved.element)
        changes.push(moved.change)
      }
    }
    if (kept.length === handle.states.length && changes.length === 0) return undefined
    let header = await file.read(
      0,
      starts.reduce((least, start) => Math.min(least, start), file.bytes),
    )
    if (kept.length < handle.states.length) {
      if (!stored)
        throw refused(
          `A custom serializer hides where the states of ${name} end, so none can be dropped alone`,
          'Drop the whole operator.',
        )
      const listed = (scope: string): Buffer[] => {
        const some = stored.states.filter(
          (_, index) => schemas[index].scope === scope && !droppedStates.has(schemas[index].name),
        )
        return [u16(some.length), ...some]
      }
      header = join(stored.start, listed('operator'), listed('broadcast'), isCompressed ? SNAPPY_IDENTIFIER : [])
    }
    const spans = [...new Set(kept.flatMap((state) => state.offsets))].sort((a, b) => a - b).map(spanAt)
    const places = placesOf(spans, header.length, replaced)
    return {
      changes,
      states: kept.map((state) => ({...state, offsets: state.offsets.map((start) => places.get(start)!)})),
      bytes: () =>
        streams.reading(handle.stream, async function* (opened) {
          yield header
          const blocks = new BlockReader(opened, opened.bytes, streams.isRemote)
          for (const span of spans) yield* replaced.has(span.start) ? [replaced.get(span.start)!] : blocks.chunks(span)
        }),
    }
  })
}

/** The new offset of each span, by its old one. */
function placesOf(spans: readonly Span[], first: number, replaced: ReadonlyMap<number, Buffer>): Map<number, number> {
  const places = new Map<number, number>()
  let next = first
  for (const {start, end} of spans) {
    places.set(start, next)
    next += replaced.get(start)?.length ?? end - start
  }
  return places
}

function withOffset(
  state: keyof typeof OFFSET_FROM_END,
  stored: Buffer,
  offsets: readonly Offset[],
): {element: Buffer; change: CopyChange} | undefined {
  const split = whole(stored, ELEMENT_READERS.get(state)!)
  const wanted = split && offsets.find(({topic, partition}) => topic === split.topic && partition === split.partition)
  if (!wanted) return undefined
  const subject = `${wanted.topic}:${wanted.partition}`
  if (split.stopOffset !== undefined && split.stopOffset >= 0 && wanted.offset >= split.stopOffset)
    throw refused(
      `The source stops reading ${subject} at offset ${split.stopOffset}, so from ${wanted.offset} it would read nothing`,
    )
  const isLegacy = state === LEGACY_SPLITS_STATE
  if (isLegacy && wanted.offset < 0)
    throw refused(`${subject} is read by FlinkKafkaConsumer, whose position must be an offset of 0 or more`)
  const element = Buffer.from(stored)
  i64(BigInt(wanted.offset) - BigInt(isLegacy)).copy(element, element.length - OFFSET_FROM_END[state])
  const before = isLegacy && split.offset >= -1 ? toInt64(BigInt(split.offset) + 1n) : split.offset
  return {element, change: {change: 'offset', subject, before, after: wanted.offset}}
}
