import {EMPTY} from '../../../model/bytes.js'
import {Malformed, type Input} from '../binary/input.js'
import {
  DISTRIBUTIONS,
  type FileStream,
  type GroupRange,
  type KeyedHandle,
  type OperatorHandle,
  type OperatorStateEntry,
  type Stream,
  type Subtask,
} from './model.js'
import type {Span} from '../binary/blocks.js'

/** What differs between the releases that write one metadata version. */
export interface Layout {
  readonly channels: 'without-subtask' | 'plain' | 'typed'
  /** Flink 1.14 wrote changelog handles with no ids or uploaded sizes. */
  readonly hasShortChangelog?: boolean
}

/** A code that some build of Flink may write, since they are numbered in turn. */
export class UnknownHandle extends Malformed {}

const UNASSIGNED_CODES = {first: 18, last: 31}
const NO_STREAM: Stream = {kind: 'inline', data: EMPTY}
const MOST_KEY_GROUPS = 32768
const MOST_DEPTH = 8

export const STREAM = {none: 0, inline: 1, absolute: 2, keyGroups: 3, relative: 6, segment: 15, emptySegment: 16}
export const KEYED = {
  none: 0,
  groups: 3,
  database: 5,
  canonical: 7,
  changelog: 8,
  inlineChanges: 9,
  changeFiles: 10,
  databaseWithId: 11,
  groupsWithId: 12,
  changeFilesWithStorage: 13,
  changelogWithCheckpoint: 14,
}
export const OPERATOR = {none: 0, plain: 4, merged: 17}
const CHANNEL = {input: 1, output: 2, mergedInput: 3, mergedOutput: 4}

export function readStream(input: Input, depth = 0): Stream {
  const start = input.at
  const code = input.u8()
  const span = (): Span => ({start, end: input.at})
  if (depth > MOST_DEPTH) throw new Malformed('has handles nested too deep')
  switch (code) {
    case STREAM.none:
    case STREAM.emptySegment:
      return NO_STREAM
    case STREAM.inline:
      return {kind: 'inline', name: input.utf(), data: input.block(), span: span()}
    case STREAM.absolute:
      return {kind: 'file', isRelative: false, bytes: knownSize(input), path: input.utf(), span: span()}
    case STREAM.relative:
      return {kind: 'file', isRelative: true, path: input.utf(), bytes: knownSize(input), span: span()}
    case STREAM.keyGroups:
      input.i32()
      readOffsets(input)
      return readStream(input, depth + 1)
    case STREAM.segment:
      return {...readSegment(input), span: span()}
    default:
      throw unknownCode('stream', code, input)
  }
}

export function readKeyed(input: Input, layout: Layout, depth = 0): KeyedHandle | undefined {
  const code = input.u8()
  if (depth > MOST_DEPTH) throw new Malformed('has handles nested too deep')
  switch (code) {
    case KEYED.none:
      return undefined
    case KEYED.groups:
    case KEYED.canonical:
    case KEYED.groupsWithId:
      return readGroups(input, code)
    case KEYED.database:
    case KEYED.databaseWithId:
      return readDatabase(input, code === KEYED.databaseWithId)
    case KEYED.changelog:
    case KEYED.changelogWithCheckpoint:
      return readChangelog(input, code, layout, depth)
    case KEYED.inlineChanges:
      return readInlineChanges(input, layout)
    case KEYED.changeFiles:
    case KEYED.changeFilesWithStorage:
      return readChangeFiles(input, code, layout)
    default:
      throw unknownCode('keyed state', code, input)
  }
}

export function readOperatorHandle(input: Input): OperatorHandle | undefined {
  const code = input.u8()
  if (code === OPERATOR.none) return undefined
  if (code !== OPERATOR.plain && code !== OPERATOR.merged) throw unknownCode('operator state', code, input)
  const states = input.list(readOperatorStateEntry)
  if (code === OPERATOR.merged) {
    // Two directories, which may be empty and so absent, and whether the stream is empty.
    input.utf()
    input.utf()
    input.bool()
  }
  return {states, isMerged: code === OPERATOR.merged, stream: readStream(input)}
}

