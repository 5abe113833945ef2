import type {Span} from '../binary/blocks.js'
import {i32, i64, join, list, u8, utf} from '../binary/output.js'
import {KEYED, OPERATOR, STREAM} from './handles.js'
import {
  DISTRIBUTIONS,
  streamsOf,
  type GroupRange,
  type Metadata,
  type Operator,
  type OperatorHandle,
  type Stream,
} from './model.js'

// A `_metadata` is changed piece by piece, so that all else in it, known to us or not, stays as it is.

export interface Patch extends Span {
  readonly bytes: Buffer
}

export const NO_KEYED_HANDLE = u8(KEYED.none)
export const NO_OPERATOR_HANDLE = i32(0)
/** As the State Processor API writes them. Flink then takes the snapshot for whatever its handles say. */
export const NO_PROPERTIES = Buffer.from('aced000570', 'hex')

/** A patch that lies inside another is part of what that replaces. */
export function patched(original: Buffer, patches: readonly Patch[]): Buffer {
  const parts: Buffer[] = []
  let at = 0
  const isEmpty = ({start, end}: Patch): number => Number(start === end)
  for (const {start, end, bytes} of patches.toSorted(
    (a, b) => a.start - b.start || isEmpty(b) - isEmpty(a) || b.end - a.end,
  )) {
    if (start < at) continue
    parts.push(original.subarray(at, start), bytes)
    at = end
  }
  return join(parts, original.subarray(at))
}

/** Every piece of a kind that a rewrite may change, written from what was parsed. They must give the same file again. */
export function unchangedPieces({version, operators}: Metadata): Patch[] {
  return operators.flatMap((operator) => [
    {...operator.head, bytes: operatorHead(operator, version)},
    ...streamsOf(operator).flatMap((stream): Patch[] => {
      if (!stream.span || (stream.kind === 'file' && stream.start !== undefined)) return []
      return [{...stream.span, bytes: streamHandle(stream)}]
    }),
  ])
}

export function operatorHead(
  operator: Pick<Operator, 'name' | 'uid' | 'id' | 'parallelism' | 'maxParallelism'>,
  version: number,
): Buffer {
  const {name = '', uid = '', id, parallelism, maxParallelism} = operator
  return join(version >= 5 ? [utf(name), utf(uid)] : [], Buffer.from(id, 'hex'), i32(parallelism), i32(maxParallelism))
}

type Unplaced<T> = T extends unknown ? Omit<T, 'span'> : never

/** Not for a segment. */
export function streamHandle(stream: Unplaced<Stream>): Buffer {
  if (stream.kind === 'inline')
    return join(u8(STREAM.inline), utf(stream.name ?? ''), i32(stream.data.length), stream.data)
  const [path, size] = [utf(stream.path), i64(stream.bytes ?? -1)]
  return stream.isRelative ? join(u8(STREAM.relative), path, size) : join(u8(STREAM.absolute), size, path)
}

export function canonicalHandle(
  {firstGroup, groupCount}: GroupRange,
  offsets: readonly number[],
  stream: Buffer,
): Buffer {
  return join(u8(KEYED.canonical), i32(firstGroup), i32(groupCount), offsets.map(i64), stream)
}

export function operatorHandle(states: OperatorHandle['states'], stream: Buffer): Buffer {
  const entries = states.map(({name, distribution, offsets}) =>
    join(utf(name), u8(DISTRIBUTIONS.indexOf(distribution)), list(offsets.map(i64))),
  )
  return join(i32(1), u8(OPERATOR.plain), list(entries), stream)
}

/** One that has nothing but keyed state. */
export function keyedSubtask(index: number, handle: Buffer): Buffer {
  return join(i32(index), NO_OPERATOR_HANDLE, NO_OPERATOR_HANDLE, handle, NO_KEYED_HANDLE, list([]), list([]))
}
