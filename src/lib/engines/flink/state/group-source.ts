import {collect} from '../../../model/collections.js'
import type {RecordBatch} from '../../../model/records.js'
import type {FileReader} from '../../../model/storage.js'
import {BlockReader, spanFinder, type Span} from '../binary/blocks.js'
import {Feed} from '../binary/feed.js'
import {Malformed} from '../binary/input.js'
import type {GroupsHandle} from '../metadata/model.js'
import {FramedWalk, type GroupWalk} from './group-formats.js'
import type {Header, Headers} from './header.js'
import {HeapWalk} from './heap-walk.js'
import {prefixBytesOf} from './keyed-records.js'
import {holdsGroup, type Source, type Target} from './model.js'
import type {Streams} from './streams.js'

export interface GroupSpan extends Span {
  readonly group: number
}

const SAMPLE_BYTES = 256 << 10
const MOST_SAMPLED_GROUP_BYTES = 4 << 20

/** The groups that have data, in the order of the file. What marks an empty one depends on the format. */
export function groupSpans({offsets, firstGroup}: GroupsHandle, fileBytes: number, emptyMark: number): GroupSpan[] {
  const spanAt = spanFinder(offsets, fileBytes)
  const spans = offsets.flatMap((start, index) =>
    start === emptyMark ? [] : {...spanAt(start), group: firstGroup + index},
  )
  return spans.sort((a, b) => a.start - b.start)
}

export function spansFor(spans: readonly GroupSpan[], target: Target | undefined): readonly GroupSpan[] {
  return target ? spans.filter(({group}) => group === target.group) : spans
}

/** Keyed state in the heap or the canonical format. */
export function openGroups(
  handle: GroupsHandle,
  maxParallelism: number,
  streams: Streams,
  headers: Headers,
): Promise<Source> {
  return streams.use(handle.stream, async (file) => {
    const header = await headers.read(file, handle.offsets, 'keyed')
    const spans = groupSpans(handle, file.bytes, 0)
    const framedWalk = (wanted?: number): GroupWalk => new FramedWalk(header, wanted, prefixBytesOf(maxParallelism))
    const isHeap = await isHeapFormat(handle, header, spans, file, framedWalk())
    const walkOf = (wanted?: number): GroupWalk =>
      isHeap ? new HeapWalk(header, wanted, maxParallelism) : framedWalk(wanted)
    const run = (walk: GroupWalk, some: readonly GroupSpan[]): AsyncGenerator<RecordBatch> =>
      streams.reading(handle.stream, (opened) => walkGroups(walk, some, opened, streams.isRemote))
    const sizesIn = async (some: readonly GroupSpan[]): Promise<number[]> => {
      const walk = walkOf()
      await collect(run(walk, some))
      return walk.sizes
    }
    return {
      parts: header.schemas.map((schema, id) => ({
        schema,
        format: isHeap ? 'heap' : 'canonical',
        range: handle,
        async *scan(target, groups) {
          const walk = walkOf(id)
          yield* run(
            walk,
            spansFor(spans, target).filter(({group}) => !groups || holdsGroup(groups, group)),
          )
          if (walk.shortfall) throw walk.shortfall
        },
      })),
      mixed: {bytes: file.bytes - (spans[0]?.start ?? file.bytes), sample: () => sizesIn(sampleOf(spans))},
      check: async () => void (await sizesIn(spans)),
    }
  })
}

export async function* walkGroups(
  walk: GroupWalk,
  spans: readonly GroupSpan[],
  file: FileReader,
  isRemote: boolean,
): AsyncGenerator<RecordBatch> {
  const blocks = new BlockReader(file, spans.at(-1)?.end ?? 0, isRemote)
  try {
    for (const span of spans) yield* walk.group(span.group, new Feed(blocks.chunks(span)))
  } finally {
    // Also before a failure, so that all that was read is shown.
    yield* walk.rest()
  }
}

/** Nothing labels the format. The heap's writes every group, and starts each with its number. */
export async function isHeapFormat(
  handle: GroupsHandle,
  header: Header,
  spans: readonly GroupSpan[],
  file: FileReader,
  framed: GroupWalk,
): Promise<boolean> {
  const last = spans.at(-1)
  if (handle.isCanonical || !last || spans.length < handle.groupCount) return false
  if ((await file.read(last.start, 4)).readInt32BE() !== last.group) return false
  if (last.group > 0 || header.isCompressed) return true
  // Four zero bytes start the other format too.
  try {
    await collect(walkGroups(framed, [last], file, false))
    return false
  } catch (error) {
    if (error instanceof Malformed) return true
    throw error
  }
}

function sampleOf(spans: readonly GroupSpan[]): GroupSpan[] {
  let bytes = 0
  return spans.filter(({start, end}) => {
    const isTaken = bytes < SAMPLE_BYTES && end - start <= MOST_SAMPLED_GROUP_BYTES
    if (isTaken) bytes += end - start
    return isTaken
  })
}