export function readChannel(input: Input, {channels}: Layout): Subtask['channels'][number] {
  const code = channels === 'typed' ? input.u8() : CHANNEL.input
  if (code < CHANNEL.input || code > CHANNEL.mergedOutput) throw unknownCode('channel', code, input)
  const isMerged = code >= CHANNEL.mergedInput
  if (channels !== 'without-subtask') input.i32()
  if (!isMerged) {
    input.skip(8)
    readOffsets(input)
  }
  const channel = {bytes: input.size(), stream: readStream(input)}
  if (isMerged) input.block()
  return channel
}

function readSegment(input: Input): Omit<FileStream, 'span'> {
  const [start, bytes] = [input.size(), input.size()]
  if (start < 0 || bytes < 0) throw new Malformed('has a file segment with no place')
  input.i32()
  const path = input.utf()
  input.utf()
  return {kind: 'file', isRelative: false, path, start, bytes}
}

function readGroups(input: Input, code: number): KeyedHandle {
  const range = readRange(input)
  const offsets = input.items(range.groupCount, () => input.size())
  const stream = readStream(input)
  if (code === KEYED.groupsWithId) input.utf()
  return {kind: 'groups', ...range, isCanonical: code === KEYED.canonical, offsets, stream}
}

function readDatabase(input: Input, hasId: boolean): KeyedHandle {
  input.i64()
  const backendId = input.utf()
  const range = readRange(input)
  if (hasId) input.i64()
  const header = readStream(input)
  const readFiles = (): [string, Stream][] => input.list(() => [input.utf(), readStream(input)])
  const named = [...readFiles(), ...readFiles()]
  const files = new Map(named)
  if (files.size < named.length) throw new Malformed('gives two files of one database the same name')
  if (hasId) input.utf()
  return {kind: 'database', ...range, backendId, header, files}
}

function readChangelog(input: Input, code: number, layout: Layout, depth: number): KeyedHandle {
  const range = readRange(input)
  if (!layout.hasShortChangelog) input.i64()
  const readHandles = (): KeyedHandle[] =>
    input.list(() => readKeyed(input, layout, depth + 1)).filter((handle) => handle !== undefined)
  const [materialized, changes] = [readHandles(), readHandles()]
  if (!layout.hasShortChangelog) {
    input.skip(code === KEYED.changelogWithCheckpoint ? 16 : 8)
    input.utf()
  }
  return {kind: 'changelog', ...range, materialized, changes}
}

function readInlineChanges(input: Input, layout: Layout): KeyedHandle {
  const range = readRange(input)
  input.skip(16)
  const streams = input.list((): Stream => {
    input.i32()
    return {kind: 'inline', data: input.block()}
  })
  if (!layout.hasShortChangelog) input.utf()
  return {kind: 'changes', ...range, streams}
}

function readChangeFiles(input: Input, code: number, layout: Layout): KeyedHandle {
  const range = readRange(input)
  const streams = input.list(() => {
    input.i64()
    return readStream(input)
  })
  input.i64()
  if (!layout.hasShortChangelog) {
    input.i64()
    input.utf()
  }
  if (code === KEYED.changeFilesWithStorage) input.utf()
  return {kind: 'changes', ...range, streams}
}

function readOperatorStateEntry(input: Input): OperatorStateEntry {
  const [name, mode] = [input.utf(), input.u8()]
  if (mode >= DISTRIBUTIONS.length) throw unknownCode('distribution', mode, input)
  return {name, distribution: DISTRIBUTIONS[mode], offsets: readOffsets(input)}
}

function readRange(input: Input): GroupRange {
  const [firstGroup, groupCount] = [input.i32(), input.i32()]
  if (firstGroup < 0 || groupCount < 0 || firstGroup + groupCount > MOST_KEY_GROUPS) {
    throw new Malformed(`has an impossible range of ${groupCount} key groups from ${firstGroup}`)
  }
  return {firstGroup, groupCount}
}

function readOffsets(input: Input): number[] {
  return input.list(() => input.size())
}

function knownSize(input: Input): number | undefined {
  const size = input.size()
  return size < 0 ? undefined : size
}

function unknownCode(what: string, code: number, input: Input): Malformed {
  if (code >= UNASSIGNED_CODES.first && code <= UNASSIGNED_CODES.last)
    return new UnknownHandle(`the ${what} code ${code}`)
  return new Malformed(`has the unknown ${what} code ${code} at byte ${input.at - 1}`)
}
